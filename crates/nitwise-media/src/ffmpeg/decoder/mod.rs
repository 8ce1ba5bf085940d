//! A libavcodec video decoder.

mod hardware;

use std::ffi::c_int;
use std::ptr;
use std::sync::Arc;

use nitwise::{PixelLimit, Range};
use nitwise_metadata::Description;

pub(crate) use self::hardware::Device;
use super::colour::{self, colour_fields};
use super::ffi::{ratio, rational, timestamp};
use super::image::{AvFrame, Image};
use super::owner::owner;
use super::packet::Packet;
use super::scaler::Scaler;
use super::status::{AGAIN, allocated, check};
use super::track::Track;
use super::{compat, log, sys};
use crate::limit::check_frame_size;
use crate::{Error, ErrorKind, FieldOrder, Ratio, Result};

owner!(Context, sys::AVCodecContext, sys::avcodec_free_context);

/// The `max_pixels` option. FFmpeg counts padding too, so this has a margin; an exact check
/// follows.
pub(super) fn max_pixels(limit: PixelLimit) -> i64 {
    limit.0.saturating_add(1 << 21).min(i32::MAX as u64).cast_signed()
}

/// A decoded frame and its properties.
#[derive(Debug)]
pub(crate) struct Decoded {
    pub(crate) image: Image,
    pub(crate) description: Description,
    /// The timestamp of the frame's packet.
    pub(crate) pts: Option<i64>,
    /// FFmpeg's best-effort timestamp, which repairs missing or out-of-order values.
    pub(crate) time: Option<i64>,
    pub(crate) duration: i64,
    pub(crate) field_order: FieldOrder,
    pub(crate) pixel_aspect: Option<Ratio>,
    /// Whether the decoder concealed errors in this frame.
    pub(crate) is_concealed: bool,
    /// CTA-708 `cc_data` triplets.
    pub(crate) captions: Option<Arc<[u8]>>,
    pub(crate) is_from_hardware: bool,
}

/// Which of the ways to decode a codec is wanted.
#[derive(Debug)]
pub(crate) enum Variant {
    Default,
    /// Reads WebM's alpha, if FFmpeg has libvpx. Its own VP8 and VP9 decoders ignore it.
    WithAlpha,
    Hardware(Device),
    /// Returns each picture for its own packet: threads share its slices, and never take one each.
    LowDelay,
}

#[derive(Debug)]
pub(crate) struct Decoder {
    // Dropped first, because its threads log to `errors`.
    context: Context,
    errors: log::Watch,
    limit: PixelLimit,
    scaler: Scaler,
}

impl Decoder {
    /// Zero threads means one for each core.
    pub(crate) fn new(track: &Track, limit: PixelLimit, threads: usize) -> Result<Decoder> {
        Decoder::of_variant(track, limit, threads, Variant::Default)
    }

    pub(crate) fn of_variant(
        track: &Track,
        limit: PixelLimit,
        threads: usize,
        variant: Variant,
    ) -> Result<Decoder> {
        log::capture();
        let preferred = match (&variant, &*track.codec()) {
            (Variant::WithAlpha, "vp8") => c"libvpx",
            (Variant::WithAlpha, "vp9") => c"libvpx-vp9",
            _ => c"",
        };
        // SAFETY: the name is NUL-terminated, and each call returns null or a static codec.
        let codec = unsafe {
            let named = sys::avcodec_find_decoder_by_name(preferred.as_ptr());
            if named.is_null() {
                sys::avcodec_find_decoder(track.parameters().codec_id)
            } else {
                named
            }
        };
        let errors = log::Watch::new();
        let no_decoder = format!("the linked FFmpeg cannot decode {}", track.codec());
        if codec.is_null() {
            return Err(Error::unsupported(no_decoder));
        }
        // SAFETY: the context is made for this codec, and is set up before it is opened.
        unsafe {
            let mut context = Context::new(sys::avcodec_alloc_context3(codec))?;
            allocated(sys::avcodec_parameters_to_context(context.0, track.parameters()))?;
            (context.pkt_timebase, context.max_pixels) =
                (rational(track.time_base), max_pixels(limit));
            context.thread_count = threads.min(64) as c_int;
            // Without this flag, FFmpeg rounds a left crop to its SIMD alignment.
            context.flags |= sys::AV_CODEC_FLAG_UNALIGNED as c_int;
            context.opaque = errors.opaque();
            match variant {
                Variant::Hardware(device) => context.hw_device_ctx = device.into_raw(),
                Variant::LowDelay => {
                    context.thread_type = sys::FF_THREAD_SLICE;
                    // dav1d has threads of its own, and takes this flag to mean the same.
                    context.flags |= sys::AV_CODEC_FLAG_LOW_DELAY as c_int;
                }
                Variant::Default | Variant::WithAlpha => {}
            }
            let status = sys::avcodec_open2(context.0, codec, ptr::null_mut());
            check(status, ErrorKind::Unsupported, &no_decoder)?;
            // What opening logs is about the header, and about no picture.
            errors.take();
            Ok(Decoder { context, errors, limit, scaler: Scaler::new() })
        }
    }

    /// The first error that any of the decoder's threads has logged since the last call.
    pub(crate) fn take_logged_error(&self) -> Option<String> {
        self.errors.take()
    }

    /// The bitstream's frame rate, known once a picture has been decoded.
    pub(crate) fn frame_rate(&self) -> Option<Ratio> {
        ratio(self.context.framerate)
    }

    /// Sends a packet, or `None` to drain. Receive every ready frame before sending more.
    pub(crate) fn send(&mut self, packet: Option<&Packet>) -> Result<()> {
        let packet = packet.map_or(ptr::null_mut(), Packet::as_ptr);
        // SAFETY: the context is open, and the packet is live or null.
        let status = unsafe { sys::avcodec_send_packet(self.context.0, packet) };
        check(status, ErrorKind::Damaged, "a picture cannot be decoded").map(drop)
    }

    /// `None` if the decoder needs another packet, or is drained.
    pub(crate) fn receive(&mut self) -> Result<Option<Decoded>> {
        let mut frame = AvFrame::empty()?;
        // SAFETY: the context is open, and the frame is live.
        match unsafe { sys::avcodec_receive_frame(self.context.0, frame.raw_mut()) } {
            AGAIN | sys::AVERROR_EOF => return Ok(None),
            status => check(status, ErrorKind::Damaged, "a picture cannot be decoded")?,
        };
        let is_from_hardware = !frame.raw().hw_frames_ctx.is_null();
        if is_from_hardware {
            frame = hardware::download(&frame)?;
        }
        let ((width, height), raw) = (frame.size(), frame.raw());
        check_frame_size(self.limit, width, height)?;
        // SAFETY: the frame is live.
        let mut description =
            unsafe { colour::read(colour_fields!(const raw, colorspace, chroma_location)) };
        if frame.format_name().starts_with("yuvj") {
            description.cicp.range = Some(Range::Full);
        }
        Ok(Some(Decoded {
            description,
            pts: timestamp(raw.pts),
            time: timestamp(raw.best_effort_timestamp),
            duration: compat::duration(raw).clamp(0, i64::MAX / 8),
            field_order: compat::field_order(raw),
            pixel_aspect: ratio(raw.sample_aspect_ratio),
            is_concealed: raw.decode_error_flags != 0,
            captions: frame.captions().map(Arc::from),
            is_from_hardware,
            image: Image::new(frame).or_else(|frame| self.scaler.repack(&frame))?,
        }))
    }

    /// Discards buffered frames, after a seek.
    pub(crate) fn reset(&mut self) {
        // SAFETY: the context is open.
        unsafe { sys::avcodec_flush_buffers(self.context.0) }
    }
}
