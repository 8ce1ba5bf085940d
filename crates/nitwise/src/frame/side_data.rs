//! Side data: what travels with a frame besides its pixels, such as a gain map or captions.

use std::sync::Arc;

use nitwise_color::{DolbyVisionRpu, GainMapMetadata, Hdr10Plus};

use super::Frame;
use crate::{Format, PixelFormat, Result, Signal};

/// The side data of one frame. Cloning it copies no pixels and allocates nothing.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct SideData {
    /// The frame's gain map. A [`Converter`](crate::Converter) applies as much of it as suits the
    /// target's headroom, so an SDR target gets the SDR rendition.
    pub gain_map: Option<Arc<GainMap>>,
    /// The frame's closed captions, as CTA-708 `cc_data` triplets. The engine does not read them.
    pub captions: Option<Arc<[u8]>>,
    /// The frame's Dolby Vision RPU. A source with the matrix [`IptC2`](crate::Matrix::IptC2) is
    /// reconstructed by it, and any other is converted as it is.
    pub dolby_vision: Option<Arc<DolbyVisionRpu>>,
    /// The frame's HDR10+ metadata, whose curve [`ToneMap::Hdr10Plus`](crate::ToneMap::Hdr10Plus)
    /// follows.
    pub hdr10_plus: Option<Arc<Hdr10Plus>>,
}

/// A second image that says how much brighter each pixel of an SDR picture is in HDR, as Ultra HDR
/// and ISO 21496-1 store it.
///
/// ```
/// use std::sync::Arc;
///
/// use nitwise::color::GainMapMetadata;
/// use nitwise::{Converter, Format, Frame, GainMap, Options, PixelFormat, SideData, Signal};
///
/// let srgb = Format::new(Signal::SRGB, PixelFormat::RGB24);
/// let mut white = Frame::new(srgb.pixels, 1, 1)?;
/// white.set_pixel(0, 0, [255.0; 4]);
///
/// // A map that is white everywhere asks for the whole gain: here, two stops.
/// let mut metadata = GainMapMetadata::default();
/// for channel in &mut metadata.channels {
///     (channel.max_stops, channel.base_offset, channel.alternate_offset) = (2.0, 0.0, 0.0);
/// }
/// let mut side_data = SideData::default();
/// side_data.gain_map = Some(Arc::new(GainMap::new(white.clone(), srgb, metadata)?));
/// white.set_side_data(side_data);
///
/// let edr = Format::new(Signal::EDR, PixelFormat::RGB_F32);
/// let hdr = Converter::new(srgb, edr, &Options::new())?.convert_to_new(&white)?;
/// assert_eq!(hdr.pixel(0, 0)[..3], [4.0; 3]);
/// # Ok::<(), nitwise::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct GainMap {
    frame: Frame,
    format: Format,
    metadata: GainMapMetadata,
}

impl GainMap {
    /// A gain map from its decoded image, which may have any size. Of the `format`'s signal, only
    /// the matrix, range and chroma siting matter: the map's values are not colours.
    pub fn new(frame: Frame, format: Format, metadata: GainMapMetadata) -> Result<GainMap> {
        format.validate()?;
        format.require("gain map", frame.pixel_format())?;
        metadata.validate()?;
        Ok(GainMap { frame, format, metadata })
    }

    /// The map's image.
    pub fn frame(&self) -> &Frame {
        &self.frame
    }

    /// The format of the map's image.
    pub fn format(&self) -> &Format {
        &self.format
    }

    /// How the map's values become gains.
    pub fn metadata(&self) -> &GainMapMetadata {
        &self.metadata
    }

    /// The format of the HDR picture that a gain map makes of an SDR `base`: linear half floats, in
    /// the base's primaries and with its alpha. Light levels that are stated for the base, such as
    /// its `peak`, describe this picture.
    pub fn hdr_format(base: &Format) -> Format {
        let mut signal = base.signal;
        (signal.transfer, signal.chroma) = (Signal::EDR.transfer, Signal::EDR.chroma);
        let has_alpha = base.pixels.has_alpha();
        Format::new(signal, if has_alpha { PixelFormat::GBRAP_F16 } else { PixelFormat::GBRP_F16 })
    }
}
