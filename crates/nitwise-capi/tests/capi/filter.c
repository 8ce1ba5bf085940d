// The core library as a host uses it: options, look-ahead, dynamic metadata, export and the canvas.

#include <assert.h>
#include <math.h>
#include <nitwise.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define OK(call) assert((call) == NITWISE_STATUS_OK || !fprintf(stderr, "%s\n", nitwise_last_error()))
#define REFUSED(status, call, words) assert((call) == NITWISE_STATUS_##status && strstr(nitwise_last_error(), words))

enum { SIDE = 8, PQ_203_NITS = 573, PQ_1000_NITS = 723 };

// Planar 4:4:4, in codes of 16 bits or fewer.
typedef struct {
    uint16_t planes[3][SIDE * SIDE];
    NitwiseFrame frame;
} Picture;

static const NitwiseFrame *grey(Picture *picture, uint16_t luma) {
    picture->frame = (NitwiseFrame){.struct_size = sizeof picture->frame, .width = SIDE, .height = SIDE};
    for (int plane = 0; plane < 3; plane++) {
        for (int i = 0; i < SIDE * SIDE; i++)
            picture->planes[plane][i] = plane ? 512 : luma;
        picture->frame.planes[plane] = (uint8_t *)picture->planes[plane];
        picture->frame.strides[plane] = 2 * SIDE;
    }
    return &picture->frame;
}

static NitwiseConverter *open_converter(const char *to, const char *tone_map) {
    NitwiseConverterConfig config = {.struct_size = sizeof config, .threads = 1, .from_pixels = "yuv444p10le",
                                     .to = to, .to_pixels = "yuv444p10le", .tone_map = tone_map};
    NitwiseConverter *converter;
    OK(nitwise_converter_new(&config, &converter));
    return converter;
}

static NitwiseStatus set_input(NitwiseConverter *converter, const char *signal, const uint8_t *rpu, size_t rpu_size) {
    NitwiseDescription tags = {.struct_size = sizeof tags};
    OK(nitwise_describe(signal, &tags));
    NitwiseInput input = {.struct_size = sizeof input, .width = SIDE, .height = SIDE, .pixels = "yuv444p10le",
                          .description = &tags, .rpu = rpu, .rpu_size = rpu_size};
    return nitwise_converter_set_input(converter, &input);
}

static int converted(NitwiseConverter *converter, uint16_t luma) {
    Picture source, target;
    OK(nitwise_converter_convert(converter, grey(&source, luma), grey(&target, 0)));
    return target.planes[0][0];
}

static NitwiseOutput output_of(NitwiseConverter *converter) {
    NitwiseOutput output = {.struct_size = sizeof output};
    OK(nitwise_converter_get_output(converter, &output));
    return output;
}

// SDR white and 75 % HLG are both 203 nits (BT.2408), if each frame keeps its own tags.
static void tags_wait_with_their_frames(void) {
    NitwiseConverter *converter = open_converter("hdr10", NULL);
    const char *signals[] = {"sdr", "hlg", "hdr10"};
    const uint16_t whites[] = {940, 721, PQ_203_NITS};
    Picture source;
    for (int i = 0; i <= NITWISE_LOOK_AHEAD; i++) {
        OK(set_input(converter, signals[i % 3], NULL, 0));
        OK(nitwise_converter_look_ahead(converter, grey(&source, whites[i % 3])));
    }
    REFUSED(INVALID, nitwise_converter_look_ahead(converter, &source.frame), "waiting");
    for (int i = 0; i <= NITWISE_LOOK_AHEAD; i++) {
        assert(!!(output_of(converter).flags & NITWISE_OUTPUT_PASSTHROUGH) == (i % 3 == 2));
        assert(abs(converted(converter, whites[i % 3]) - PQ_203_NITS) <= 1);
    }
    assert(!nitwise_converter_next_warning(converter));
    OK(nitwise_converter_free(converter));
}

static void looking_ahead_and_resetting(void) {
    NitwiseConverter *converter = open_converter("sdr", NULL);
    Picture source;
    OK(set_input(converter, "hdr10", NULL, 0));
    int alone = converted(converter, 600);
    OK(nitwise_converter_reset(converter));
    for (int i = 0; i <= NITWISE_LOOK_AHEAD; i++)
        OK(nitwise_converter_look_ahead(converter, grey(&source, 600 + 20 * i)));
    assert(converted(converter, 600) < alone - 4);
    OK(nitwise_converter_reset(converter));
    assert(converted(converter, 600) == alone);
    OK(nitwise_converter_free(converter));
}

static void options(void) {
    NitwiseConverter *converter = open_converter("hdr10", "clip");
    OK(set_input(converter, "hdr10", NULL, 0));
    assert(converted(converter, PQ_1000_NITS) == PQ_1000_NITS);
    OK(nitwise_converter_set_option(converter, "to", "hdr10,peak=203"));
    assert(converted(converter, PQ_1000_NITS) == PQ_203_NITS);
    REFUSED(INVALID, nitwise_converter_set_option(converter, "colour", "1"), "choose from");
    REFUSED(INVALID, nitwise_converter_set_option(converter, "exposure", "99"), "out of range");
    REFUSED(INVALID, nitwise_converter_set_option(converter, "lut", "missing.cube"), "missing.cube");
    assert(converted(converter, PQ_1000_NITS) == PQ_203_NITS);

    NitwiseDescription display = {.struct_size = sizeof display};
    OK(nitwise_converter_set_option(converter, "to", ""));
    OK(nitwise_describe("hdr10", &display));
    display.max_nits = 1000;
    OK(nitwise_converter_set_target(converter, &display));
    assert(converted(converter, 900) == PQ_1000_NITS);

    const char invert[] = "LUT_1D_SIZE 2\n1 1 1\n0 0 0\n";
    REFUSED(MALFORMED, nitwise_converter_set_lut(converter, (const uint8_t *)invert, 20), "cube");
    OK(nitwise_converter_set_lut(converter, (const uint8_t *)invert, strlen(invert)));
    OK(nitwise_converter_set_option(converter, "lut-placement", "instead"));
    assert(converted(converter, 164) == 840);

    Picture source, target;
    OK(nitwise_converter_set_option(converter, "crop", "0:0:8:4"));
    OK(nitwise_converter_set_option(converter, "resize", "4x"));
    NitwiseOutput output = output_of(converter);
    assert(output.width == 4 && output.height == 2 && output.flags == NITWISE_OUTPUT_RESIZED);
    REFUSED(INVALID, nitwise_converter_convert(converter, grey(&source, 164), grey(&target, 0)), "4x2");
    target.frame.width = 4, target.frame.height = 2;
    OK(nitwise_converter_convert(converter, &source.frame, &target.frame));
    assert(target.planes[0][SIDE + 3] == 840 && target.planes[0][SIDE + 4] == 0);
    OK(nitwise_converter_set_option(converter, "pixel-format", "p010le"));
    assert(!strcmp(output_of(converter).pixels, "p010le"));
    OK(nitwise_converter_free(converter));
}

// This RPU has identity curves and the matrices of limited-range BT.2020, and states MaxCLL 1200.
static void dolby_vision(const char *hex) {
    uint8_t unit[512] = {0x7c, 0x01};
    size_t size = 2;
    for (uint8_t byte; sscanf(hex, "%2hhx", &byte) == 1; hex += 2) {
        if (byte <= 3 && !unit[size - 1] && !unit[size - 2])
            unit[size++] = 3;
        unit[size++] = byte;
    }
    NitwiseConverter *converter = open_converter("hdr10", NULL);
    REFUSED(INVALID, set_input(converter, "", unit, size - 1), "RPU is damaged");
    REFUSED(INVALID, set_input(converter, "", unit, 0), "not given");
    OK(set_input(converter, "", unit, size));
    NitwiseDescription tags = {.struct_size = sizeof tags};
    OK(nitwise_converter_describe_target(converter, &tags));
    assert(tags.max_cll == 1200 && !(output_of(converter).flags & NITWISE_OUTPUT_KEEPS_DYNAMIC_METADATA));
    assert(abs(converted(converter, PQ_203_NITS) - PQ_203_NITS) <= 1 && !nitwise_converter_next_warning(converter));
    OK(set_input(converter, "", NULL, 0));
    assert(abs(converted(converter, PQ_203_NITS) - PQ_203_NITS) <= 1);
    assert(strstr(nitwise_converter_next_warning(converter), "the last good one"));
    OK(nitwise_converter_free(converter));
}

static void export(void) {
    static uint8_t file[1 << 16];
    size_t size;
    NitwiseConverter *converter = open_converter("hdr10", NULL);
    OK(set_input(converter, "sdr", NULL, 0));
    OK(nitwise_converter_export(converter, "cube", 2, file, sizeof file, &size));
    file[size - 1] = 0;
    assert(fabs(atof(strrchr((char *)file, '\n')) - 0.5807) < 1e-4);
    REFUSED(TOO_SMALL, nitwise_converter_export(converter, "wgsl", 0, file, 1, &size), "needs");
    OK(nitwise_converter_export(converter, "wgsl", 0, file, size, &size));
    assert(strstr((char *)file, "fn nitwise_convert"));
    REFUSED(INVALID, nitwise_converter_export(converter, "png", 0, file, sizeof file, &size), "png");
    OK(nitwise_converter_free(converter));
}

static void canvas(void) {
    NitwiseConverterConfig config = {.struct_size = sizeof config, .threads = 1, .to = "hdr10,white=300", .to_pixels = "yuv444p10le"};
    NitwiseCanvas *canvas;
    OK(nitwise_canvas_new(&config, &canvas));
    Picture video, target;
    uint8_t white[3] = {255, 255, 255};
    NitwiseFrame dot = {.struct_size = sizeof dot, .width = 1, .height = 1, .planes = {white}, .strides = {3}};
    NitwiseLayer below = {.struct_size = sizeof below, .frame = grey(&video, 500), .pixels = "yuv444p10le", .signal = "hdr10"};
    NitwiseLayer above = {.struct_size = sizeof above, .frame = &dot, .pixels = "rgb24", .width = 2, .height = 2};
    const NitwiseLayer *layers[] = {&below, &above};
    for (above.x = 0; above.x <= 4; above.x += 4) {
        OK(nitwise_canvas_draw(canvas, layers, 2, grey(&target, 0)));
        assert(target.planes[0][above.x + 1] == 609 && target.planes[0][5 - above.x] == 500);
    }
    above.x = 0, above.transparency = 1 - 203.0 / 300;
    OK(nitwise_canvas_draw(canvas, layers + 1, 1, &target.frame));
    assert(target.planes[0][0] == PQ_203_NITS && target.planes[0][2] == 64);
    REFUSED(INVALID, nitwise_canvas_draw(canvas, layers, 2, &video.frame), "overlaps");
    above.transparency = 2;
    REFUSED(INVALID, nitwise_canvas_draw(canvas, layers, 2, &target.frame), "layers[1]");
    NitwiseDescription tags = {.struct_size = sizeof tags};
    OK(nitwise_canvas_describe_target(canvas, &tags));
    assert(tags.transfer == 16 && tags.max_nits == 1000);
    OK(nitwise_canvas_free(canvas));
}

int main(int count, char **arguments) {
    assert(count == 2 && !strcmp(nitwise_pixel_format_name(0), "yuv420p") && !nitwise_pixel_format_name(1000));
    tags_wait_with_their_frames();
    looking_ahead_and_resetting();
    options();
    dolby_vision(arguments[1]);
    export();
    canvas();
    return 0;
}
