// Receives a stream as an HDR10 display would, and prints each change of colour.
//
//     cc client.c $(pkg-config --cflags --libs nitwise) && ./a.out 127.0.0.1:4816 stream.key 100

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
    if (argc != 4) {
        fprintf(stderr, "usage: client ADDRESS KEY_FILE FRAMES\n");
        return 2;
    }
    NitwiseClient *client;
    check(nitwise_client_connect(argv[1], argv[2], NITWISE_CAP_HDR10, &client));

    for (int left = atoi(argv[3]); left > 0;) {
        NitwiseFrame frame = {.struct_size = sizeof frame};
        NitwiseStatus status = check(nitwise_client_next_frame(client, 100, &frame));
        if (status == NITWISE_STATUS_END) break;
        if (status == NITWISE_STATUS_TIMEOUT) continue;
        left--;

        NitwiseColorInfo info = {.struct_size = sizeof info};
        NitwiseDescription tags = {.struct_size = sizeof tags};
        check(nitwise_client_color_info(client, &info, &tags));
        if (info.is_announced) {
            int luma = info.bit_depth > 8 ? *(uint16_t *)frame.planes[0] : *frame.planes[0];
            printf("%ux%u, %u-bit %s, transfer %d, first luma %d %s\n", frame.width, frame.height,
                   info.bit_depth, info.signal, tags.transfer, luma, info.downgrade);
        }
        // A player would pull this on a thread of its own, and pass it to the display.
        if (check(nitwise_client_next_hdr_metadata(client, 0, &tags)) == NITWISE_STATUS_OK) {
            printf("mastered at %g nits, MaxCLL %g\n", tags.max_nits, tags.max_cll);
        }
    }
    check(nitwise_client_free(client));
    return 0;
}
