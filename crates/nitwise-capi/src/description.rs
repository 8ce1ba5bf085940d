//! `NitwiseDescription`, the C form of a colour description.

use std::ffi::c_char;

use nitwise::{ChromaSiting, Chromaticity, Cicp, ContentLight, HdrMetadata, MasteringDisplay};
use nitwise::{Nits, Primaries, Range, Signal};
use nitwise_metadata::{AmbientViewing, Description};

use crate::boundary::*;

/// Colour tags and HDR static metadata. Luminance is in nits, colours are CIE xy, and 0 is unknown.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
pub struct NitwiseDescription {
    /// `sizeof(NitwiseDescription)`.
    pub struct_size: u32,
    /// H.273's ColourPrimaries; 2 is unspecified.
    pub primaries: u8,
    /// H.273's TransferCharacteristics; 2 is unspecified.
    pub transfer: u8,
    /// H.273's MatrixCoefficients; 2 is unspecified, and 0 is RGB.
    pub matrix: u8,
    /// 0 for unknown, 1 for limited and 2 for full, as in FFmpeg.
    pub range: u8,
    /// 0 for unknown, or else H.273's Chroma420SampleLocType plus one, as in FFmpeg.
    pub chroma: u8,
    /// The transfer to use in place of `transfer` (SEI 147); 0 for none.
    pub preferred_transfer: u8,
    /// The mastering display's red primary.
    pub red: [f64; 2],
    /// The mastering display's green primary.
    pub green: [f64; 2],
    /// The mastering display's blue primary.
    pub blue: [f64; 2],
    /// The mastering display's white point.
    pub white: [f64; 2],
    /// The mastering display's maximum luminance.
    pub max_nits: f64,
    /// The mastering display's minimum luminance.
    pub min_nits: f64,
    /// MaxCLL.
    pub max_cll: f64,
    /// MaxFALL.
    pub max_fall: f64,
    /// A display's maximum full-frame luminance.
    pub full_frame_nits: f64,
    /// The ambient illuminance that the content is meant for (SEI 148).
    pub ambient_lux: f64,
    /// The chromaticity of the ambient light.
    pub ambient_light: [f64; 2],
}

impl NitwiseDescription {
    pub(crate) fn get(&self) -> Description {
        let known = |nits: f64| (nits > 0.0 && nits.is_finite()).then_some(Nits(nits));
        let point = |[x, y]: [f64; 2]| Chromaticity::new(x, y);
        let points = [self.red, self.green, self.blue, self.white];
        let ([red, green, blue, white], max) = (points.map(point), known(self.max_nits));
        let is_stated =
            points != [[0.0; 2]; 4] && points.as_flattened().iter().all(|c| c.is_finite());
        let mastering = MasteringDisplay {
            primaries: is_stated.then_some(Primaries { red, green, blue, white }),
            max,
            min: known(self.min_nits).or(max.map(|_| Nits(0.0))),
        };
        let light = ContentLight { max_cll: known(self.max_cll), max_fall: known(self.max_fall) };
        let mut description = Description::from(HdrMetadata::new(
            Some(mastering).filter(|mastering| *mastering != MasteringDisplay::default()),
            Some(light).filter(|light| *light != ContentLight::default()),
        ));
        let NitwiseDescription { primaries, transfer, matrix, ambient_lux: lux, .. } = *self;
        let range = [None, Some(Range::Limited), Some(Range::Full)].get(usize::from(self.range));
        description.cicp = Cicp { primaries, transfer, matrix, range: range.copied().flatten() };
        description.chroma = self.chroma.checked_sub(1).and_then(ChromaSiting::from_code);
        description.preferred_transfer = Some(self.preferred_transfer).filter(|code| *code != 0);
        description.full_frame_peak = known(self.full_frame_nits);
        description.ambient =
            (lux > 0.0).then_some(AmbientViewing { lux, light: point(self.ambient_light) });
        description
    }

    pub(crate) fn set(&mut self, description: Description) {
        let (level, xy) =
            (|nits: Option<Nits>| nits.unwrap_or_default().0, |at: Chromaticity| [at.x, at.y]);
        let Cicp { primaries, transfer, matrix, range } = description.cicp;
        *self = NitwiseDescription {
            struct_size: self.struct_size,
            primaries,
            transfer,
            matrix,
            range: range.map_or(0, |range| 1 + u8::from(range == Range::Full)),
            chroma: description.chroma.map_or(0, |siting| siting.code() + 1),
            preferred_transfer: description.preferred_transfer.unwrap_or(0),
            full_frame_nits: level(description.full_frame_peak),
            ..NitwiseDescription::default()
        };
        if let Some(display) = description.hdr.mastering {
            (self.max_nits, self.min_nits) = (level(display.max), level(display.min));
            if let Some(Primaries { red, green, blue, white }) = display.primaries {
                [self.red, self.green, self.blue, self.white] = [red, green, blue, white].map(xy);
            }
        }
        if let Some(light) = description.hdr.content_light {
            (self.max_cll, self.max_fall) = (level(light.max_cll), level(light.max_fall));
        }
        if let Some(ambient) = description.ambient {
            (self.ambient_lux, self.ambient_light) = (ambient.lux, xy(ambient.light));
        }
    }
}

/// Fills in the tags of a signal such as "hdr10" or "sdr,range=full". With "", all is unspecified.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_describe(
    signal: *const c_char,
    description: *mut NitwiseDescription,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        let described = match text(signal, "signal")? {
            "" => Description::default(),
            _ => Description::from(&parsed::<Signal>(signal, "signal")?),
        };
        sized_mut(description, "description").map(|out| out.set(described))
    })
}
