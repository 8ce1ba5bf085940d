//! Encodes pictures, and writes their colour tags and HDR metadata into the packets, whether or not
//! the encoder supports that.

use std::collections::BTreeMap;

use nitwise::{Format, HdrMetadata, Subsampling};
use nitwise_metadata::bitstream::Syntax;
use nitwise_metadata::{Change, Description, Edit};

use super::container::Container;
use super::{in_band, settings};
use crate::ffmpeg::{self, EncoderSetup, Packet, Track};
use crate::picture::into_image;
use crate::warning::Warnings;
use crate::{FieldOrder, OutputOptions, Picture, Presentation, Result, Warning, WarningKind};

pub(crate) struct Encoder {
    encoder: ffmpeg::Encoder,
    presentation: Presentation,
    /// Set for codecs that can carry static metadata.
    syntax: Option<Syntax>,
    description: Description,
    /// The duration and metadata of each picture buffered in the encoder, by PTS.
    pending: BTreeMap<i64, (i64, HdrMetadata)>,
    /// The metadata of the last packet received.
    written: HdrMetadata,
    last_time: Option<i64>,
    /// Whether the next picture is to be a keyframe.
    pub(crate) wants_keyframe: bool,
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
        let setup =
            EncoderSetup { pixels: format.pixels, presentation, description, global_header };
        let mut unused = settings::encoder_options(kind, options)?;
        let encoder = ffmpeg::Encoder::new(kind, setup, &mut unused)?;
        settings::reject_unused_options(kind, options, &unused)?;
        let syntax = in_band::syntax_of(&encoder.track()?);
        let syntax = syntax.filter(|syntax| syntax.codec().carries_static_metadata());
        Ok(Encoder {
            encoder,
            presentation,
            syntax,
            description,
            pending: BTreeMap::new(),
            written: description.hdr,
            last_time: None,
            wants_keyframe: false,
        })
    }

    /// The encoded track, with colour tags in its extradata and in its container fields.
    pub(crate) fn track(&self) -> Result<Track> {
        let mut track = self.encoder.track()?;
        if let Some(syntax) = self.syntax.filter(|_| !track.extradata().is_empty()) {
            // Keep static metadata out of extradata, where it would go stale after a change.
            let edit = self.edit(HdrMetadata::NONE);
            track.set_extradata(&syntax.rewrite_config(track.extradata(), &edit)?)?;
        }
        track.set_hdr_metadata(self.description.hdr);
        track.set_orientation(self.presentation.orientation);
        Ok(track)
    }

    /// Static metadata may change only at a keyframe, so a change forces one.
    pub(crate) fn send(&mut self, picture: Picture) -> Result<()> {
        let (timing, hdr) = (picture.timing, Description::from(&picture.format.signal).hdr);
        let timing = timing.in_unit(self.presentation.time_unit);
        let time = self.last_time.map_or(timing.start, |last| timing.start.max(last + 1));
        let has_changed = std::mem::replace(&mut self.description.hdr, hdr) != hdr;
        self.pending.insert(time, (timing.duration, hdr));
        self.last_time = Some(time);
        let is_key = std::mem::take(&mut self.wants_keyframe) || has_changed;
        self.encoder.send(into_image(picture.planes, self.presentation.size)?, time, is_key)
    }

    pub(crate) fn send_end(&mut self) -> Result<()> {
        self.encoder.send_end()
    }

    pub(crate) fn receive(&mut self) -> Result<Option<Packet>> {
        let Some(mut packet) = self.encoder.receive()? else { return Ok(None) };
        let (pts, dts) = (packet.pts(), packet.dts());
        let pending = pts.and_then(|pts| self.pending.remove(&pts));
        let (duration, hdr) = pending.unwrap_or((packet.duration(), self.description.hdr));
        // With fewer pictures than its reorder depth, x265 leaves the DTS unset.
        let is_near = |dts: &i64| {
            pts.is_some_and(|pts| {
                (0.0..3600.0).contains(&((pts - dts) as f64 * packet.time_base.to_f64()))
            })
        };
        let dts = dts.filter(is_near).or(pts);
        packet.set_times(pts, dts, duration);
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

    /// Metadata that `hdr` lacks is kept, since only the user's encoder options can have added it.
    fn edit(&self, hdr: HdrMetadata) -> Edit {
        let mut edit = Edit::default();
        (edit.cicp, edit.chroma) = (Some(self.description.cicp), self.description.chroma);
        edit.mastering = hdr.mastering.map_or(Change::Keep, Change::Set);
        edit.content_light = hdr.content_light.map_or(Change::Keep, Change::Set);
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
