// Carriers and the bitstream editor against fixed bytes, and each kind of misuse.

#include <assert.h>
#include <nitwise.h>
#include <string.h>

#define REFUSED(status, call, words) assert((call) == NITWISE_STATUS_##status && strstr(nitwise_last_error(), words))

static const uint8_t DATAGRAM[29] = {0xce, 0x34, 0x21, 0xaa, 0x9b, 0x96, 0x19, 0xfc, 0x08, 0x48,
                                     0x8a, 0x08, 0x39, 0x13, 0x3d, 0x42, 0x40, 0x80, 0x96, 0x98,
                                     0x00, 0x01, 0x00, 0x00, 0x00, 0xe8, 0x03, 0x90, 0x01};
static uint8_t buffer[512];
static size_t size;

static NitwiseDescription described(const char *signal) {
    NitwiseDescription description = {.struct_size = sizeof description};
    assert(!nitwise_describe(signal, &description));
    return description;
}

static void carriers(const NitwiseDescription *tags) {
    assert(!nitwise_carrier_write(NITWISE_CARRIER_SEI_CONTENT_LIGHT, tags, buffer, 4, &size));
    assert(size == 4 && !memcmp(buffer, "\x03\xe8\x01\x90", 4));
    float vulkan[12];
    assert(!nitwise_carrier_write(NITWISE_CARRIER_VULKAN, tags, (uint8_t *)vulkan, sizeof vulkan, &size));
    assert(vulkan[0] == 0.708f && vulkan[8] == 1000 && vulkan[11] == 400);
    uint32_t wayland[14];
    assert(!nitwise_carrier_write(NITWISE_CARRIER_WAYLAND, tags, (uint8_t *)wayland, sizeof wayland, &size));
    assert(wayland[1] == 11 && wayland[2] == 708000 && wayland[11] == 1000 && wayland[13] == 400);

    NitwiseDescription read = described("");
    for (uint32_t carrier = 1; carrier <= NITWISE_CARRIER_WAYLAND; carrier++) {
        if (carrier == NITWISE_CARRIER_DXGI_OUTPUT) continue;
        assert(!nitwise_carrier_write(carrier, tags, buffer, sizeof buffer, &size));
        assert(!nitwise_carrier_read(carrier, buffer, size, &read));
    }
    assert(read.transfer == 16 && read.max_nits == 1000 && read.max_fall == 400);

    REFUSED(TOO_SMALL, nitwise_carrier_write(NITWISE_CARRIER_PUNKTFUNK, tags, buffer, 28, &size), "needs 29");
    assert(size == 29);
    REFUSED(INVALID, nitwise_carrier_write(999, tags, buffer, sizeof buffer, &size), "999");
    REFUSED(NULL, nitwise_carrier_write(1, tags, buffer, sizeof buffer, NULL), "size");
    REFUSED(MALFORMED, nitwise_carrier_read(NITWISE_CARRIER_PUNKTFUNK, DATAGRAM, 28, &read), "cut short");
    REFUSED(MALFORMED, nitwise_carrier_read(NITWISE_CARRIER_VULKAN, DATAGRAM, 28, &read), "48");
    read.struct_size = 8;
    REFUSED(INVALID, nitwise_describe("hlg", &read), "struct_size");

    struct { NitwiseDescription known; double later; } future = {{.struct_size = sizeof future}, 7};
    assert(!nitwise_describe("hlg", &future.known));
    assert(future.known.transfer == 18 && future.known.struct_size == sizeof future && future.later == 7);
}

static void bitstream(const NitwiseDescription *tags) {
    const uint8_t keyframe[] = {0, 0, 0, 1, 0x26, 0x01, 0xaf};
    NitwiseBitstream unit = {.struct_size = sizeof unit, .codec = NITWISE_CODEC_HEVC, .data = keyframe, .size = sizeof keyframe};
    assert(nitwise_bitstream_rewrite(&unit, tags, 1u << 31, buffer, sizeof buffer, &size));
    assert(!nitwise_bitstream_rewrite(&unit, tags, NITWISE_EDIT_CONTENT_LIGHT, buffer, sizeof buffer, &size));
    assert(!memcmp(buffer + 4, "\x4e\x01\x90\x04\x03\xe8\x01\x90\x80", 9));
    NitwiseDescription read = described("");
    unit.data = buffer, unit.size = size;
    assert(!nitwise_bitstream_read(&unit, &read) && read.max_cll == 1000 && read.max_nits == 0);
    unit.data = NULL;
    REFUSED(NULL, nitwise_bitstream_read(&unit, &read), "data");
}

static void converter(const NitwiseDescription *tags) {
    NitwiseConverterConfig config = {.struct_size = sizeof config, .threads = 1, .to = "hdr11", .from_pixels = "yuv444p10le"};
    NitwiseConverter *converter;
    REFUSED(INVALID, nitwise_converter_new(&config, &converter), "hdr11");
    config.to = "hdr10";
    REFUSED(NULL, nitwise_converter_new(&config, &converter), "to_pixels");
    config.to_pixels = "yuv444p10le";
    assert(!nitwise_converter_new(&config, &converter) && !nitwise_converter_set_source(converter, tags));
    NitwiseDescription target = described("");
    assert(!nitwise_converter_describe_target(converter, &target) && target.max_fall == 400);

    NitwiseFrame frame = {.struct_size = sizeof frame, .width = 2, .height = 2, .planes = {buffer, buffer + 8}, .strides = {4, 4, 4}};
    REFUSED(NULL, nitwise_converter_convert(converter, &frame, &frame), "source->planes[2]");
    frame.planes[2] = buffer + 16;
    REFUSED(INVALID, nitwise_converter_convert(converter, &frame, &frame), "overlaps");
    frame.strides[0] = (size_t)-4;
    REFUSED(INVALID, nitwise_converter_convert(converter, &frame, &frame), "negative");
    REFUSED(NULL, nitwise_converter_convert(NULL, &frame, &frame), "converter");
    REFUSED(NULL, nitwise_client_next_frame(NULL, 0, &frame), "client");
    REFUSED(NULL, nitwise_converter_free(NULL), "converter");
    assert(!nitwise_converter_free(converter));
}

int main(void) {
    NitwiseDescription tags = described("hdr10");
    assert(!nitwise_carrier_read(NITWISE_CARRIER_PUNKTFUNK, DATAGRAM, sizeof DATAGRAM, &tags));
    assert(tags.transfer == 16 && tags.red[0] == 0.708 && tags.green[1] == 0.797 && tags.min_nits == 0.0001);
    carriers(&tags);
    bitstream(&tags);
    converter(&tags);
    return 0;
}
