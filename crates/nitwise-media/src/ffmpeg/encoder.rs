//! The linked FFmpeg's video encoders, and an open libavcodec encoder.

use std::ffi::c_int;
use std::ptr;

use nitwise::PixelFormat;
use nitwise_metadata::Description;

use super::codec_context::{CodecContext, encoder_by_name, encoder_of_codec};
use super::colour::{self, colour_fields};
use super::dictionary::Dictionary;
use super::ffi::{c_string, dimension, rational, text};
use super::image::{AvFrame, Image, format_named, without_jpeg_range};
use super::packet::Packet;
use super::status::{AGAIN, check};
use super::track::Track;
use super::upload::{HardwareApi, Uploader};
use super::{compat, sys};
use crate::{Error, ErrorKind, FieldOrder, Hint, Presentation, Result};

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
        let codec = encoder_by_name(name).or_else(|| encoder_of_codec(name));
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

    /// Whether the encoder takes this option: one of its own, or one that all codecs have.
    pub(crate) fn has_option(self, name: &str) -> bool {
        let Ok(name) = c_string(name) else { return false };
        // SAFETY: with this flag, the call reads only the class that its first argument points to.
        let has = |mut class: *const sys::AVClass| unsafe {
            let (object, flags) = ((&raw mut class).cast(), sys::AV_OPT_SEARCH_FAKE_OBJ);
            !class.is_null()
                && !sys::av_opt_find(object, name.as_ptr(), ptr::null(), 0, flags).is_null()
        };
        // SAFETY: the call returns a static class.
        has(self.0.priv_class) || has(unsafe { sys::avcodec_get_class() })
    }

    pub(crate) fn is_lossy(self) -> bool {
        // SAFETY: the call returns null or a static descriptor.
        let descriptor = unsafe { sys::avcodec_descriptor_get(self.0.id).as_ref() };
        descriptor.is_some_and(|descriptor| descriptor.props & sys::AV_CODEC_PROP_LOSSY != 0)
    }

    /// The pixel formats that both the encoder and the engine support. Empty if the encoder lists
    /// none.
    pub(crate) fn pixel_formats(self) -> Vec<PixelFormat> {
        match self.hardware_api() {
            // The 4:2:0 layouts that every device takes.
            Some(_) => vec![PixelFormat::NV12, PixelFormat::P010],
            None => self.listed_pixel_formats(),
        }
    }

    /// The API to upload frames to, if the encoder cannot take them from main memory.
    fn hardware_api(self) -> Option<HardwareApi> {
        HardwareApi::of(self.0).filter(|_| self.listed_pixel_formats().is_empty())
    }

    fn listed_pixel_formats(self) -> Vec<PixelFormat> {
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
    context: CodecContext,
    uploader: Option<Uploader>,
    setup: EncoderSetup,
}

impl Encoder {
    /// Opens the encoder, and removes from `options` the entries that it recognises.
    pub(crate) fn new(
        kind: EncoderKind,
        setup: EncoderSetup,
        options: &mut Dictionary,
    ) -> Result<Encoder> {
        let Presentation { size, frame_rate, pixel_aspect, field_order, .. } = setup.presentation;
        let mut context = CodecContext::new(kind.0)?;
        (context.width, context.height) = (dimension(size.0)?, dimension(size.1)?);
        (context.time_base, context.framerate) =
            (rational(frame_rate.inverse()), rational(frame_rate));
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
        // SAFETY: the context is live.
        unsafe {
            let raw = &mut *context;
            colour::write(
                colour_fields!(mut raw, colorspace, chroma_sample_location),
                &setup.description,
            );
        }
        let (name, pixels) = (kind.name(), setup.pixels);
        let mut uploader = None;
        if let Some(api) = kind.hardware_api() {
            let pool = Uploader::new(api, pixels, size).map_err(|error| {
                Error::unsupported(format!("{name} needs hardware, but {error}"))
                    .with_hint(Hint::ChooseEncoder)
            })?;
            (context.pix_fmt, context.hw_frames_ctx) = (api.format, pool.share()?);
            uploader = Some(pool);
        }
        let what =
            format!("{name} cannot encode {}x{} {pixels} with these options", size.0, size.1);
        apply_options(&mut context, options, &what)?;
        context.open(&what).map(|()| Encoder { context, uploader, setup })
    }

    /// The codec parameters of the encoded track.
    pub(crate) fn track(&self) -> Result<Track> {
        let mut track = self.context.track(self.setup.presentation.time_unit)?;
        track.frame_rate = Some(self.setup.presentation.frame_rate);
        track.parameters_mut().format = self.memory_format() as c_int;
        Ok(track)
    }

    /// The format of frames before any upload.
    fn memory_format(&self) -> sys::AVPixelFormat {
        match self.uploader {
            Some(_) => format_named(self.setup.pixels.name()),
            None => self.context.pix_fmt,
        }
    }

    /// Sends a frame, with its number. Receive every ready packet before sending more.
    pub(crate) fn send(&mut self, image: Image, number: i64, force_keyframe: bool) -> Result<()> {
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
        (frame.format, frame.pts) = (self.memory_format() as c_int, number);
        frame.sample_aspect_ratio = self.context.sample_aspect_ratio;
        frame.quality = self.context.global_quality;
        compat::set_field_order(frame, self.setup.presentation.field_order);
        if force_keyframe {
            frame.pict_type = sys::AVPictureType::AV_PICTURE_TYPE_I;
        }
        // SAFETY: the frame is live.
        unsafe {
            colour::write(
                colour_fields!(mut frame, colorspace, chroma_location),
                &self.setup.description,
            );
        }
        if let Some(uploader) = &mut self.uploader {
            fresh = uploader.upload(&fresh)?;
        }
        // SAFETY: the context is open, and the frame has its size and format.
        let status = unsafe { sys::avcodec_send_frame(self.context.as_ptr(), fresh.raw()) };
        check(status, ErrorKind::Invalid, "a picture cannot be encoded").map(drop)
    }

    pub(crate) fn send_end(&mut self) -> Result<()> {
        // SAFETY: the context is open, and null ends the stream.
        let status = unsafe { sys::avcodec_send_frame(self.context.as_ptr(), ptr::null()) };
        check(status, ErrorKind::Invalid, "a picture cannot be encoded").map(drop)
    }

    /// `None` if the encoder needs another frame, or is drained. Timestamps are frame numbers.
    pub(crate) fn receive(&mut self) -> Result<Option<Packet>> {
        let packet = Packet::empty(self.setup.presentation.time_unit)?;
        // SAFETY: the context is open, and the packet is live.
        match unsafe { sys::avcodec_receive_packet(self.context.as_ptr(), packet.as_ptr()) } {
            AGAIN | sys::AVERROR_EOF => Ok(None),
            status => check(status, ErrorKind::Invalid, "a picture cannot be encoded")
                .map(|_| Some(packet)),
        }
    }
}

/// Sets the options that the encoder has, and removes them from `options`. An option that changes
/// what the frames are is an error: the encoder would misread them, or read past their end.
fn apply_options(context: &mut CodecContext, options: &mut Dictionary, what: &str) -> Result<()> {
    let before = frame_properties(context);
    // SAFETY: a codec context is an object with options, and the dictionary is null or live.
    let status = unsafe {
        sys::av_opt_set_dict2(context.as_ptr().cast(), &mut options.0, sys::AV_OPT_SEARCH_CHILDREN)
    };
    check(status, ErrorKind::Invalid, what)?;
    match before.into_iter().zip(frame_properties(context)).find(|(old, new)| old != new) {
        Some(((property, _), _)) => Err(changed_by_option(property)),
        None => Ok(()),
    }
}

pub(crate) fn changed_by_option(property: &str) -> Error {
    Error::invalid(format!(
        "an encoder option cannot change the {property}: the conversion sets it"
    ))
}

fn frame_properties(context: &sys::AVCodecContext) -> [(&'static str, [c_int; 5]); 4] {
    let colour = colour_fields!(const context, colorspace, chroma_sample_location);
    let pixel_format = (&raw const context.pix_fmt).cast::<c_int>();
    // SAFETY: these fields are C enums, which are read as integers because an option may set any.
    let (colour, pixel_format) = unsafe { (colour.map(|field| *field), *pixel_format) };
    [
        ("frame size", [context.width, context.height, 0, 0, 0]),
        ("pixel format", [pixel_format, 0, 0, 0, 0]),
        ("time base", [context.time_base.num, context.time_base.den, 0, 0, 0]),
        ("colour signal", colour),
    ]
}
