// Takes a stream's coded pictures, as a client with a platform's decoder would, and here saves them.
//
//     cc coded_client.c $(pkg-config --cflags --libs nitwise)
//     ./a.out 127.0.0.1:4816 stream.key 100 out.hevc

#include <nitwise.h>
#include <stdio.h>
#include <stdlib.h>

static NitwiseStatus check(NitwiseStatus status) {
    if (status < 0) {
        fprintf(stderr, "%s\n", nitwise_last_error());
        exit(1);
    }
    return status;
}

int main(int argc, char **argv) {
    FILE *output = argc == 5 ? fopen(argv[4], "wb") : NULL;
    if (!output) {
        fprintf(stderr, "usage: coded_client ADDRESS KEY_FILE FRAMES OUT\n");
        return 2;
    }
    NitwiseClient *client;
    check(nitwise_client_connect(argv[1], argv[2], NITWISE_CAP_HDR10, &client));
    uint32_t codec, has_audio;
    check(nitwise_client_stream_info(client, &codec, &has_audio));

    double energy = 0, samples = 0;
    for (int left = atoi(argv[3]); left > 0;) {
        NitwisePacket packet = {.struct_size = sizeof packet};
        NitwiseStatus status = check(nitwise_client_next_packet(client, 100, &packet));
        if (status == NITWISE_STATUS_END) break;
        if (status == NITWISE_STATUS_TIMEOUT) continue;
        left--;

        NitwiseColorInfo info = {.struct_size = sizeof info};
        NitwiseDescription tags = {.struct_size = sizeof tags};
        check(nitwise_client_color_info(client, &info, &tags));
        if (info.is_announced) {
            // This is where a decoder and its surface are set up.
            printf("codec %u, %ux%u, %u-bit %s, MaxCLL %g\n", codec, packet.width, packet.height,
                   info.bit_depth, info.signal, tags.max_cll);
        }
        fwrite(packet.data, 1, packet.size, output);

        // A player would pull this on a thread of its own, and play it at its time_us.
        NitwiseAudio audio = {.struct_size = sizeof audio};
        while (has_audio && check(nitwise_client_next_audio(client, 0, &audio)) == NITWISE_STATUS_OK) {
            for (uint32_t at = 0; at < 2 * audio.count; at++) energy += audio.samples[at] * audio.samples[at];
            samples += 2 * audio.count;
        }
    }
    NitwiseStatistics statistics = {.struct_size = sizeof statistics};
    check(nitwise_client_statistics(client, &statistics));
    printf("audio power %.5f\n", samples > 0 ? energy / samples : 0);
    fprintf(stderr, "%.1f fps, %.0f ms\n", statistics.frame_rate, statistics.median_delay_ms);
    check(nitwise_client_free(client));
    return fclose(output) != 0;
}
