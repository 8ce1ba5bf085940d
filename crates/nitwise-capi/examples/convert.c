// Converts SDR white to HDR10, and prints the x265 options that describe the result.
//
//     cc convert.c $(pkg-config --cflags --libs nitwise)

#include <nitwise.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { WIDTH = 64, HEIGHT = 32 };

static void check(NitwiseStatus status) {
    if (status < 0) {
        fprintf(stderr, "%s\n", nitwise_last_error());
        exit(1);
    }
}

int main(void) {
    NitwiseConverterConfig config = {
        .struct_size = sizeof config,
        .threads = 1,
        .from = "srgb",
        .from_pixels = "rgb24",
        .to = "hdr10,white=300",
        .to_pixels = "p010le",
    };
    NitwiseConverter *converter;
    check(nitwise_converter_new(&config, &converter));

    uint8_t rgb[HEIGHT][WIDTH * 3];
    uint16_t luma[HEIGHT][WIDTH], chroma[HEIGHT / 2][WIDTH];
    memset(rgb, 255, sizeof rgb);
    NitwiseFrame source = {.struct_size = sizeof source, .width = WIDTH, .height = HEIGHT,
                           .planes = {rgb[0]}, .strides = {sizeof rgb[0]}};
    NitwiseFrame target = {.struct_size = sizeof target, .width = WIDTH, .height = HEIGHT,
                           .planes = {(uint8_t *)luma, (uint8_t *)chroma},
                           .strides = {sizeof luma[0], sizeof chroma[0]}};
    check(nitwise_converter_convert(converter, &source, &target));
    printf("white is %d %d %d\n", luma[0][0] >> 6, chroma[0][0] >> 6, chroma[0][1] >> 6);

    NitwiseDescription tags = {.struct_size = sizeof tags};
    uint8_t options[512];
    size_t length;
    check(nitwise_converter_describe_target(converter, &tags));
    check(nitwise_carrier_write(NITWISE_CARRIER_X265, &tags, options, sizeof options, &length));
    printf("%.*s\n", (int)length, options);

    check(nitwise_converter_free(converter));
    return 0;
}
