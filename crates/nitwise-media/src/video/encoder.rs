//! From pictures to packets that describe their own colour, whatever the encoder knows of that.

use std::collections::BTreeMap;

use nitwise::{Format, HdrMetadata, Subsampling};
use nitwise_metadata::bitstream::Syntax;
use nitwise_metadata::{Change, Description, Edit};

use super::{Container, in_band, settings};
use crate::ffmpeg::{self, EncoderSetup, Image, ImagePool, Packet, Track};
use crate::picture::Planes;
use crate::warning::Warnings;
use crate::{Error, ErrorKind, FieldOrder, OutputOptions, Picture, Presentation, Result};
use crate::{Warning, WarningKind};

pub(crate) struct Encoder {
    encoder: ffmpeg::Encoder,
    presentation: Presentation,
    /// For the codecs that have a place for static metadata.
    syntax: Option<Syntax>,
    description: Description,
    /// The duration and the metadata of each picture inside the encoder, by its time.
    pending: BTreeMap<i64, (i64, HdrMetadata)>,
    /// The metadata of the last packet out.
    written: HdrMetadata,
    last_time: Option<i64>,
    /// Whether the next picture is to be a keyframe.
    pub(super) wants_keyframe: bool,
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
        let makes_config = container.wants_config()?;
        let setup = EncoderSetup { pixels: format.pixels, presentation, description, makes_config };
        let mut left = settings::encoder_options(kind, options)?;
        let encoder = ffmpeg::Encoder::new(kind, setup, &mut left)?;
        settings::check_taken(kind, options, &left)?;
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

    /// The track, with the colour in its codec private data and for its container.
    pub(super) fn track(&self) -> Result<Track> {
        let mut track = self.encoder.track()?;
        if let Some(syntax) = self.syntax.filter(|_| !track.config().is_empty()) {
            // Static metadata stays out, because here it would outlast a change.
            let edit = self.edit(HdrMetadata::NONE);
            track.set_config(&syntax.rewrite_config(track.config(), &edit)?)?;
        }
        track.set_hdr_metadata(self.description.hdr);
        track.set_orientation(self.presentation.orientation);
        Ok(track)
    }

    /// New static metadata can start only at a keyframe, so it gets one.
    pub(super) fn send(&mut self, picture: Picture) -> Result<()> {
        let (timing, hdr) = (picture.timing, Description::from(&picture.format.signal).hdr);
        let timing = timing.in_unit(self.presentation.time_unit);
        let time = self.last_time.map_or(timing.start, |last| timing.start.max(last + 1));
        let has_changed = std::mem::replace(&mut self.description.hdr, hdr) != hdr;
        self.pending.insert(time, (timing.duration, hdr));
        self.last_time = Some(time);
        let is_key = std::mem::take(&mut self.wants_keyframe) || has_changed;
        self.encoder.send(into_image(picture.planes, self.presentation.size)?, time, is_key)
    }

    pub(super) fn send_end(&mut self) -> Result<()> {
        self.encoder.send_end()
    }

    pub(super) fn receive(&mut self) -> Result<Option<Packet>> {
        let Some(mut packet) = self.encoder.receive()? else { return Ok(None) };
        let (pts, dts) = (packet.pts(), packet.dts());
        let pending = pts.and_then(|pts| self.pending.remove(&pts));
        let (duration, hdr) = pending.unwrap_or((packet.duration(), self.description.hdr));
        // Given fewer pictures than it may reorder, x265 leaves the decoding time unset.
        let is_near = |dts: &i64| {
            pts.is_some_and(|pts| {
                (0.0..3600.0).contains(&((pts - dts) as f64 * packet.unit.to_f64()))
            })
        };
        let dts = dts.filter(is_near).or(pts);
        packet.set_times(pts, dts, duration);
        // SVT-AV1 gives no keyframe on request.
        let mut edit = self.edit(hdr);
        edit.is_immediate = std::mem::replace(&mut self.written, hdr) != hdr;
        let Some(syntax) = self.syntax.filter(|_| packet.is_key() || edit.is_immediate) else {
            return Ok(Some(packet));
        };
        let mut tagged = Vec::with_capacity(packet.bytes().len() + 128);
        syntax.rewrite(packet.bytes(), &edit, &mut tagged)?;
        packet.with_bytes(&tagged).map(Some)
    }

    /// Metadata that we do not have is left alone: only the user's options can have put it there.
    fn edit(&self, hdr: HdrMetadata) -> Edit {
        let mut edit = Edit::default();
        (edit.cicp, edit.chroma) = (Some(self.description.cicp), self.description.chroma);
        edit.mastering = hdr.mastering.map_or(Change::Keep, Change::Set);
        edit.content_light = hdr.content_light.map_or(Change::Keep, Change::Set);
        edit
    }
}

/// H.264 and HEVC crop by whole chroma samples, in each field, and some encoders have a least size.
fn coded_size(
    encoder: &str,
    presentation: &Presentation,
    subsampling: Subsampling,
) -> (usize, usize) {
    let (least, fields) = match encoder {
        "libx264" => (1, 1 + usize::from(presentation.field_order != FieldOrder::Progressive)),
        "libx265" => (16, 1),
        "libsvtav1" => (64, 1),
        _ => return presentation.size,
    };
    let across = 1 + usize::from(subsampling != Subsampling::None);
    let down = fields * (1 + usize::from(subsampling == Subsampling::Both));
    let (width, height) = presentation.size;
    (width.max(least).next_multiple_of(across), height.max(least).next_multiple_of(down))
}

/// Planes as FFmpeg needs them, with the right and bottom edges repeated to fill `size`. Those of
/// that size from a decoder or a pool are not copied.
pub(crate) fn into_image(planes: Planes, size: (usize, usize)) -> Result<Image> {
    let planes = match planes {
        Planes::Shared(image) if (image.view().width(), image.view().height()) == size => {
            return Ok(image);
        }
        other => other,
    };
    let source = planes.view();
    let pixels = source.pixel_format();
    let too_large = || Error::new(ErrorKind::TooLarge, "the frame is too large for an encoder");
    let mut image = ImagePool::new(pixels, size).ok_or_else(too_large)?.get()?;
    let mut target = image.view_mut()?;
    for plane in 0..pixels.plane_count() {
        let step = pixels.plane_size(plane, 1, 1).0;
        let last_row = pixels.plane_size(plane, source.width(), source.height()).1 - 1;
        for y in 0..pixels.plane_size(plane, size.0, size.1).1 {
            let row = source.row(plane, y.min(last_row));
            let (inside, edge) = target.row_mut(plane, y).split_at_mut(row.len());
            inside.copy_from_slice(row);
            edge.chunks_mut(step).for_each(|pixel| pixel.copy_from_slice(&row[row.len() - step..]));
        }
    }
    Ok(image)
}
