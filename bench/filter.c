// Usage: library SIGNAL WIDTH HEIGHT FRAMES PASSES <yuv420p10le
// Prints the CPU seconds that the library takes to convert the frames to SDR, PASSES times over.

#include <nitwise.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static NitwiseFrame planes_at(uint8_t *start, uint32_t width, uint32_t height, size_t bytes) {
    size_t row = width * bytes, luma = row * height;
    return (NitwiseFrame){sizeof(NitwiseFrame), width, height, 0, {start, start + luma, start + luma * 5 / 4},
                          {row, row / 2, row / 2}};
}

int main(int count, char **arguments) {
    if (count != 6)
        return 2;
    size_t width = atoi(arguments[2]), height = atoi(arguments[3]), frames = atoi(arguments[4]);
    size_t samples = width * height * 3 / 2, total = frames * atoi(arguments[5]);
    uint8_t *clip = malloc(2 * samples * frames);
    NitwiseFrame target = planes_at(malloc(samples), width, height, 1);
    NitwiseConverterConfig config = {sizeof config, 1, arguments[1], "yuv420p10le", "sdr", "yuv420p"};
    NitwiseConverter *converter;
    if (fread(clip, 2 * samples, frames, stdin) != frames || nitwise_converter_new(&config, &converter))
        return 2;

    clock_t start = clock();
    for (size_t i = 0; i < total; i++) {
        NitwiseFrame source = planes_at(clip + i % frames * 2 * samples, width, height, 2);
        if (nitwise_converter_convert(converter, &source, &target))
            return 2;
    }
    printf("%f\n", (double)(clock() - start) / CLOCKS_PER_SEC);
    return 0;
}
