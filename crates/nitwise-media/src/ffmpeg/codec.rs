//! Decoders and encoders.

use std::ffi::c_int;
use std::ptr;

use nitwise::{PixelFormat, PixelLimit, Range};
use nitwise_metadata::Description;

use super::colour::{self, colour_fields};
use super::image::{AnyFrame, format_named, without_range};
use super::{AGAIN, Dictionary, Image, Packet, Scaler, Track, allocated, c_string, check, compat};
use super::{dimension, log, owner, ratio, rational, sys, text, timestamp};
use crate::limit::check_frame_size;
use crate::{Error, ErrorKind, FieldOrder, Presentation, Ratio, Result};

owner!(Context, sys::AVCodecContext, sys::avcodec_free_context);

/// FFmpeg counts a frame's padding too, so its own check is looser than the exact one that follows.
pub(super) fn max_pixels(limit: PixelLimit) -> i64 {
    limit.0.saturating_add(1 << 21).min(i32::MAX as u64).cast_signed()
}

/// A decoder's picture, and what it says about it.
#[derive(Debug)]
pub(crate) struct Decoded {
    pub(crate) image: Image,
    pub(crate) description: Description,
    /// The time on the packet that it came from.
    pub(crate) pts: Option<i64>,
    /// The same, mended where the container's times are missing or out of order.
    pub(crate) time: Option<i64>,
    pub(crate) duration: i64,
    pub(crate) field_order: FieldOrder,
    pub(crate) pixel_aspect: Option<Ratio>,
    /// Whether part of it is the decoder's guess at damaged data.
    pub(crate) is_concealed: bool,
}

#[derive(Debug)]
pub(crate) struct Decoder {
    context: Context,
    limit: PixelLimit,
    scaler: Scaler,
}

impl Decoder {
    /// Zero threads means one for each core.
    pub(crate) fn new(track: &Track, limit: PixelLimit, threads: usize) -> Result<Decoder> {
        log::capture();
        // SAFETY: it gives null or a static codec.
        let codec = unsafe { sys::avcodec_find_decoder(track.parameters().codec_id) };
        let lacking = format!("the linked FFmpeg cannot decode {}", track.codec());
        if codec.is_null() {
            return Err(Error::unsupported(lacking));
        }
        // SAFETY: the context is made for this codec, and is set up before it is opened.
        unsafe {
            let mut context = Context::new(sys::avcodec_alloc_context3(codec))?;
            allocated(sys::avcodec_parameters_to_context(context.0, track.parameters()))?;
            (context.pkt_timebase, context.max_pixels) = (rational(track.unit), max_pixels(limit));
            context.thread_count = threads.min(64) as c_int;
            // Without this, a crop on the left is rounded to what suits SIMD.
            context.flags |= sys::AV_CODEC_FLAG_UNALIGNED as c_int;
            let status = sys::avcodec_open2(context.0, codec, ptr::null_mut());
            check(status, ErrorKind::Unsupported, &lacking)?;
            Ok(Decoder { context, limit, scaler: Scaler::new() })
        }
    }

    /// The rate that the bitstream states, once a picture has been decoded.
    pub(crate) fn frame_rate(&self) -> Option<Ratio> {
        ratio(self.context.framerate)
    }

    /// `None` ends the stream. Take every picture that is ready before sending more.
    pub(crate) fn send(&mut self, packet: Option<&Packet>) -> Result<()> {
        let packet = packet.map_or(ptr::null_mut(), Packet::as_ptr);
        // SAFETY: the context is open, and the packet is live or null.
        let status = unsafe { sys::avcodec_send_packet(self.context.0, packet) };
        check(status, ErrorKind::Damaged, "a picture cannot be decoded").map(drop)
    }

    /// `None` if it needs another packet, or has ended.
    pub(crate) fn receive(&mut self) -> Result<Option<Decoded>> {
        let mut frame = AnyFrame::empty()?;
        // SAFETY: the context is open, and the frame is live.
        match unsafe { sys::avcodec_receive_frame(self.context.0, frame.raw_mut()) } {
            AGAIN | sys::AVERROR_EOF => return Ok(None),
            status => check(status, ErrorKind::Damaged, "a picture cannot be decoded")?,
        };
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
            image: Image::new(frame).or_else(|frame| self.scaler.repack(&frame))?,
        }))
    }

    /// Forgets what it holds, as after a seek.
    pub(crate) fn reset(&mut self) {
        // SAFETY: the context is open.
        unsafe { sys::avcodec_flush_buffers(self.context.0) }
    }
}

/// One of the linked FFmpeg's video encoders.
#[derive(Clone, Copy, Debug)]
pub(crate) struct EncoderKind(&'static sys::AVCodec);

// SAFETY: a codec is static and never changes.
unsafe impl Send for EncoderKind {}
// SAFETY: as above.
unsafe impl Sync for EncoderKind {}

impl EncoderKind {
    /// Takes the name of an encoder, such as `libx265`, or of a codec, such as `hevc`.
    pub(crate) fn named(name: &str) -> Option<EncoderKind> {
        let name = c_string(name).ok()?;
        // SAFETY: the name is terminated, and each gives null or something static.
        let codec = unsafe {
            sys::avcodec_find_encoder_by_name(name.as_ptr()).as_ref().or_else(|| {
                let descriptor = sys::avcodec_descriptor_get_by_name(name.as_ptr()).as_ref()?;
                sys::avcodec_find_encoder(descriptor.id).as_ref()
            })
        };
        codec.filter(|codec| codec.type_ == sys::AVMediaType::AVMEDIA_TYPE_VIDEO).map(EncoderKind)
    }

    pub(crate) fn name(self) -> String {
        // SAFETY: a codec's name is a static string.
        unsafe { text(self.0.name) }
    }

    /// The name of what it writes.
    pub(crate) fn codec(self) -> String {
        // SAFETY: it gives a static string for any codec.
        unsafe { text(sys::avcodec_get_name(self.0.id)) }
    }

    pub(crate) fn is_lossy(self) -> bool {
        // SAFETY: it gives null or a static descriptor.
        let descriptor = unsafe { sys::avcodec_descriptor_get(self.0.id).as_ref() };
        descriptor.is_some_and(|descriptor| descriptor.props & sys::AV_CODEC_PROP_LOSSY != 0)
    }

    /// Those that it takes and the engine has. It is empty if the encoder does not say.
    pub(crate) fn pixel_formats(self) -> Vec<PixelFormat> {
        // SAFETY: a listed format has a static name.
        let name = |format| unsafe { text(sys::av_get_pix_fmt_name(format)) };
        let listed = compat::pixel_formats(self.0).into_iter().map(name);
        let names: Vec<String> = listed.map(|name| without_range(&name)).collect();
        PixelFormat::all().filter(|pixels| names.iter().any(|name| name == pixels.name())).collect()
    }
}

/// What an encoder must know before its first picture.
#[derive(Debug)]
pub(crate) struct EncoderSetup {
    pub(crate) pixels: PixelFormat,
    pub(crate) presentation: Presentation,
    pub(crate) description: Description,
    /// Whether parameter sets go in the codec private data.
    pub(crate) makes_config: bool,
}

#[derive(Debug)]
pub(crate) struct Encoder {
    context: Context,
    setup: EncoderSetup,
}

impl Encoder {
    /// Takes out of `options` those that the encoder knows.
    pub(crate) fn new(
        kind: EncoderKind,
        setup: EncoderSetup,
        options: &mut Dictionary,
    ) -> Result<Encoder> {
        log::capture();
        let Presentation { size, time_unit, frame_rate, pixel_aspect, field_order, .. } =
            setup.presentation;
        // SAFETY: the codec is static, and `new` checks for null.
        let mut context = Context::new(unsafe { sys::avcodec_alloc_context3(kind.0) })?;
        (context.width, context.height) = (dimension(size.0)?, dimension(size.1)?);
        (context.time_base, context.framerate) = (rational(time_unit), rational(frame_rate));
        context.sample_aspect_ratio = rational(pixel_aspect);
        context.pix_fmt = format_named(setup.pixels.name());
        if kind.codec() == "mjpeg" {
            context.pix_fmt = format_named(&setup.pixels.name().replace("yuv", "yuvj"));
        }
        context.field_order = match field_order {
            FieldOrder::Progressive => sys::AVFieldOrder::AV_FIELD_PROGRESSIVE,
            FieldOrder::TopFirst => sys::AVFieldOrder::AV_FIELD_TT,
            FieldOrder::BottomFirst => sys::AVFieldOrder::AV_FIELD_BB,
        };
        if field_order != FieldOrder::Progressive {
            context.flags |=
                (sys::AV_CODEC_FLAG_INTERLACED_DCT | sys::AV_CODEC_FLAG_INTERLACED_ME) as c_int;
        }
        if setup.makes_config {
            context.flags |= sys::AV_CODEC_FLAG_GLOBAL_HEADER as c_int;
        }
        // SAFETY: the context is live, and was made for this codec.
        let status = unsafe {
            let raw = &mut *context;
            colour::write(
                colour_fields!(mut raw, colorspace, chroma_sample_location),
                &setup.description,
            );
            sys::avcodec_open2(context.0, kind.0, &mut options.0)
        };
        let (name, pixels) = (kind.name(), setup.pixels);
        let what =
            format!("{name} cannot encode {}x{} {pixels} with these options", size.0, size.1);
        check(status, ErrorKind::Invalid, &what).map(|_| Encoder { context, setup })
    }

    /// The track that its packets make.
    pub(crate) fn track(&self) -> Result<Track> {
        let mut track = Track::empty(self.setup.presentation.time_unit)?;
        track.frame_rate = Some(self.setup.presentation.frame_rate);
        // SAFETY: both are live.
        let status =
            unsafe { sys::avcodec_parameters_from_context(track.parameters_mut(), self.context.0) };
        allocated(status).map(|()| track)
    }

    /// Take every packet that is ready before sending more.
    pub(crate) fn send(&mut self, image: Image, pts: i64, force_keyframe: bool) -> Result<()> {
        let (size, pixels) = (self.setup.presentation.size, self.setup.pixels);
        if (image.frame.size(), image.pixels()) != (size, pixels) {
            return Err(Error::invalid("a picture's size or format is not the encoder's"));
        }
        // Only the planes move to a fresh frame, so that nothing a decoder attached goes stale.
        let (mut old, mut fresh) = (image.frame, AnyFrame::empty()?);
        let (from, frame) = (old.raw_mut(), fresh.raw_mut());
        std::mem::swap(&mut frame.buf, &mut from.buf);
        (frame.data, frame.linesize) = (from.data, from.linesize);
        (frame.width, frame.height) = (from.width, from.height);
        (frame.format, frame.pts) = (self.context.pix_fmt as c_int, pts);
        frame.sample_aspect_ratio = self.context.sample_aspect_ratio;
        frame.quality = self.context.global_quality;
        compat::set_field_order(frame, self.setup.presentation.field_order);
        if force_keyframe {
            frame.pict_type = sys::AVPictureType::AV_PICTURE_TYPE_I;
        }
        // SAFETY: the context is open, and the frame has its size and format.
        let status = unsafe {
            colour::write(
                colour_fields!(mut frame, colorspace, chroma_location),
                &self.setup.description,
            );
            sys::avcodec_send_frame(self.context.0, frame)
        };
        check(status, ErrorKind::Invalid, "a picture cannot be encoded").map(drop)
    }

    pub(crate) fn send_end(&mut self) -> Result<()> {
        // SAFETY: the context is open, and null ends the stream.
        let status = unsafe { sys::avcodec_send_frame(self.context.0, ptr::null()) };
        check(status, ErrorKind::Invalid, "a picture cannot be encoded").map(drop)
    }

    /// `None` if it needs another picture, or has ended.
    pub(crate) fn receive(&mut self) -> Result<Option<Packet>> {
        let packet = Packet::empty(self.setup.presentation.time_unit)?;
        // SAFETY: the context is open, and the packet is live.
        match unsafe { sys::avcodec_receive_packet(self.context.0, packet.as_ptr()) } {
            AGAIN | sys::AVERROR_EOF => Ok(None),
            status => check(status, ErrorKind::Invalid, "a picture cannot be encoded")
                .map(|_| Some(packet)),
        }
    }
}
