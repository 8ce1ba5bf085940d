//! Encodes pictures, and writes their colour tags and HDR metadata into the packets, whether or not
//! the encoder supports that.

use std::collections::BTreeMap;

use nitwise::{Format, HdrMetadata, SideData, Subsampling, Transfer};
use nitwise_metadata::bitstream::{Codec, Syntax};
use nitwise_metadata::{AmbientViewing, Change, Description, Edit};

use super::captions::with_captions;
use super::container::Container;
use super::dolby_record::DolbyRecord;
use super::frame_times::FrameTimes;
use super::{in_band, settings};
use crate::dynamic_metadata::report_unwritten;
use crate::ffmpeg::{self, EncoderSetup, Packet, Track};
use crate::picture::into_image;
use crate::warning::Warnings;
use crate::{FieldOrder, Loss, OutputOptions, Picture, Presentation, Result, Warning, WarningKind};

pub(crate) struct Encoder {
    encoder: ffmpeg::Encoder,
    presentation: Presentation,
    /// Set for codecs that can carry static metadata.
    syntax: Option<Syntax>,
    description: Description,
    transfer: Transfer,
    times: FrameTimes,
    /// What goes with each picture buffered in the encoder, by frame number.
    pending: BTreeMap<i64, Pending>,
    /// The metadata of the last packet received.
    written: HdrMetadata,
    warnings: Warnings,
    /// Whether the next picture is to be a keyframe.
    pub(crate) wants_keyframe: bool,
}

struct Pending {
    hdr: HdrMetadata,
    side_data: SideData,
}

impl Encoder {
    pub(crate) fn new(
        container: &Container,
        options: &OutputOptions,
        presentation: &Presentation,
        format: &Format,
        warnings: &Warnings,
    ) -> Result<Encoder> {
        let kind = settings::choose_encoder(container, options, format.pixels.bits())?;
        let size = coded_size(&kind.name(), presentation, format.pixels.subsampling());
        if size != presentation.size {
            let (width, height) = presentation.size;
            let message = format!(
                "{} cannot encode {width}x{height} in {}, so the edge is repeated to make {}x{}",
                kind.name(),
                format.pixels,
                size.0,
                size.1
            );
            warnings.add(Warning::new(WarningKind::Resized, message));
        }
        let presentation = Presentation { size, ..*presentation };
        let description = Description::from(&format.signal);
        let global_header = container.needs_global_header()?;
        let frame_rate = settings::coded_rate(kind, presentation.frame_rate);
        let coded = Presentation { frame_rate, ..presentation };
        let setup =
            EncoderSetup { pixels: format.pixels, presentation: coded, description, global_header };
        let mut unused = settings::encoder_options(kind, options, &presentation)?;
        let encoder = ffmpeg::Encoder::new(kind, setup, &mut unused)?;
        settings::reject_unused_options(kind, options, &unused)?;
        let syntax = in_band::syntax_of(&encoder.track()?);
        let syntax = syntax.filter(|syntax| syntax.codec().carries_static_metadata());
        Ok(Encoder {
            encoder,
            presentation,
            syntax,
            description,
            transfer: format.signal.transfer,
            times: FrameTimes::default(),
            pending: BTreeMap::new(),
            written: description.hdr,
            warnings: warnings.clone(),
            wants_keyframe: false,
        })
    }

    pub(super) fn is_hlg(&self) -> bool {
        self.transfer == Transfer::Hlg
    }

    /// The record to write if the pictures come with RPUs, and the codec can carry them.
    pub(super) fn dolby_record(&self) -> Option<DolbyRecord> {
        DolbyRecord::new(self.syntax?.codec(), self.transfer, &self.presentation)
    }

    pub(super) fn description(&self) -> &Description {
        &self.description
    }

    /// Sets the ambient viewing environment. Returns whether the bitstream can carry it.
    pub(super) fn set_ambient(&mut self, ambient: AmbientViewing) -> bool {
        self.description.ambient = Some(ambient);
        self.syntax.is_some_and(|syntax| matches!(syntax.codec(), Codec::H264 | Codec::Hevc))
    }

    /// The encoded track, with colour tags in its extradata and in its container fields.
    pub(crate) fn track(&self) -> Result<Track> {
        let mut track = self.encoder.track()?;
        if let Some(syntax) = self.syntax.filter(|_| !track.extradata().is_empty()) {
            // Keep static metadata out of extradata, where it would go stale after a change.
            let edit = self.edit(HdrMetadata::NONE);
            track.set_extradata(&syntax.rewrite_config(track.extradata(), &edit)?)?;
        }
        track.frame_rate = Some(self.presentation.frame_rate);
        track.set_hdr_metadata(self.description.hdr);
        track.set_orientation(self.presentation.orientation);
        Ok(track)
    }

    /// Static metadata may change only at a keyframe, so a change forces one.
    pub(crate) fn send(&mut self, picture: Picture) -> Result<()> {
        let (timing, hdr) = (picture.timing, Description::from(&picture.format.signal).hdr);
        let number = self.times.push(timing.in_unit(self.presentation.time_unit));
        let has_changed = std::mem::replace(&mut self.description.hdr, hdr) != hdr;
        self.pending.insert(number, Pending { hdr, side_data: picture.side_data });
        let is_key = std::mem::take(&mut self.wants_keyframe) || has_changed;
        self.encoder.send(into_image(picture.planes, self.presentation.size)?, number, is_key)
    }

    pub(crate) fn send_end(&mut self) -> Result<()> {
        self.encoder.send_end()
    }

    pub(crate) fn receive(&mut self) -> Result<Option<Packet>> {
        let Some(mut packet) = self.encoder.receive()? else { return Ok(None) };
        let pending = packet.pts().and_then(|number| self.pending.remove(&number));
        let Pending { hdr, side_data } = pending
            .unwrap_or(Pending { hdr: self.description.hdr, side_data: SideData::default() });
        self.times.restore(&mut packet);
        if let Some(captions) = side_data.captions.as_ref().filter(|captions| !captions.is_empty())
        {
            packet = self.add_captions(packet, captions)?;
        }
        packet = self.add_dynamic_metadata(packet, &side_data)?;
        // SVT-AV1 ignores keyframe requests, so changed metadata is inserted regardless.
        let mut edit = self.edit(hdr);
        edit.is_immediate = std::mem::replace(&mut self.written, hdr) != hdr;
        let Some(syntax) = self.syntax.filter(|_| packet.is_key() || edit.is_immediate) else {
            return Ok(Some(packet));
        };
        let mut tagged = Vec::with_capacity(packet.bytes().len() + 128);
        syntax.rewrite(packet.bytes(), &edit, &mut tagged)?;
        packet.with_bytes(&tagged).map(Some)
    }

    fn add_captions(&self, packet: Packet, captions: &[u8]) -> Result<Packet> {
        match self.syntax.and_then(|syntax| with_captions(syntax.codec(), packet.bytes(), captions))
        {
            Some(captioned) => packet.with_bytes(&captioned),
            None => {
                let message = "the closed captions are left out: they need H.264 or HEVC";
                self.warnings.add_loss(Loss::Captions, message);
                Ok(packet)
            }
        }
    }

    fn add_dynamic_metadata(&self, packet: Packet, side_data: &SideData) -> Result<Packet> {
        let rpu = side_data.dolby_vision.as_ref().map(|rpu| &*rpu.bytes);
        let hdr10_plus = side_data.hdr10_plus.as_ref().map(|frame| &*frame.bytes);
        match self.syntax {
            _ if rpu.or(hdr10_plus).is_none() => Ok(packet),
            Some(syntax) if matches!(syntax.codec(), Codec::Hevc | Codec::Av1) => {
                // What the user's encoder options have added stands.
                let own = syntax.read(packet.bytes())?;
                let rpu = rpu.filter(|_| own.rpu.is_none());
                let hdr10_plus = hdr10_plus.filter(|_| own.hdr10_plus.is_none());
                packet.with_bytes(&syntax.with_dynamic_metadata(packet.bytes(), rpu, hdr10_plus)?)
            }
            _ => {
                report_unwritten(side_data, &self.warnings);
                Ok(packet)
            }
        }
    }

    /// Metadata that `hdr` lacks is kept, since only the user's encoder options can have added it.
    fn edit(&self, hdr: HdrMetadata) -> Edit {
        let mut edit = Edit::default();
        (edit.cicp, edit.chroma) = (Some(self.description.cicp), self.description.chroma);
        edit.mastering = hdr.mastering.map_or(Change::Keep, Change::Set);
        edit.content_light = hdr.content_light.map_or(Change::Keep, Change::Set);
        edit.ambient = self.description.ambient.map_or(Change::Keep, Change::Set);
        edit
    }
}

/// The padded size to encode. H.264 and HEVC crop by whole chroma samples, in each field, and some
/// encoders have a minimum size.
fn coded_size(
    encoder: &str,
    presentation: &Presentation,
    subsampling: Subsampling,
) -> (usize, usize) {
    let (min_size, fields) = match encoder {
        "libx264" => (1, 1 + usize::from(presentation.field_order != FieldOrder::Progressive)),
        "libx265" => (16, 1),
        "libsvtav1" => (64, 1),
        _ => return presentation.size,
    };
    let x_multiple = 1 + usize::from(subsampling != Subsampling::Yuv444);
    let y_multiple = fields * (1 + usize::from(subsampling == Subsampling::Yuv420));
    let (width, height) = presentation.size;
    (
        width.max(min_size).next_multiple_of(x_multiple),
        height.max(min_size).next_multiple_of(y_multiple),
    )
}
