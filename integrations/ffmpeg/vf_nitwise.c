// The FFmpeg filter "nitwise", tested in FFmpeg 5.1, 7.1 and 9.0. add-filter puts it into a source tree.
// SPDX-License-Identifier: MIT OR Apache-2.0

#include <nitwise.h>

#include "libavutil/hdr_dynamic_metadata.h"
#include "libavutil/mastering_display_metadata.h"
#include "libavutil/opt.h"
#include "libavutil/pixdesc.h"

#include "avfilter.h"
#include "filters.h"
#include "formats.h"
#include "version.h"
#include "video.h"

#define FFMPEG_6_1 (LIBAVFILTER_VERSION_INT >= AV_VERSION_INT(9, 12, 100))
#define FFMPEG_7_0 (LIBAVFILTER_VERSION_MAJOR >= 10)
#define FFMPEG_7_1 (LIBAVFILTER_VERSION_INT >= AV_VERSION_INT(10, 4, 100))
#define FFMPEG_8_0 (LIBAVFILTER_VERSION_MAJOR >= 11)

#if !FFMPEG_7_1
#include "internal.h"
#endif

typedef struct NitwiseContext {
    const AVClass *class;
    // Each is passed to the library as it is, under its option's name.
    char *to, *from, *tone_map, *gamut_map, *expand, *exposure, *lut, *lut_placement;
    char *dither, *chroma_filter, *crop, *resize, *simd;
    enum AVPixelFormat format;
    int lookahead;

    NitwiseConverter *converter;
    NitwiseDescription tags; // of the last frame to arrive
    AVFrame *waiting[NITWISE_LOOK_AHEAD + 1];
    int nb_waiting;
    int has_reported_loss;
} NitwiseContext;

// Returns from the calling function if a call to the library fails.
#define CHECK(call)                                                  \
    do {                                                             \
        NitwiseStatus status = (call);                               \
        if (status < 0) {                                            \
            av_log(ctx, AV_LOG_ERROR, "%s\n", nitwise_last_error()); \
            return status == NITWISE_STATUS_INTERNAL ? AVERROR_EXTERNAL : AVERROR(EINVAL); \
        }                                                            \
    } while (0)

static const enum AVPixelFormat jpeg_formats[][2] = {
    { AV_PIX_FMT_YUVJ420P, AV_PIX_FMT_YUV420P },
    { AV_PIX_FMT_YUVJ422P, AV_PIX_FMT_YUV422P },
    { AV_PIX_FMT_YUVJ444P, AV_PIX_FMT_YUV444P },
};

static enum AVPixelFormat without_jpeg(enum AVPixelFormat format)
{
    for (int i = 0; i < FF_ARRAY_ELEMS(jpeg_formats); i++)
        if (format == jpeg_formats[i][0])
            return jpeg_formats[i][1];
    return format;
}

static int set_output_format(AVFilterContext *ctx, enum AVPixelFormat format)
{
    NitwiseContext *s = ctx->priv;

    CHECK(nitwise_converter_set_option(s->converter, "pixel_format", av_get_pix_fmt_name(format)));
    return 0;
}

static av_cold int init(AVFilterContext *ctx)
{
    NitwiseContext *s = ctx->priv;
    const NitwiseConverterConfig config = {
        .struct_size = sizeof(config),
        .threads     = FFMAX(ff_filter_get_nb_threads(ctx), 1),
        .from_pixels = "yuv444p10le",
        .to_pixels   = "auto",
    };
    const AVOption *option = NULL;

    CHECK(nitwise_converter_new(&config, &s->converter));
    while ((option = av_opt_next(s, option))) {
        char **value = (char **)((char *)s + option->offset);
        if (option->type == AV_OPT_TYPE_STRING && *value)
            CHECK(nitwise_converter_set_option(s->converter, option->name, *value));
    }
    return s->format == AV_PIX_FMT_NONE ? 0 : set_output_format(ctx, s->format);
}

static av_cold void uninit(AVFilterContext *ctx)
{
    NitwiseContext *s = ctx->priv;

    while (s->nb_waiting)
        av_frame_free(&s->waiting[--s->nb_waiting]);
    if (s->converter)
        nitwise_converter_free(s->converter);
}

// Offered every depth, FFmpeg would keep the input's, and write SDR as 10-bit H.264.
static int is_offered(NitwiseContext *s, enum AVPixelFormat format, const NitwiseDescription *target,
                      enum AVPixelFormat usual)
{
    const AVPixFmtDescriptor *desc = av_pix_fmt_desc_get(format);

    if (s->format != AV_PIX_FMT_NONE)
        return format == s->format;
    return desc->nb_components >= 3 && desc->comp[0].depth == av_pix_fmt_desc_get(usual)->comp[0].depth &&
           (target->matrix != AVCOL_SPC_RGB || desc->flags & AV_PIX_FMT_FLAG_RGB);
}

static int set_input(AVFilterContext *ctx, NitwiseInput *input, enum AVPixelFormat format, int width, int height,
                     AVRational aspect)
{
    NitwiseContext *s = ctx->priv;

    input->struct_size  = sizeof(*input);
    input->width        = width;
    input->height       = height;
    input->pixel_aspect = aspect.num > 0 && aspect.den > 0 ? av_q2d(aspect) : 0;
    input->pixels       = av_get_pix_fmt_name(without_jpeg(format));
    CHECK(nitwise_converter_set_input(s->converter, input));
    return 0;
}

static int query_formats(AVFilterContext *ctx)
{
    NitwiseContext *s = ctx->priv;
    NitwiseDescription target = { .struct_size = sizeof(target) };
    NitwiseOutput usual = { .struct_size = sizeof(usual) };
    AVFilterFormats *inputs = NULL, *outputs = NULL;
    const char *name;
    int ret;

    // The size is not yet known, and must not be what makes a crop fail.
    CHECK(nitwise_converter_set_option(s->converter, "crop", ""));
    CHECK(nitwise_converter_describe_target(s->converter, &target));
    CHECK(nitwise_converter_get_output(s->converter, &usual));
    CHECK(nitwise_converter_set_option(s->converter, "crop", s->crop ? s->crop : ""));

    for (int i = 0; i < FF_ARRAY_ELEMS(jpeg_formats); i++)
        if ((ret = ff_add_format(&inputs, jpeg_formats[i][0])) < 0)
            return ret;
    for (size_t i = 0; (name = nitwise_pixel_format_name(i)); i++)
        if (av_get_pix_fmt(name) != AV_PIX_FMT_NONE && (ret = ff_add_format(&inputs, av_get_pix_fmt(name))) < 0)
            return ret;
    if ((ret = ff_formats_ref(inputs, &ctx->inputs[0]->outcfg.formats)) < 0)
        return ret;

    for (size_t i = 0; (name = nitwise_pixel_format_name(i)); i++) {
        enum AVPixelFormat format = av_get_pix_fmt(name);
        if (format != AV_PIX_FMT_NONE && is_offered(s, format, &target, av_get_pix_fmt(usual.pixels)) &&
            (ret = ff_add_format(&outputs, format)) < 0)
            return ret;
    }
    if ((ret = ff_formats_ref(outputs, &ctx->outputs[0]->incfg.formats)) < 0)
        return ret;

#if FFMPEG_7_0
    // Left alone, these would be required to be the same on both sides.
    if ((ret = ff_formats_ref(ff_all_color_spaces(), &ctx->inputs[0]->outcfg.color_spaces)) < 0 ||
        (ret = ff_formats_ref(ff_all_color_ranges(), &ctx->inputs[0]->outcfg.color_ranges)) < 0 ||
        (ret = ff_formats_ref(ff_make_formats_list_singleton(target.matrix),
                              &ctx->outputs[0]->incfg.color_spaces)) < 0 ||
        (ret = ff_formats_ref(ff_make_formats_list_singleton(target.range),
                              &ctx->outputs[0]->incfg.color_ranges)) < 0)
        return ret;
#endif
    return 0;
}

static int config_output(AVFilterLink *outlink)
{
    AVFilterContext *ctx = outlink->src;
    const AVFilterLink *inlink = ctx->inputs[0];
    NitwiseContext *s = ctx->priv;
    NitwiseInput input = { 0 };
    NitwiseOutput output = { .struct_size = sizeof(output) };
    int ret;

    if ((ret = set_output_format(ctx, outlink->format)) < 0 ||
        (ret = set_input(ctx, &input, inlink->format, inlink->w, inlink->h, inlink->sample_aspect_ratio)) < 0)
        return ret;
    CHECK(nitwise_converter_get_output(s->converter, &output));
    outlink->w = output.width;
    outlink->h = output.height;
    outlink->sample_aspect_ratio =
        output.flags & NITWISE_OUTPUT_RESIZED ? av_make_q(1, 1) : inlink->sample_aspect_ratio;
#if FFMPEG_8_0
    // Each frame carries what is true of the output.
    av_frame_side_data_remove_by_props(&outlink->side_data, &outlink->nb_side_data,
                                       AV_SIDE_DATA_PROP_COLOR_DEPENDENT);
#endif
    return 0;
}

static int read_tags(AVFilterContext *ctx, const AVFrame *frame)
{
    NitwiseContext *s = ctx->priv;
    const AVFrameSideData *sd;

    // A container's levels may reach only the first frame, so they hold until the colours change.
    if (!s->tags.struct_size || s->tags.transfer != frame->color_trc || s->tags.primaries != frame->color_primaries)
        s->tags = (NitwiseDescription){ .struct_size = sizeof(s->tags) };
    s->tags.primaries = frame->color_primaries;
    s->tags.transfer  = frame->color_trc;
    s->tags.matrix    = frame->colorspace;
    s->tags.range     = without_jpeg(frame->format) == frame->format ? frame->color_range : AVCOL_RANGE_JPEG;
    s->tags.chroma    = frame->chroma_location;
    if ((sd = av_frame_get_side_data(frame, AV_FRAME_DATA_MASTERING_DISPLAY_METADATA)))
        CHECK(nitwise_carrier_read(NITWISE_CARRIER_FFMPEG_MASTERING, sd->data, sd->size, &s->tags));
    if ((sd = av_frame_get_side_data(frame, AV_FRAME_DATA_CONTENT_LIGHT_LEVEL)))
        CHECK(nitwise_carrier_read(NITWISE_CARRIER_FFMPEG_CONTENT_LIGHT, sd->data, sd->size, &s->tags));
    return 0;
}

// Tells the library all that is known of an arriving frame.
static int describe_input(AVFilterContext *ctx, const AVFrame *frame)
{
    NitwiseContext *s = ctx->priv;
    NitwiseInput input = { .description = &s->tags };
    const AVFrameSideData *sd;
    int ret;
#if FFMPEG_6_1
    // FFmpeg writes the message without its T.35 header.
    uint8_t message[6 + AV_HDR_PLUS_MAX_PAYLOAD_SIZE] = { 0xb5, 0x00, 0x3c, 0x00, 0x01, 0x04 }, *payload = message + 6;
    size_t size = AV_HDR_PLUS_MAX_PAYLOAD_SIZE;

    if ((sd = av_frame_get_side_data(frame, AV_FRAME_DATA_DYNAMIC_HDR_PLUS)) &&
        av_dynamic_hdr_plus_to_t35((const AVDynamicHDRPlus *)sd->data, &payload, &size) >= 0) {
        input.hdr10_plus      = message;
        input.hdr10_plus_size = 6 + size;
    }
#endif
    if ((sd = av_frame_get_side_data(frame, AV_FRAME_DATA_DOVI_RPU_BUFFER))) {
        input.rpu      = sd->data;
        input.rpu_size = sd->size;
    } else if ((sd = av_frame_get_side_data(frame, AV_FRAME_DATA_DOVI_METADATA))) {
        input.rpu = sd->data; // with no size: AV1's decoders do not hand out the bytes
    }
    if ((ret = read_tags(ctx, frame)) < 0)
        return ret;
    return set_input(ctx, &input, frame->format, frame->width, frame->height, frame->sample_aspect_ratio);
}

static int write_levels(AVFilterContext *ctx, AVFrame *frame, const NitwiseDescription *tags)
{
    size_t size;

    av_frame_remove_side_data(frame, AV_FRAME_DATA_MASTERING_DISPLAY_METADATA);
    av_frame_remove_side_data(frame, AV_FRAME_DATA_CONTENT_LIGHT_LEVEL);
    if (tags->max_nits > 0 || tags->white[0] > 0) {
        AVMasteringDisplayMetadata *display = av_mastering_display_metadata_create_side_data(frame);
        if (!display)
            return AVERROR(ENOMEM);
        CHECK(nitwise_carrier_write(NITWISE_CARRIER_FFMPEG_MASTERING, tags, (uint8_t *)display, sizeof(*display), &size));
    }
    if (tags->max_cll > 0 || tags->max_fall > 0) {
        AVContentLightMetadata *light = av_content_light_metadata_create_side_data(frame);
        if (!light)
            return AVERROR(ENOMEM);
        CHECK(nitwise_carrier_write(NITWISE_CARRIER_FFMPEG_CONTENT_LIGHT, tags, (uint8_t *)light, sizeof(*light), &size));
    }
    return 0;
}

// Replaces the source's tags and side data with what is true of the output.
static int write_tags(AVFilterContext *ctx, AVFrame *frame, const NitwiseDescription *tags, uint32_t flags)
{
    static const enum AVFrameSideDataType stale[] = {
        AV_FRAME_DATA_DYNAMIC_HDR_PLUS, AV_FRAME_DATA_DYNAMIC_HDR_VIVID, AV_FRAME_DATA_DOVI_RPU_BUFFER,
        AV_FRAME_DATA_DOVI_METADATA,    AV_FRAME_DATA_ICC_PROFILE,       AV_FRAME_DATA_FILM_GRAIN_PARAMS,
#if FFMPEG_6_1
        AV_FRAME_DATA_AMBIENT_VIEWING_ENVIRONMENT,
#endif
    };
    NitwiseContext *s = ctx->priv;
    int is_same_picture = flags & NITWISE_OUTPUT_KEEPS_DYNAMIC_METADATA && frame->color_trc == tags->transfer;
    int is_hdr = tags->transfer == AVCOL_TRC_SMPTE2084 || tags->transfer == AVCOL_TRC_ARIB_STD_B67;

    frame->color_primaries = tags->primaries;
    frame->color_trc       = tags->transfer;
    frame->colorspace      = tags->matrix;
    frame->color_range     = tags->range;
    frame->chroma_location = tags->chroma;
    if (flags & NITWISE_OUTPUT_RESIZED)
        frame->sample_aspect_ratio = av_make_q(1, 1);

    for (int i = 0; i < FF_ARRAY_ELEMS(stale) && !is_same_picture; i++) {
        if (is_hdr && av_frame_get_side_data(frame, stale[i]) && !(s->has_reported_loss & 1 << i)) {
            av_log(ctx, AV_LOG_WARNING, "%s is dropped: it describes the picture before it was converted\n",
                   av_frame_side_data_name(stale[i]));
            s->has_reported_loss |= 1 << i;
        }
        av_frame_remove_side_data(frame, stale[i]);
    }
    return is_same_picture && tags->transfer != AVCOL_TRC_SMPTE2084 ? 0 : write_levels(ctx, frame, tags);
}

static NitwiseFrame planes_of(const AVFrame *frame)
{
    NitwiseFrame planes = { .struct_size = sizeof(planes), .width = frame->width, .height = frame->height };

#if FFMPEG_6_1
    planes.is_interlaced = !!(frame->flags & AV_FRAME_FLAG_INTERLACED);
#else
    planes.is_interlaced = frame->interlaced_frame;
#endif
    for (int i = 0; i < FF_ARRAY_ELEMS(planes.planes); i++) {
        planes.planes[i]  = frame->data[i];
        planes.strides[i] = frame->linesize[i];
    }
    return planes;
}

// The library takes no negative strides, which vflip gives.
static int make_top_down(AVFrame *frame)
{
    AVFrame *shared;
    int ret;

    if (frame->linesize[0] >= 0)
        return 0;
    // A second reference forces the copy.
    if (!(shared = av_frame_clone(frame)))
        return AVERROR(ENOMEM);
    ret = av_frame_make_writable(frame);
    av_frame_free(&shared);
    return ret;
}

// Makes *out from the next frame to be converted. The caller frees both.
static int convert(AVFilterContext *ctx, const AVFrame *in, int was_measured, AVFrame **out)
{
    NitwiseContext *s = ctx->priv;
    AVFilterLink *outlink = ctx->outputs[0];
    NitwiseDescription tags = { .struct_size = sizeof(tags) };
    NitwiseOutput output = { .struct_size = sizeof(output) };
    NitwiseFrame source = planes_of(in), target;
    int ret;

    CHECK(nitwise_converter_describe_target(s->converter, &tags));
    CHECK(nitwise_converter_get_output(s->converter, &output));
    outlink->w = output.width;
    outlink->h = output.height;
    if (output.flags & NITWISE_OUTPUT_PASSTHROUGH && !was_measured && in->format == outlink->format) {
        if (!(*out = av_frame_clone(in)))
            return AVERROR(ENOMEM);
    } else {
        // The next filter's own buffers may have negative strides.
        if (!(*out = ff_default_get_video_buffer(outlink, outlink->w, outlink->h)))
            return AVERROR(ENOMEM);
        if ((ret = av_frame_copy_props(*out, in)) < 0)
            return ret;
        target = planes_of(*out);
        CHECK(nitwise_converter_convert(s->converter, &source, &target));
    }
    return write_tags(ctx, *out, &tags, output.flags);
}

static int send_frame(AVFilterContext *ctx, AVFrame *in, int was_measured)
{
    NitwiseContext *s = ctx->priv;
    AVFrame *out = NULL;
    int ret = convert(ctx, in, was_measured, &out);

    for (const char *warning; (warning = nitwise_converter_next_warning(s->converter));)
        av_log(ctx, AV_LOG_WARNING, "%s\n", warning);
    av_frame_free(&in);
    if (ret < 0) {
        av_frame_free(&out);
        return ret;
    }
    return ff_filter_frame(ctx->outputs[0], out);
}

// Sends the oldest frames of the look-ahead, until only `depth` wait.
static int drain(AVFilterContext *ctx, int depth)
{
    NitwiseContext *s = ctx->priv;
    int ret = 0;

    while (s->nb_waiting > depth && ret >= 0) {
        AVFrame *oldest = s->waiting[0];
        memmove(s->waiting, s->waiting + 1, --s->nb_waiting * sizeof(*s->waiting));
        ret = send_frame(ctx, oldest, 1);
    }
    return ret;
}

// Returns 1 if the frame has joined the look-ahead, and 0 if it can be converted at once.
static int admit(AVFilterContext *ctx, AVFrame *frame)
{
    NitwiseContext *s = ctx->priv;
    NitwiseOutput output = { .struct_size = sizeof(output) };
    NitwiseFrame source;
    int ret;

    if ((ret = make_top_down(frame)) < 0 || (ret = describe_input(ctx, frame)) < 0)
        return ret;
    CHECK(nitwise_converter_get_output(s->converter, &output));
    if (!s->nb_waiting && !(s->lookahead && output.flags & NITWISE_OUTPUT_ADAPTIVE))
        return 0;
    source = planes_of(frame);
    CHECK(nitwise_converter_look_ahead(s->converter, &source));
    s->waiting[s->nb_waiting++] = frame;
    return 1;
}

static int activate(AVFilterContext *ctx)
{
    NitwiseContext *s = ctx->priv;
    AVFilterLink *inlink = ctx->inputs[0], *outlink = ctx->outputs[0];
    AVFrame *frame;
    int64_t pts;
    int ret, status;

    FF_FILTER_FORWARD_STATUS_BACK(outlink, inlink);
    if ((ret = ff_inlink_consume_frame(inlink, &frame)) < 0)
        return ret;
    if (ret > 0) {
        ff_filter_set_ready(ctx, 100);
        if ((ret = admit(ctx, frame)) < 0) {
            av_frame_free(&frame);
            return ret;
        }
        return ret ? drain(ctx, s->lookahead) : send_frame(ctx, frame, 0);
    }
    if (ff_inlink_acknowledge_status(inlink, &status, &pts)) {
        ret = drain(ctx, 0);
        ff_outlink_set_status(outlink, status, pts);
        return ret;
    }
    FF_FILTER_FORWARD_WANTED(outlink, inlink);
    return FFERROR_NOT_READY;
}

#define OFFSET(field) offsetof(NitwiseContext, field)
#define FLAGS (AV_OPT_FLAG_VIDEO_PARAM | AV_OPT_FLAG_FILTERING_PARAM)
#define TEXT_OPTION(name, help) { #name, help, OFFSET(name), AV_OPT_TYPE_STRING, { .str = NULL }, 0, 0, FLAGS }
#define FORMAT_OPTION(name, help) \
    { name, help, OFFSET(format), AV_OPT_TYPE_PIXEL_FMT, { .i64 = AV_PIX_FMT_NONE }, -1, INT_MAX, FLAGS }

static const AVOption nitwise_options[] = {
    TEXT_OPTION(to, "the output's signal, such as sdr (the default), hlg or 'hdr10,peak=600'"),
    TEXT_OPTION(from, "the input's signal, overriding its tags"),
    FORMAT_OPTION("format", "the output's pixel format; by default 8 bits for SDR, and 10 for HDR"),
    FORMAT_OPTION("pixel_format", "the same as format"),
    TEXT_OPTION(tone_map, "auto, clip, bt2390, bt2446a, bt2446c, reinhard, hable, soft-clip, hdr10plus and others"),
    TEXT_OPTION(gamut_map, "auto, clip, desaturate or warn"),
    TEXT_OPTION(expand, "from SDR to HDR: none, auto, bt2446a, mid-level or statistics"),
    TEXT_OPTION(exposure, "a gain on linear light, in stops, or auto"),
    TEXT_OPTION(lut, "a 1D or 3D .cube file"),
    TEXT_OPTION(lut_placement, "before, after or instead (of the conversion)"),
    TEXT_OPTION(dither, "auto, none or ordered"),
    TEXT_OPTION(chroma_filter, "chroma upsampling: auto or linear"),
    TEXT_OPTION(crop, "keep only X:Y:W:H"),
    TEXT_OPTION(resize, "fit inside WxH, Wx or xH; a trailing ! enlarges"),
    TEXT_OPTION(simd, "auto, baseline, sse4.2, avx2 or avx512"),
    { "lookahead", "how many coming frames steer the tone curve", OFFSET(lookahead), AV_OPT_TYPE_INT, { .i64 = 0 },
      0, NITWISE_LOOK_AHEAD, FLAGS },
    { NULL }
};

AVFILTER_DEFINE_CLASS(nitwise);

static const AVFilterPad nitwise_inputs[] = {
    { .name = "default", .type = AVMEDIA_TYPE_VIDEO },
};

static const AVFilterPad nitwise_outputs[] = {
    { .name = "default", .type = AVMEDIA_TYPE_VIDEO, .config_props = config_output },
};

#if FFMPEG_8_0
#define PUBLIC(field) .p.field
const FFFilter ff_vf_nitwise = {
#else
#define PUBLIC(field) .field
const AVFilter ff_vf_nitwise = {
#endif
    PUBLIC(name)        = "nitwise",
    PUBLIC(description) = NULL_IF_CONFIG_SMALL("Convert and tone-map between HDR and SDR, using Nitwise."),
    PUBLIC(priv_class)  = &nitwise_class,
    .priv_size          = sizeof(NitwiseContext),
    .init               = init,
    .uninit             = uninit,
    .activate           = activate,
    FILTER_INPUTS(nitwise_inputs),
    FILTER_OUTPUTS(nitwise_outputs),
    FILTER_QUERY_FUNC(query_formats),
};
