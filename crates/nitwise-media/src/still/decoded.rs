//! What every still decoder returns.

use nitwise::{
    Converter, Format, Frame, GainMap, Options, PixelFormat, Primaries, SideData, Signal, Tags,
    Transfer,
};

use crate::photo::PhotoMetadata;
use crate::picture::Planes;
use crate::source::resolve_still;
use crate::{Error, Orientation, Ratio, Result};

/// A decoded still, before rotation.
pub(super) struct Still {
    pub(super) planes: Planes,
    pub(super) tags: Tags,
    pub(super) orientation: Orientation,
    pub(super) pixel_aspect: Ratio,
    pub(super) side_data: SideData,
    pub(super) metadata: PhotoMetadata,
}

impl Still {
    pub(super) fn new(planes: Planes, tags: Tags) -> Still {
        Still {
            planes,
            tags,
            orientation: Orientation::UPRIGHT,
            pixel_aspect: Ratio::ONE,
            side_data: SideData::default(),
            metadata: PhotoMetadata::default(),
        }
    }

    /// A still that is sRGB, unless its tags are changed.
    pub(super) fn srgb(frame: Frame) -> Still {
        let mut still = Still::new(Planes::Owned(frame), Tags::default());
        still.describe(Signal::SRGB.primaries, Signal::SRGB.transfer);
        still
    }

    pub(super) fn describe(&mut self, primaries: Primaries, transfer: Transfer) {
        let described = &mut self.tags.described;
        (described.primaries, described.transfer) = (Some(primaries), Some(transfer));
    }

    /// Cameras tag stills with the code points of BT.709's and BT.601's curve, and viewers show them
    /// as sRGB. BT.1886 is a convention of video.
    pub(super) fn take_video_curve_for_srgb(&mut self) {
        if Transfer::from_code(self.tags.cicp.transfer) == Ok(Some(Transfer::Bt1886)) {
            self.tags.described.transfer = Some(Transfer::Srgb);
        }
    }

    /// The format that the still's own tags resolve to, without overrides.
    pub(super) fn format(&self) -> Result<Format> {
        let (frame, from) = (self.planes.view(), Default::default());
        Ok(resolve_still(&self.tags, &from, &frame)?.0)
    }

    /// Replaces the SDR pixels with the HDR picture, in linear light, if there is a gain map.
    pub(super) fn apply_gain_map(&mut self) -> Result<()> {
        let Some(map) = self.side_data.gain_map.clone() else { return Ok(()) };
        let (sdr, mut base) = (self.format()?, self.planes.view());
        base.set_side_data(std::mem::take(&mut self.side_data));
        if map.metadata().weight(f32::INFINITY) == 0.0 {
            return Ok(());
        }
        let hdr = GainMap::hdr_format(&sdr);
        let frame = Converter::new(sdr, hdr, &Options::new())?.convert_to_new(&base)?;
        (self.planes, self.tags) = (Planes::Owned(frame), Tags::default());
        self.tags.described = hdr.signal.into();
        Ok(())
    }

    /// Converts to full-range RGB `pixels`, keeping the primaries and the transfer function.
    pub(super) fn to_rgb(&self, pixels: PixelFormat) -> Result<Frame> {
        let source = self.format()?;
        let mut target = Format::new(source.signal, pixels);
        target.signal.range = nitwise::Range::Full;
        Converter::new(source, target, &Options::new())?
            .convert_to_new(&self.planes.view())
            .map_err(Error::from)
    }
}

/// Converts a pixel aspect ratio to a fraction, to three decimal places.
pub(super) fn pixel_aspect_from(value: f64) -> Ratio {
    Ratio::new((value * 1e3).round() as i32, 1000).unwrap_or(Ratio::ONE)
}
