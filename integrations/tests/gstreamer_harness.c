// What gst-launch-1.0 cannot do to the element: new caps, padded rows, flushes and new properties.

#include <gst/check/gstharness.h>
#include <gst/video/video.h>

#define CAPS(rest) "video/x-raw,format=Y444_10LE,width=8,height=8,framerate=25/1," rest

enum { SIDE = 8, STRIDE = 40, PLANE = SIDE * STRIDE, PQ_203_NITS = 573 };

// A grey frame whose rows are padded with zeros.
static GstBuffer *grey(guint16 luma) {
    guint16 *samples = g_malloc0(3 * PLANE);
    for (int i = 0; i < 3 * SIDE * SIDE; i++)
        samples[i / SIDE * STRIDE / 2 + i % SIDE] = i < SIDE * SIDE ? luma : 512;
    GstBuffer *buffer = gst_buffer_new_wrapped(samples, 3 * PLANE);
    gst_buffer_add_video_meta_full(buffer, 0, GST_VIDEO_FORMAT_Y444_10LE, SIDE, SIDE, 3,
                                   (gsize[4]){0, PLANE, 2 * PLANE}, (gint[4]){STRIDE, STRIDE, STRIDE});
    return buffer;
}

// The luma of the last pixel, or -1 if the buffer passed through.
static int converted(GstHarness *harness, guint16 luma) {
    g_autoptr(GstBuffer) in = grey(luma), out = gst_harness_push_and_pull(harness, gst_buffer_ref(in));
    guint16 code;
    g_assert_nonnull(out);
    gst_buffer_extract(out, 2 * (SIDE * SIDE - 1), &code, 2);
    return out == in ? -1 : code;
}

static void flush(GstHarness *harness) {
    GstSegment segment;
    gst_segment_init(&segment, GST_FORMAT_TIME);
    gst_harness_push_event(harness, gst_event_new_flush_start());
    gst_harness_push_event(harness, gst_event_new_flush_stop(TRUE));
    gst_harness_push_event(harness, gst_event_new_segment(&segment));
}

int main(void) {
    gst_init(NULL, NULL);
    // SDR white and 75 % HLG are both 203 nits (BT.2408).
    GstHarness *harness = gst_harness_new("nitwise");
    gst_harness_set_caps_str(harness, CAPS("colorimetry=bt709"), CAPS("colorimetry=bt2100-pq"));
    g_assert_cmpint(converted(harness, 940), ==, PQ_203_NITS);
    gst_harness_set_src_caps_str(harness, CAPS("colorimetry=bt2100-hlg"));
    g_assert_cmpint(converted(harness, 721), ==, PQ_203_NITS);
    gst_harness_set_src_caps_str(harness, CAPS("colorimetry=bt2100-pq,content-light-level=(string)1200:300"));
    g_assert_cmpint(converted(harness, 700), ==, -1);

    gst_harness_set_sink_caps_str(harness, CAPS("colorimetry=bt709"));
    int alone = converted(harness, 660);
    flush(harness);
    converted(harness, 700);
    g_assert_cmpint(converted(harness, 660), <, alone);
    flush(harness);
    g_assert_cmpint(converted(harness, 660), ==, alone);
    gst_harness_teardown(harness);

    // SDR passes through to a sink that takes anything, until there is something to do.
    harness = gst_harness_new("nitwise");
    gst_harness_set_src_caps_str(harness, CAPS("colorimetry=bt601"));
    g_assert_cmpint(converted(harness, 940), ==, -1);
    g_object_set(harness->element, "exposure", "-1", "tone-map", "clip", NULL);
    g_assert_cmpint(converted(harness, 940), ==, 720); // 64 + 876 / 2^(1/2.4)
    g_object_set(harness->element, "to", "hdr10", "exposure", NULL, NULL);
    g_assert_cmpint(converted(harness, 940), ==, PQ_203_NITS);
    gst_harness_teardown(harness);
    return 0;
}
