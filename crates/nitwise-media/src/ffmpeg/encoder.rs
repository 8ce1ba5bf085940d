//! The linked FFmpeg's video encoders, and an open libavcodec encoder.

use std::ffi::c_int;
use std::ptr;

use nitwise::PixelFormat;
use nitwise_metadata::Description;

use super::colour::{self, colour_fields};
use super::dictionary::Dictionary;
use super::ffi::{c_string, dimension, rational, text};
use super::image::{AvFrame, Image, format_named, without_jpeg_range};
use super::owner::owner;
use super::packet::Packet;
use super::status::{AGAIN, allocated, check};
use super::track::Track;
use super::{compat, log, sys};
use crate::{Error, ErrorKind, FieldOrder, Presentation, Result};

owner!(Context, sys::AVCodecContext, sys::avcodec_free_context);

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
        // SAFETY: the name is NUL-terminated, and each call returns null or a static pointer.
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

    /// The name of the codec that this encoder produces.
    pub(crate) fn codec(self) -> String {
        // SAFETY: the call returns a static string for any codec.
        unsafe { text(sys::avcodec_get_name(self.0.id)) }
    }

    pub(crate) fn is_lossy(self) -> bool {
        // SAFETY: the call returns null or a static descriptor.
        let descriptor = unsafe { sys::avcodec_descriptor_get(self.0.id).as_ref() };
        descriptor.is_some_and(|descriptor| descriptor.props & sys::AV_CODEC_PROP_LOSSY != 0)
    }

    /// The pixel formats that both the encoder and the engine support. Empty if the encoder lists
    /// none.
    pub(crate) fn pixel_formats(self) -> Vec<PixelFormat> {
        // SAFETY: a listed format has a static name.
        let name = |format| unsafe { text(sys::av_get_pix_fmt_name(format)) };
        let listed = compat::pixel_formats(self.0).into_iter().map(name);
        let names: Vec<String> = listed.map(|name| without_jpeg_range(&name)).collect();
        PixelFormat::all().filter(|pixels| names.iter().any(|name| name == pixels.name())).collect()
    }
}

/// The parameters that an encoder is opened with.
#[derive(Debug)]
pub(crate) struct EncoderSetup {
    pub(crate) pixels: PixelFormat,
    pub(crate) presentation: Presentation,
    pub(crate) description: Description,
    /// Whether parameter sets go in extradata, instead of before each keyframe.
    pub(crate) global_header: bool,
}

#[derive(Debug)]
pub(crate) struct Encoder {
    context: Context,
    setup: EncoderSetup,
}

impl Encoder {
    /// Opens the encoder, and removes from `options` the entries that it recognises.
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
        if setup.global_header {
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

    /// The codec parameters of the encoded track.
    pub(crate) fn track(&self) -> Result<Track> {
        let mut track = Track::empty(self.setup.presentation.time_unit)?;
        track.frame_rate = Some(self.setup.presentation.frame_rate);
        // SAFETY: both pointers are valid.
        let status =
            unsafe { sys::avcodec_parameters_from_context(track.parameters_mut(), self.context.0) };
        allocated(status).map(|()| track)
    }

    /// Sends a frame. Receive every ready packet before sending more.
    pub(crate) fn send(&mut self, image: Image, pts: i64, force_keyframe: bool) -> Result<()> {
        let (size, pixels) = (self.setup.presentation.size, self.setup.pixels);
        if (image.frame.size(), image.pixels()) != (size, pixels) {
            return Err(Error::invalid("a picture's size or format is not the encoder's"));
        }
        // Move only the planes to a new frame, so that the decoder's stale side data is left
        // behind.
        let (mut old, mut fresh) = (image.frame, AvFrame::empty()?);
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

    /// `None` if the encoder needs another frame, or is drained.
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
