//! What JPEG and HEIF share in reading a gain map: its kinds of parameters, and joining it to its base.

pub(super) mod hdrgm;
pub(super) mod iso;

use std::sync::Arc;

use nitwise::color::{GainMapChannel, GainMapMetadata};
use nitwise::{Backend, Converter, Format, GainMap, Options, Range};

use super::context::Context;
use super::decoded::Still;
use crate::photo::{APPLE_GAIN_MAP, Exif, HDRGM, Xmp};
use crate::{Error, Loss, Result};

/// Apple's maps are re-coded through a table of this many bits.
const TABLE_BITS: u32 = 12;

/// How a map's values become gains.
pub(super) enum Parameters {
    /// From ISO 21496-1 or Ultra HDR.
    Standard(GainMapMetadata),
    /// The headroom of one of Apple's maps, as a ratio.
    Apple(f64),
}

impl Parameters {
    /// Reads the map's own `xmp`. Older iPhones give the headroom only in the Exif of the `base`.
    pub(super) fn of_xmp(xmp: &Xmp, base: &Still) -> Result<Parameters> {
        if xmp.uses(HDRGM) {
            return hdrgm::parse(xmp).map(Parameters::Standard);
        }
        let stated = xmp.values(APPLE_GAIN_MAP, "HDRGainMapHeadroom");
        let stated = stated.first().and_then(|ratio| ratio.parse().ok());
        let headroom =
            stated.or_else(|| base.metadata.exif.as_ref().and_then(Exif::apple_headroom));
        let headroom = headroom.filter(|ratio| (1.0..=65536.0).contains(ratio));
        headroom
            .map(Parameters::Apple)
            .ok_or_else(|| Error::damaged("the file gives no headroom for it"))
    }

    /// The gain map whose values are the samples of `image`.
    pub(super) fn with_image(self, image: &Still) -> Result<GainMap> {
        match self {
            Parameters::Standard(metadata) => {
                Ok(GainMap::new(image.planes.to_frame()?, image.format()?, metadata)?)
            }
            Parameters::Apple(headroom) => from_apple(image, headroom),
        }
    }
}

/// Re-codes one of Apple's maps in stops, as ISO 21496-1 has them.
fn from_apple(image: &Still, headroom: f64) -> Result<GainMap> {
    let source = image.format()?;
    let mut grey = Format::new(source.signal, "gray16le".parse()?);
    grey.signal.range = Range::Full;
    let mut frame = Converter::new(source, grey, &Options::new().backend(Backend::Cpu))?
        .convert_to_new(&image.planes.view())?;
    let (stops, last) = (headroom.log2(), (1 << TABLE_BITS) - 1);
    let table = Vec::from_iter((0..=last).map(|index| {
        let share =
            GainMapChannel::apple_stops(f64::from(index) / f64::from(last), headroom) / stops;
        ((share * 65535.0).round() as u16).to_le_bytes()
    }));
    for code in frame.plane_mut(0).as_chunks_mut().0 {
        *code = table[usize::from(u16::from_le_bytes(*code) >> (16 - TABLE_BITS))];
    }
    let mut metadata = GainMapMetadata::default();
    metadata.alternate_headroom = Some(stops as f32);
    for channel in &mut metadata.channels {
        (channel.max_stops, channel.base_offset, channel.alternate_offset) =
            (stops as f32, 0.0, 0.0);
    }
    Ok(GainMap::new(frame, grey, metadata)?)
}

/// The first of a file's descriptions of its map that can be read, or else the first one's error.
pub(super) fn first_readable(
    candidates: impl Iterator<Item = Result<GainMap>>,
) -> Option<Result<GainMap>> {
    let mut first_error = None;
    for candidate in candidates {
        match candidate {
            Ok(map) => return Some(Ok(map)),
            Err(error) => first_error = first_error.or(Some(error)),
        }
    }
    first_error.map(Err)
}

/// Adds `map` to the side data of `base`, or reports why it is lost.
pub(super) fn attach(map: Result<GainMap>, base: &mut Still, context: Context<'_>) {
    match map.and_then(|map| check(&map, base, context).map(|()| map)) {
        Ok(map) => base.side_data.gain_map = Some(Arc::new(map)),
        Err(error) => {
            let message = format!("its gain map is dropped, and the base picture used: {error}");
            context.warnings.add_loss(Loss::GainMap, message);
        }
    }
}

fn check(map: &GainMap, base: &Still, context: Context<'_>) -> Result<()> {
    let (from, metadata) = (&context.options.from, map.metadata());
    let leads_down =
        metadata.alternate_headroom.is_some_and(|stops| stops < metadata.base_headroom);
    if from.preset.is_some() || from.transfer.is_some() {
        Err(Error::invalid("the picture's transfer function is overridden"))
    } else if leads_down && !base.format()?.signal.transfer.is_hdr() {
        Err(Error::unsupported("a map from HDR down to SDR is not supported on an SDR picture"))
    } else {
        Ok(())
    }
}
