// Streams an HDR10 picture and a tone, as a game would, until its first client has left.
//
//     cc host.c $(pkg-config --cflags --libs nitwise) -lm && ./a.out 127.0.0.1:4816 stream.key

#define _XOPEN_SOURCE 700
#include <math.h>
#include <nitwise.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { WIDTH = 128, HEIGHT = 64, RATE = 25, SAMPLES = NITWISE_AUDIO_RATE / RATE };

static NitwiseStatus check(NitwiseStatus status) {
    if (status < 0) {
        fprintf(stderr, "%s\n", nitwise_last_error());
        exit(1);
    }
    return status;
}

int main(int argc, char **argv) {
    if (argc != 3) {
        fprintf(stderr, "usage: host ADDRESS KEY_FILE\n");
        return 2;
    }
    NitwiseHostConfig config = {
        .struct_size = sizeof config, .address = argv[1], .key_file = argv[2], .codec = "h264",
        .width = WIDTH, .height = HEIGHT, .frame_rate = RATE, .signal = "hdr10",
        .pixels = "rgb48le", .has_audio = 1,
    };
    NitwiseHost *host;
    check(nitwise_host_listen(&config, &host));
    NitwiseDescription levels = {.struct_size = sizeof levels, .max_cll = 600, .max_fall = 200};
    check(nitwise_host_set_hdr_metadata(host, &levels));
    uint16_t port;
    uint32_t clients;
    check(nitwise_host_info(host, &port, &clients));
    printf("%u\n", port);
    fflush(stdout);

    static uint16_t pixels[HEIGHT * WIDTH * 3];
    static float samples[SAMPLES * 2];
    int was_watched = 0;
    for (int64_t number = 0; clients > 0 || !was_watched; number++) {
        // 203 nits is 58.07 % of PQ.
        for (int at = 0; at < HEIGHT * WIDTH * 3; at++) pixels[at] = 38055;
        NitwiseFrame frame = {
            .struct_size = sizeof frame, .width = WIDTH, .height = HEIGHT,
            .planes = {(uint8_t *)pixels}, .strides = {WIDTH * 3 * sizeof *pixels},
        };
        int64_t time_us = number * 1000000 / RATE;
        check(nitwise_host_push_frame(host, &frame, time_us));

        for (int at = 0; at < SAMPLES * 2; at++) {
            samples[at] = 0.25 * sin(2 * M_PI * 1000 * (at / 2) / NITWISE_AUDIO_RATE);
        }
        NitwiseAudio audio = {
            .struct_size = sizeof audio, .samples = samples, .count = SAMPLES, .time_us = time_us,
        };
        check(nitwise_host_send_audio(host, &audio));

        NitwiseStatistics first = {.struct_size = sizeof first};
        if (number % RATE == 0 && check(nitwise_host_statistics(host, 0, &first)) == NITWISE_STATUS_OK) {
            fprintf(stderr, "%.1f fps, %.0f ms\n", first.frame_rate, first.median_delay_ms);
        }
        check(nitwise_host_info(host, &port, &clients));
        was_watched |= clients > 0;
        nanosleep(&(struct timespec){.tv_nsec = 1000000000 / RATE}, NULL);
    }
    check(nitwise_host_free(host));
    return 0;
}
