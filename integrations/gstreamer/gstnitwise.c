// The GStreamer element "nitwise".
// SPDX-License-Identifier: MIT OR Apache-2.0

#include <gst/video/gstvideofilter.h>
#include <gst/video/video.h>
#include <nitwise.h>

// GStreamer's name for each format, and the library's.
static const struct {
    const char *name, *pixels;
} FORMATS[] = {
    {"I420", "yuv420p"},          {"Y42B", "yuv422p"},          {"Y444", "yuv444p"},
    {"NV12", "nv12"},             {"NV21", "nv21"},             {"NV16", "nv16"},
    {"NV24", "nv24"},             {"I420_10LE", "yuv420p10le"}, {"I422_10LE", "yuv422p10le"},
    {"Y444_10LE", "yuv444p10le"}, {"P010_10LE", "p010le"},      {"I420_12LE", "yuv420p12le"},
    {"I422_12LE", "yuv422p12le"}, {"Y444_12LE", "yuv444p12le"}, {"P012_LE", "p012le"},
    {"P016_LE", "p016le"},        {"Y444_16LE", "yuv444p16le"}, {"A420", "yuva420p"},
    {"A420_10LE", "yuva420p10le"}, {"A422_10LE", "yuva422p10le"}, {"A444_10LE", "yuva444p10le"},
    {"RGBA", "rgba"},             {"BGRA", "bgra"},             {"ARGB", "argb"},
    {"ABGR", "abgr"},             {"RGBx", "rgb0"},             {"BGRx", "bgr0"},
    {"RGB", "rgb24"},             {"BGR", "bgr24"},             {"GBR", "gbrp"},
    {"GBR_10LE", "gbrp10le"},     {"GBR_12LE", "gbrp12le"},     {"RGB10A2_LE", "a2bgr10le"},
    {"BGR10A2_LE", "a2rgb10le"},  {"RGBA64_LE", "rgba64le"},    {"BGRA64_LE", "bgra64le"},
    {"GRAY8", "gray"},            {"GRAY16_LE", "gray16le"},
};

// The properties that are passed to the library as text, under these names.
static const struct {
    const char *name, *blurb;
} OPTIONS[] = {
    {"to", "The output's signal where the caps leave it open, such as hlg or hdr10,peak=600"},
    {"from", "The input's signal, overriding its caps"},
    {"tone-map", "auto, clip, bt2390, bt2446a, bt2446c, reinhard, hable, soft-clip and others"},
    {"gamut-map", "auto, clip, desaturate or warn"},
    {"expand", "From SDR to HDR: none, auto, bt2446a, mid-level or statistics"},
    {"exposure", "A gain on linear light, in stops, or auto"},
    {"lut", "A 1D or 3D .cube file"},
    {"lut-placement", "before, after or instead (of the conversion)"},
    {"dither", "auto, none or ordered"},
    {"chroma-filter", "Chroma upsampling: auto or linear"},
};

enum { OPTION_TO, OPTION_FROM, N_OPTIONS = G_N_ELEMENTS(OPTIONS) };
enum { PROP_THREADS = 1, PROP_FIRST_OPTION };
// The units of SMPTE ST 2086, in which the caps give a mastering display.
enum { PER_CHROMATICITY = 50000, PER_NIT = 10000 };

G_DECLARE_FINAL_TYPE(GstNitwise, gst_nitwise, GST, NITWISE, GstVideoFilter)

struct _GstNitwise {
    GstVideoFilter parent;
    // Under the object's lock.
    char *options[N_OPTIONS];
    guint threads;
    gboolean has_new_options;
    // The streaming thread's.
    NitwiseConverter *converter;
};

G_DEFINE_TYPE(GstNitwise, gst_nitwise, GST_TYPE_VIDEO_FILTER)

static const char *pixels_of(const GstStructure *caps) {
    for (gsize i = 0; i < G_N_ELEMENTS(FORMATS); i++)
        if (!g_strcmp0(FORMATS[i].name, gst_structure_get_string(caps, "format")))
            return FORMATS[i].pixels;
    return "auto";
}

static const GstVideoFormatInfo *format_info(const char *name) {
    return gst_video_format_get_info(name ? gst_video_format_from_string(name) : GST_VIDEO_FORMAT_UNKNOWN);
}

// What the fixed fields of the caps say. The rest is unspecified.
static NitwiseDescription read_tags(const GstStructure *caps) {
    NitwiseDescription tags = {.struct_size = sizeof tags, .primaries = 2, .transfer = 2, .matrix = 2};
    GstVideoColorimetry colour;
    GstVideoMasteringDisplayInfo display;
    GstVideoContentLightLevel light;
    const char *text;

    if ((text = gst_structure_get_string(caps, "colorimetry")) && gst_video_colorimetry_from_string(&colour, text)) {
        tags.primaries = gst_video_color_primaries_to_iso(colour.primaries);
        tags.transfer = gst_video_transfer_function_to_iso(colour.transfer);
        tags.matrix = gst_video_color_matrix_to_iso(colour.matrix);
        tags.range = colour.range == GST_VIDEO_COLOR_RANGE_0_255 ? 2 : colour.range == GST_VIDEO_COLOR_RANGE_16_235;
        // As GStreamer does, overrule a matrix that the format cannot have.
        const GstVideoFormatInfo *format = format_info(gst_structure_get_string(caps, "format"));
        if (GST_VIDEO_FORMAT_INFO_IS_RGB(format) != (colour.matrix == GST_VIDEO_COLOR_MATRIX_RGB))
            tags.matrix = 2;
    }
    if ((text = gst_structure_get_string(caps, "chroma-site"))) {
        GstVideoChromaSite site = gst_video_chroma_site_from_string(text);
        if (site != GST_VIDEO_CHROMA_SITE_UNKNOWN)
            tags.chroma = 1 + !(site & GST_VIDEO_CHROMA_SITE_H_COSITED) + 2 * !!(site & GST_VIDEO_CHROMA_SITE_V_COSITED);
    }
    if ((text = gst_structure_get_string(caps, "mastering-display-info")) &&
        gst_video_mastering_display_info_from_string(&display, text)) {
        double *points[] = {tags.red, tags.green, tags.blue, tags.white};
        for (int i = 0; i < 4; i++) {
            GstVideoMasteringDisplayInfoCoordinates point = i < 3 ? display.display_primaries[i] : display.white_point;
            points[i][0] = (double)point.x / PER_CHROMATICITY;
            points[i][1] = (double)point.y / PER_CHROMATICITY;
        }
        tags.max_nits = (double)display.max_display_mastering_luminance / PER_NIT;
        tags.min_nits = (double)display.min_display_mastering_luminance / PER_NIT;
    }
    if ((text = gst_structure_get_string(caps, "content-light-level")) &&
        gst_video_content_light_level_from_string(&light, text)) {
        tags.max_cll = light.max_content_light_level;
        tags.max_fall = light.max_frame_average_light_level;
    }
    return tags;
}

// Takes `value`, and sets a field to it if the field is open or lists it.
static void prefer(GstStructure *caps, const char *field, char *value) {
    if (value && !gst_structure_has_field(caps, field))
        gst_structure_set(caps, field, G_TYPE_STRING, value, NULL);
    else if (value && GST_VALUE_HOLDS_LIST(gst_structure_get_value(caps, field))) {
        const GValue *list = gst_structure_get_value(caps, field);
        for (guint i = 0; i < gst_value_list_get_size(list); i++) {
            if (!g_strcmp0(g_value_get_string(gst_value_list_get_value(list, i)), value)) {
                gst_structure_set(caps, field, G_TYPE_STRING, value, NULL);
                break;
            }
        }
    }
    g_free(value);
}

static char *colorimetry_of(const NitwiseDescription *tags) {
    GstVideoColorimetry colour = {
        .range = tags->range == 2 ? GST_VIDEO_COLOR_RANGE_0_255 : GST_VIDEO_COLOR_RANGE_16_235,
        .matrix = gst_video_color_matrix_from_iso(tags->matrix),
        .transfer = gst_video_transfer_function_from_iso(tags->transfer),
        .primaries = gst_video_color_primaries_from_iso(tags->primaries),
    };
    return gst_video_colorimetry_to_string(&colour);
}

// Fills the fields, other than the colorimetry, that downstream leaves open.
static void write_tags(GstStructure *caps, const NitwiseDescription *tags) {
    static const char *const SITES[] = {NULL, "mpeg2", "jpeg", "cosited", "v-cosited"};

    if (format_info(gst_structure_get_string(caps, "format"))->w_sub[1] && tags->chroma < G_N_ELEMENTS(SITES))
        prefer(caps, "chroma-site", g_strdup(SITES[tags->chroma]));
    if (tags->max_nits > 0) {
        const double *points[] = {tags->red, tags->green, tags->blue, tags->white};
        GstVideoMasteringDisplayInfo display = {
            .max_display_mastering_luminance = tags->max_nits * PER_NIT + 0.5,
            .min_display_mastering_luminance = tags->min_nits * PER_NIT + 0.5,
        };
        for (int i = 0; i < 4; i++) {
            GstVideoMasteringDisplayInfoCoordinates *point = i < 3 ? &display.display_primaries[i] : &display.white_point;
            point->x = points[i][0] * PER_CHROMATICITY + 0.5;
            point->y = points[i][1] * PER_CHROMATICITY + 0.5;
        }
        prefer(caps, "mastering-display-info", gst_video_mastering_display_info_to_string(&display));
    }
    if (tags->max_cll > 0 || tags->max_fall > 0) {
        GstVideoContentLightLevel light = {
            .max_content_light_level = tags->max_cll + 0.5,
            .max_frame_average_light_level = tags->max_fall + 0.5,
        };
        prefer(caps, "content-light-level", gst_video_content_light_level_to_string(&light));
    }
}

// A converter from fixed caps to what is fixed of others. On failure, it posts an error.
static NitwiseConverter *open_converter(GstNitwise *self, const GstStructure *in, const GstStructure *out,
                                        guint threads) {
    NitwiseDescription source = read_tags(in), target = read_tags(out);
    NitwiseInput input = {.struct_size = sizeof input, .pixels = pixels_of(in), .description = &source};
    NitwiseConverterConfig config = {
        .struct_size = sizeof config, .threads = threads, .from_pixels = input.pixels, .to_pixels = pixels_of(out)};
    NitwiseConverter *converter;
    NitwiseStatus status = nitwise_converter_new(&config, &converter);

    gst_structure_get(in, "width", G_TYPE_INT, &input.width, "height", G_TYPE_INT, &input.height, NULL);
    GST_OBJECT_LOCK(self);
    for (int i = 0; i < N_OPTIONS && status >= 0; i++)
        if (self->options[i])
            status = nitwise_converter_set_option(converter, OPTIONS[i].name, self->options[i]);
    GST_OBJECT_UNLOCK(self);
    if (status >= 0 && nitwise_converter_set_input(converter, &input) >= 0 &&
        nitwise_converter_set_target(converter, &target) >= 0)
        return converter;
    GST_ELEMENT_ERROR(self, LIBRARY, SETTINGS, ("%s", nitwise_last_error()), (NULL));
    g_clear_pointer(&converter, nitwise_converter_free);
    return NULL;
}

// The tags that the library would give the output.
static gboolean plan(GstNitwise *self, const GstStructure *in, const GstStructure *out, NitwiseDescription *tags) {
    NitwiseConverter *converter = open_converter(self, in, out, 1);

    if (!converter)
        return FALSE;
    *tags = (NitwiseDescription){.struct_size = sizeof *tags};
    nitwise_converter_describe_target(converter, tags);
    nitwise_converter_free(converter);
    return TRUE;
}

static gboolean is_hdr(const NitwiseDescription *tags) {
    return tags->transfer == 16 || tags->transfer == 18 || tags->transfer == 8;
}

// Lower is better: the depth that suits the signal, and then the least change from the input.
static int cost_of(const GstVideoFormatInfo *out, const GstVideoFormatInfo *in, int depth) {
    int extra_bits = (int)out->depth[0] - depth;
    return 1000 * (out->n_components < 3) + 100 * (extra_bits < 0) + 10 * ABS(extra_bits) +
           8 * (GST_VIDEO_FORMAT_INFO_HAS_ALPHA(out) != GST_VIDEO_FORMAT_INFO_HAS_ALPHA(in)) +
           4 * (GST_VIDEO_FORMAT_INFO_IS_RGB(out) != GST_VIDEO_FORMAT_INFO_IS_RGB(in)) +
           2 * (out->w_sub[1] != in->w_sub[1] || out->h_sub[1] != in->h_sub[1]) + (out->n_planes != in->n_planes);
}

static void fixate_format(GstStructure *out, const GstStructure *in, int depth) {
    const GValue *list = gst_structure_get_value(out, "format");
    const GstVideoFormatInfo *source = format_info(gst_structure_get_string(in, "format")), *best = NULL;

    if (!list || !GST_VALUE_HOLDS_LIST(list))
        return;
    for (guint i = 0; i < gst_value_list_get_size(list); i++) {
        const GstVideoFormatInfo *format = format_info(g_value_get_string(gst_value_list_get_value(list, i)));
        if (!best || cost_of(format, source, depth) < cost_of(best, source, depth) + (format == source))
            best = format;
    }
    gst_structure_set(out, "format", G_TYPE_STRING, best->name, NULL);
}

// Fixes the colorimetry if downstream lists some, and then the format, which may decide the rest.
static gboolean fixate_colour(GstNitwise *self, const GstStructure *in, GstStructure *out, gboolean has_target) {
    NitwiseDescription tags;

    if (!plan(self, in, out, &tags))
        return FALSE;
    if (gst_structure_has_field(out, "colorimetry")) {
        prefer(out, "colorimetry", colorimetry_of(&tags));
        prefer(out, "colorimetry", g_strdup(gst_structure_get_string(in, "colorimetry")));
        gst_structure_fixate_field(out, "colorimetry");
        if (!plan(self, in, out, &tags))
            return FALSE;
    }
    fixate_format(out, in, is_hdr(&tags) ? 10 : 8);
    if (!has_target && GST_VIDEO_FORMAT_INFO_IS_RGB(format_info(gst_structure_get_string(out, "format"))))
        prefer(out, "colorimetry", g_strdup(GST_VIDEO_COLORIMETRY_SRGB));
    if (!plan(self, in, out, &tags))
        return FALSE;
    prefer(out, "colorimetry", colorimetry_of(&tags));
    write_tags(out, &tags);
    return TRUE;
}

static GstCaps *fixate_caps(GstBaseTransform *base, GstPadDirection direction, GstCaps *caps, GstCaps *other) {
    GstNitwise *self = GST_NITWISE(base);
    const GstStructure *in = gst_caps_get_structure(caps, 0);
    NitwiseDescription source = read_tags(in);

    GST_OBJECT_LOCK(self);
    gboolean has_target = self->options[OPTION_TO] != NULL, has_source = self->options[OPTION_FROM] != NULL;
    GST_OBJECT_UNLOCK(self);
    // SDR that downstream takes is left as it is. Levels without a transfer may mean HDR.
    gboolean is_sdr = !has_source && !is_hdr(&source) && (source.transfer != 2 || source.max_nits + source.max_cll == 0);
    if (direction == GST_PAD_SRC || (is_sdr && !has_target)) {
        GstCaps *same = gst_caps_intersect_full(other, caps, GST_CAPS_INTERSECT_FIRST);
        if (!gst_caps_is_empty(same)) {
            gst_caps_unref(other);
            return gst_caps_fixate(same);
        }
        gst_caps_unref(same);
    }
    other = gst_caps_make_writable(gst_caps_truncate(other));
    if (direction == GST_PAD_SINK && !fixate_colour(self, in, gst_caps_get_structure(other, 0), has_target)) {
        gst_caps_unref(other);
        return gst_caps_new_empty();
    }
    return gst_caps_fixate(other);
}

static GstCaps *transform_caps(GstBaseTransform *base G_GNUC_UNUSED, GstPadDirection direction G_GNUC_UNUSED,
                               GstCaps *caps, GstCaps *filter) {
    GstCaps *open = gst_caps_new_empty();

    for (guint i = 0; i < gst_caps_get_size(caps); i++) {
        GstStructure *structure = gst_structure_copy(gst_caps_get_structure(caps, i));
        gst_structure_remove_fields(structure, "format", "colorimetry", "chroma-site", "mastering-display-info",
                                    "content-light-level", NULL);
        open = gst_caps_merge_structure(open, structure);
    }
    if (filter)
        gst_caps_take(&open, gst_caps_intersect_full(filter, open, GST_CAPS_INTERSECT_FIRST));
    return open;
}

static gboolean configure(GstNitwise *self, GstCaps *in, GstCaps *out) {
    NitwiseOutput output = {.struct_size = sizeof output};

    GST_OBJECT_LOCK(self);
    guint threads = self->threads;
    self->has_new_options = FALSE;
    GST_OBJECT_UNLOCK(self);
    g_clear_pointer(&self->converter, nitwise_converter_free);
    self->converter = open_converter(self, gst_caps_get_structure(in, 0), gst_caps_get_structure(out, 0), threads);
    if (self->converter)
        nitwise_converter_get_output(self->converter, &output);
    gst_base_transform_set_passthrough(GST_BASE_TRANSFORM(self), !!(output.flags & NITWISE_OUTPUT_PASSTHROUGH));
    return self->converter != NULL;
}

static gboolean set_info(GstVideoFilter *filter, GstCaps *in, GstVideoInfo *in_info G_GNUC_UNUSED, GstCaps *out,
                         GstVideoInfo *out_info G_GNUC_UNUSED) {
    return configure(GST_NITWISE(filter), in, out);
}

// New options that leave the caps as they are do not reach `set_info`.
static void before_transform(GstBaseTransform *base, GstBuffer *buffer G_GNUC_UNUSED) {
    GstNitwise *self = GST_NITWISE(base);

    GST_OBJECT_LOCK(self);
    gboolean has_new_options = self->has_new_options;
    GST_OBJECT_UNLOCK(self);
    if (has_new_options) {
        g_autoptr(GstCaps) in = gst_pad_get_current_caps(base->sinkpad), out = gst_pad_get_current_caps(base->srcpad);
        if (in && out)
            configure(self, in, out);
    }
}

static NitwiseFrame planes_of(const GstVideoFrame *frame) {
    NitwiseFrame planes = {.struct_size = sizeof planes, .width = GST_VIDEO_FRAME_WIDTH(frame),
                           .height = GST_VIDEO_FRAME_HEIGHT(frame),
                           .is_interlaced = !!GST_VIDEO_FRAME_IS_INTERLACED(frame)};

    for (guint i = 0; i < GST_VIDEO_FRAME_N_PLANES(frame); i++) {
        planes.planes[i] = GST_VIDEO_FRAME_PLANE_DATA(frame, i);
        planes.strides[i] = GST_VIDEO_FRAME_PLANE_STRIDE(frame, i);
    }
    return planes;
}

static GstFlowReturn transform_frame(GstVideoFilter *filter, GstVideoFrame *in, GstVideoFrame *out) {
    GstNitwise *self = GST_NITWISE(filter);
    NitwiseFrame source = planes_of(in), target = planes_of(out);

    if (!self->converter)
        return GST_FLOW_NOT_NEGOTIATED;
    if (nitwise_converter_convert(self->converter, &source, &target) < 0) {
        GST_ELEMENT_ERROR(self, STREAM, FAILED, ("%s", nitwise_last_error()), (NULL));
        return GST_FLOW_ERROR;
    }
    for (const char *warning; (warning = nitwise_converter_next_warning(self->converter));)
        GST_ELEMENT_WARNING(self, STREAM, FORMAT, ("%s", warning), (NULL));
    return GST_FLOW_OK;
}

static gboolean sink_event(GstBaseTransform *base, GstEvent *event) {
    GstNitwise *self = GST_NITWISE(base);

    if (GST_EVENT_TYPE(event) == GST_EVENT_FLUSH_STOP && self->converter)
        nitwise_converter_reset(self->converter);
    return GST_BASE_TRANSFORM_CLASS(gst_nitwise_parent_class)->sink_event(base, event);
}

static gboolean stop(GstBaseTransform *base) {
    g_clear_pointer(&GST_NITWISE(base)->converter, nitwise_converter_free);
    return TRUE;
}

static void set_property(GObject *object, guint id, const GValue *value, GParamSpec *spec G_GNUC_UNUSED) {
    GstNitwise *self = GST_NITWISE(object);

    GST_OBJECT_LOCK(self);
    if (id == PROP_THREADS) {
        self->threads = g_value_get_uint(value);
    } else {
        g_free(self->options[id - PROP_FIRST_OPTION]);
        self->options[id - PROP_FIRST_OPTION] = g_value_dup_string(value);
    }
    self->has_new_options = TRUE;
    GST_OBJECT_UNLOCK(self);
    gst_base_transform_reconfigure_src(GST_BASE_TRANSFORM(self));
}

static void get_property(GObject *object, guint id, GValue *value, GParamSpec *spec G_GNUC_UNUSED) {
    GstNitwise *self = GST_NITWISE(object);

    GST_OBJECT_LOCK(self);
    if (id == PROP_THREADS)
        g_value_set_uint(value, self->threads);
    else
        g_value_set_string(value, self->options[id - PROP_FIRST_OPTION]);
    GST_OBJECT_UNLOCK(self);
}

static void finalize(GObject *object) {
    for (int i = 0; i < N_OPTIONS; i++)
        g_free(GST_NITWISE(object)->options[i]);
    G_OBJECT_CLASS(gst_nitwise_parent_class)->finalize(object);
}

static void add_pads(GstElementClass *element) {
    g_autoptr(GString) text = g_string_new("video/x-raw, width = " GST_VIDEO_SIZE_RANGE ", height = " GST_VIDEO_SIZE_RANGE
                                           ", framerate = " GST_VIDEO_FPS_RANGE ", format = { ");

    for (gsize i = 0; i < G_N_ELEMENTS(FORMATS); i++)
        g_string_append_printf(text, "%s%s", FORMATS[i].name, i + 1 < G_N_ELEMENTS(FORMATS) ? ", " : " }");
    g_autoptr(GstCaps) caps = gst_caps_from_string(text->str);
    gst_element_class_add_pad_template(element, gst_pad_template_new("sink", GST_PAD_SINK, GST_PAD_ALWAYS, caps));
    gst_element_class_add_pad_template(element, gst_pad_template_new("src", GST_PAD_SRC, GST_PAD_ALWAYS, caps));
}

static void gst_nitwise_class_init(GstNitwiseClass *class) {
    const GParamFlags flags = G_PARAM_READWRITE | G_PARAM_STATIC_STRINGS | GST_PARAM_MUTABLE_PLAYING;
    GObjectClass *object = G_OBJECT_CLASS(class);
    GstBaseTransformClass *base = GST_BASE_TRANSFORM_CLASS(class);

    object->set_property = set_property;
    object->get_property = get_property;
    object->finalize = finalize;
    g_object_class_install_property(
        object, PROP_THREADS, g_param_spec_uint("n-threads", "Threads", "0 is one for each core", 0, 1024, 0, flags));
    for (int i = 0; i < N_OPTIONS; i++)
        g_object_class_install_property(
            object, PROP_FIRST_OPTION + i,
            g_param_spec_string(OPTIONS[i].name, OPTIONS[i].name, OPTIONS[i].blurb, NULL, flags));

    gst_element_class_set_static_metadata(GST_ELEMENT_CLASS(class), "Nitwise tone mapper",
                                          "Filter/Converter/Video/Colorspace",
                                          "Converts and tone-maps between HDR and SDR", "The Nitwise project");
    add_pads(GST_ELEMENT_CLASS(class));
    base->transform_caps = transform_caps;
    base->fixate_caps = fixate_caps;
    base->before_transform = before_transform;
    base->sink_event = sink_event;
    base->stop = stop;
    GST_VIDEO_FILTER_CLASS(class)->set_info = set_info;
    GST_VIDEO_FILTER_CLASS(class)->transform_frame = transform_frame;
}

static void gst_nitwise_init(GstNitwise *self G_GNUC_UNUSED) {}

static gboolean plugin_init(GstPlugin *plugin) {
    return gst_element_register(plugin, "nitwise", GST_RANK_NONE, gst_nitwise_get_type());
}

#define PACKAGE "nitwise"
GST_PLUGIN_DEFINE(GST_VERSION_MAJOR, GST_VERSION_MINOR, nitwise, "HDR conversion and tone mapping", plugin_init,
                  VERSION, "MIT/X11", "Nitwise", "Nitwise")
