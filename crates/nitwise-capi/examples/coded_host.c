// Streams HDR10 from an encoder of its own, here FFmpeg's libx264, until its first client has left.
//
//     cc coded_host.c $(pkg-config --cflags --libs nitwise libavcodec libavutil)
//     ./a.out 127.0.0.1:4816 stream.key

#define _XOPEN_SOURCE 700
#include <libavcodec/avcodec.h>
#include <libavutil/opt.h>
#include <nitwise.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { WIDTH = 128, HEIGHT = 64, RATE = 25, BIT_RATE = 2000000 };

static void check(int status) {
    if (status < 0) {
        fprintf(stderr, "error %d %s\n", status, nitwise_last_error());
        exit(1);
    }
}

static void set_rate(AVCodecContext *encoder, int64_t bit_rate) {
    encoder->bit_rate = encoder->rc_max_rate = bit_rate;
    encoder->rc_buffer_size = bit_rate / 8;
}

// It makes keyframes only when it is asked to, and never reorders pictures.
static AVCodecContext *open_encoder(void) {
    AVCodecContext *encoder = avcodec_alloc_context3(avcodec_find_encoder_by_name("libx264"));
    encoder->width = WIDTH;
    encoder->height = HEIGHT;
    encoder->time_base = (AVRational){1, RATE};
    encoder->pix_fmt = AV_PIX_FMT_YUV420P10;
    encoder->color_primaries = AVCOL_PRI_BT2020;
    encoder->color_trc = AVCOL_TRC_SMPTE2084;
    encoder->colorspace = AVCOL_SPC_BT2020_NCL;
    encoder->gop_size = 1 << 30;
    set_rate(encoder, BIT_RATE);
    check(av_opt_set(encoder->priv_data, "tune", "zerolatency", 0));
    check(av_opt_set(encoder->priv_data, "forced-idr", "1", 0));
    check(avcodec_open2(encoder, NULL, NULL));
    return encoder;
}

static AVFrame *grey_frame(void) {
    AVFrame *frame = av_frame_alloc();
    frame->width = WIDTH;
    frame->height = HEIGHT;
    frame->format = AV_PIX_FMT_YUV420P10;
    check(av_frame_get_buffer(frame, 0));
    for (int plane = 0; plane < 3; plane++) {
        int count = frame->linesize[plane] / 2 * (plane == 0 ? HEIGHT : HEIGHT / 2);
        // 203 nits is code 573.
        for (int at = 0; at < count; at++) ((uint16_t *)frame->data[plane])[at] = plane == 0 ? 573 : 512;
    }
    return frame;
}

int main(int argc, char **argv) {
    if (argc != 3) {
        fprintf(stderr, "usage: coded_host ADDRESS KEY_FILE\n");
        return 2;
    }
    NitwiseHostConfig config = {
        .struct_size = sizeof config, .address = argv[1], .key_file = argv[2], .codec = "h264",
        .width = WIDTH, .height = HEIGHT, .frame_rate = RATE, .signal = "hdr10",
        .pixels = "yuv420p10le", .bit_rate = BIT_RATE,
    };
    NitwiseHost *host;
    check(nitwise_host_listen(&config, &host));
    AVCodecContext *encoder = open_encoder();
    AVFrame *frame = grey_frame();
    AVPacket *coded = av_packet_alloc();
    uint16_t port;
    uint32_t clients;
    check(nitwise_host_info(host, &port, &clients));
    printf("%u\n", port);
    fflush(stdout);

    NitwiseEncoderAdvice advice = {.struct_size = sizeof advice, .bit_rate = BIT_RATE};
    int was_watched = 0;
    for (frame->pts = 0; clients > 0 || !was_watched; frame->pts++) {
        frame->pict_type = advice.needs_keyframe ? AV_PICTURE_TYPE_I : AV_PICTURE_TYPE_NONE;
        set_rate(encoder, advice.bit_rate);
        check(avcodec_send_frame(encoder, frame));
        check(avcodec_receive_packet(encoder, coded));
        NitwisePacket packet = {
            .struct_size = sizeof packet, .data = coded->data, .size = coded->size,
            .is_key = coded->flags & AV_PKT_FLAG_KEY, .width = WIDTH, .height = HEIGHT,
            .time_us = coded->pts * 1000000 / RATE,
        };
        check(nitwise_host_send_packet(host, &packet, &advice));
        check(nitwise_host_info(host, &port, &clients));
        was_watched |= clients > 0;
        nanosleep(&(struct timespec){.tv_nsec = 1000000000 / RATE}, NULL);
    }
    av_packet_free(&coded);
    av_frame_free(&frame);
    avcodec_free_context(&encoder);
    check(nitwise_host_free(host));
    return 0;
}
