//! The API differences between FFmpeg versions, from 5.1 on.

use std::ffi::c_int;

use super::ffi::slice;
use super::status::out_of_memory;
use super::sys;
use crate::{FieldOrder, Result};

/// The bytes that an `AVIOContext` hands to its write callback.
#[cfg(ffmpeg_7_0)]
pub(super) type WrittenBytes = *const u8;
#[cfg(not(ffmpeg_7_0))]
pub(super) type WrittenBytes = *mut u8;

/// Whether the MP4 demuxer reads `pcmC`, without which it takes all ISO PCM for 16-bit.
pub(super) const READS_ISO_PCM: bool = cfg!(ffmpeg_6_1);

/// Whether the Matroska muxer adds to a block's time the `CodecDelay` that players subtract from it.
pub(super) const ADDS_CODEC_DELAY: bool = cfg!(ffmpeg_6_0);

/// `SWS_BICUBIC | SWS_ACCURATE_RND`, which went from macros to an enum in FFmpeg 8.
pub(super) const SCALER_FLAGS: c_int = 0x4 | 0x4_0000;

/// # Safety
/// `stream` belongs to a live format context.
pub(super) unsafe fn side_data(stream: &sys::AVStream) -> &[sys::AVPacketSideData] {
    // SAFETY: such a stream has its parameters, and the count is that of the array.
    unsafe {
        #[cfg(ffmpeg_6_1)]
        return slice((*stream.codecpar).coded_side_data, (*stream.codecpar).nb_coded_side_data);
        #[cfg(not(ffmpeg_6_1))]
        return slice(stream.side_data, stream.nb_side_data);
    }
}

/// # Safety
/// `stream` belongs to a live format context.
pub(super) unsafe fn set_side_data(
    stream: &mut sys::AVStream,
    kind: sys::AVPacketSideDataType,
    bytes: &[u8],
) -> Result<()> {
    // SAFETY: both functions return null or a buffer of the requested size.
    unsafe {
        #[cfg(ffmpeg_6_1)]
        let room = {
            let sys::AVCodecParameters { coded_side_data: all, nb_coded_side_data: count, .. } =
                &mut *stream.codecpar;
            let entry = sys::av_packet_side_data_new(all, count, kind, bytes.len(), 0);
            entry.as_ref().map_or(std::ptr::null_mut(), |entry| entry.data)
        };
        #[cfg(not(ffmpeg_6_1))]
        let room = sys::av_stream_new_side_data(stream, kind, bytes.len());
        if room.is_null() {
            return Err(out_of_memory());
        }
        room.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
    }
    Ok(())
}

/// The pixel formats that an encoder lists.
pub(super) fn pixel_formats(codec: &'static sys::AVCodec) -> Vec<sys::AVPixelFormat> {
    #[cfg(ffmpeg_7_1)]
    let list = {
        let (none, mut list) = (std::ptr::null_mut(), std::ptr::null());
        let which = sys::AVCodecConfig::AV_CODEC_CONFIG_PIX_FORMAT;
        // SAFETY: the context and the count may be null; `list` is set to a static array or null.
        unsafe { sys::avcodec_get_supported_config(none, codec, which, 0, &mut list, none.cast()) };
        list.cast::<sys::AVPixelFormat>()
    };
    #[cfg(not(ffmpeg_7_1))]
    let list = codec.pix_fmts;
    // SAFETY: the list is static, and reading stops at the NONE that ends it.
    let formats = (0..).map_while(|index| (!list.is_null()).then(|| unsafe { *list.add(index) }));
    formats.take_while(|&format| format != sys::AVPixelFormat::AV_PIX_FMT_NONE).collect()
}

pub(super) fn duration(frame: &sys::AVFrame) -> i64 {
    #[cfg(ffmpeg_6_1)]
    return frame.duration;
    #[cfg(not(ffmpeg_6_1))]
    return frame.pkt_duration;
}

pub(super) fn field_order(frame: &sys::AVFrame) -> FieldOrder {
    #[cfg(ffmpeg_6_1)]
    let flags = [sys::AV_FRAME_FLAG_INTERLACED, sys::AV_FRAME_FLAG_TOP_FIELD_FIRST]
        .map(|flag| frame.flags & flag);
    #[cfg(not(ffmpeg_6_1))]
    let flags = [frame.interlaced_frame, frame.top_field_first];
    match flags {
        [0, _] => FieldOrder::Progressive,
        [_, 0] => FieldOrder::BottomFirst,
        _ => FieldOrder::TopFirst,
    }
}

/// Sets the interlacing flags of a frame whose flags are still clear.
pub(super) fn set_field_order(frame: &mut sys::AVFrame, order: FieldOrder) {
    let interlaced = c_int::from(order != FieldOrder::Progressive);
    let top_first = c_int::from(order == FieldOrder::TopFirst);
    #[cfg(ffmpeg_6_1)]
    {
        frame.flags |= interlaced * sys::AV_FRAME_FLAG_INTERLACED;
        frame.flags |= top_first * sys::AV_FRAME_FLAG_TOP_FIELD_FIRST;
    }
    #[cfg(not(ffmpeg_6_1))]
    {
        (frame.interlaced_frame, frame.top_field_first) = (interlaced, top_first);
    }
}

/// From 6.1 on, the Matroska demuxer parses a packet's HDR10+ message. This serialises it again.
#[cfg(ffmpeg_6_1)]
pub(super) fn parsed_hdr10_plus<'a>(
    side_data: impl Fn(sys::AVPacketSideDataType) -> &'a [u8],
) -> Option<Vec<u8>> {
    unsafe extern "C" {
        fn av_dynamic_hdr_plus_to_t35(
            parsed: *const u8,
            data: *mut *mut u8,
            size: *mut usize,
        ) -> c_int;
    }
    const PREFIX: &[u8] = b"\xb5\x00\x3c\x00\x01\x04";
    let parsed = side_data(sys::AVPacketSideDataType::AV_PKT_DATA_DYNAMIC_HDR10_PLUS);
    // `AV_HDR_PLUS_MAX_PAYLOAD_SIZE`.
    let mut body = [0; 907];
    let (mut data, mut size) = (body.as_mut_ptr(), body.len());
    // SAFETY: FFmpeg made this side data as an `AVDynamicHDRPlus`, and `data` has `size` bytes.
    let is_written = !parsed.is_empty()
        && unsafe { av_dynamic_hdr_plus_to_t35(parsed.as_ptr(), &mut data, &mut size) } >= 0;
    is_written.then(|| [PREFIX, &body[..size]].concat())
}

#[cfg(not(ffmpeg_6_1))]
pub(super) fn parsed_hdr10_plus<'a>(
    _: impl Fn(sys::AVPacketSideDataType) -> &'a [u8],
) -> Option<Vec<u8>> {
    None
}
