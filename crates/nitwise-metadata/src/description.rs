//! [`Description`]: the format-independent form of colour tags and static HDR metadata.

use std::fmt;

use nitwise_color::{
    ChromaSiting, Chromaticity, Cicp, ContentLight, HdrMetadata, MasteringDisplay, Nits, Primaries,
    Range, Signal, Transfer,
};

/// H.273's code point for "unspecified".
pub(crate) const UNSPECIFIED: u8 = Cicp::UNSPECIFIED.primaries;
pub(crate) const RGB_MATRIX: u8 = 0;
pub(crate) const PQ: u8 = 16;
pub(crate) const HLG: u8 = 18;

/// The colour tags and metadata that a stream, file or platform structure declares. Values are not
/// checked for plausibility.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Description {
    /// The H.273 (CICP) code points: primaries, transfer, matrix and range.
    pub cicp: Cicp,
    /// The chroma sample location.
    pub chroma: Option<ChromaSiting>,
    /// The mastering display, MaxCLL and MaxFALL.
    pub hdr: HdrMetadata,
    /// The alternative transfer characteristics (SEI 147). This code overrides the transfer in
    /// `cicp`, which then serves only older decoders.
    pub preferred_transfer: Option<u8>,
    /// The ambient viewing environment that the content is graded for (SEI 148).
    pub ambient: Option<AmbientViewing>,
    /// The display's maximum full-frame luminance. Only Moonlight carries this.
    pub full_frame_peak: Option<Nits>,
}

/// A nominal viewing environment (H.274 8.13).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct AmbientViewing {
    /// The illuminance, in lux.
    pub lux: f64,
    /// The chromaticity of the ambient light.
    pub light: Chromaticity,
}

/// A part of a [`Description`] that a container and a bitstream can both declare.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the parts are documented on Description")]
pub enum Field {
    Primaries,
    Transfer,
    Matrix,
    Range,
    Chroma,
    Mastering,
    ContentLight,
}

impl Description {
    /// The code points that a player should use: `cicp`, with the preferred transfer if there is
    /// one.
    pub fn effective_cicp(&self) -> Cicp {
        let preferred = self.preferred_transfer.filter(|&code| is_specified(code));
        Cicp { transfer: preferred.unwrap_or(self.cicp.transfer), ..self.cicp }
    }

    /// Fills this description's unspecified fields from `fallback`.
    pub fn or(self, fallback: Description) -> Description {
        let (ours, theirs) = (self.cicp, fallback.cicp);
        let code = |ours, theirs| if is_specified(ours) { ours } else { theirs };
        let light = self.hdr.content_light;
        let stated_light = light.filter(|light| *light != ContentLight::default());
        Description {
            cicp: Cicp {
                primaries: code(ours.primaries, theirs.primaries),
                transfer: code(ours.transfer, theirs.transfer),
                matrix: if ours.matrix == UNSPECIFIED { theirs.matrix } else { ours.matrix },
                range: ours.range.or(theirs.range),
            },
            chroma: self.chroma.or(fallback.chroma),
            hdr: HdrMetadata::new(
                self.hdr.mastering.or(fallback.hdr.mastering),
                stated_light.or(fallback.hdr.content_light).or(light),
            ),
            preferred_transfer: self.preferred_transfer.or(fallback.preferred_transfer),
            ambient: self.ambient.or(fallback.ambient),
            full_frame_peak: self.full_frame_peak.or(fallback.full_frame_peak),
        }
    }

    /// The fields that both descriptions specify with different values. Differences in rounding
    /// between carriers are ignored.
    pub fn conflicts_with(&self, other: &Description) -> Vec<Field> {
        let (a, b) = (self.or(*other), other.or(*self));
        let transfers = [
            (a.cicp.transfer, b.cicp.transfer),
            (self.effective_cicp().transfer, other.effective_cicp().transfer),
        ];
        let same_mastering = match (a.hdr.mastering, b.hdr.mastering) {
            (Some(a), Some(b)) => is_same_display(&a, &b),
            _ => true,
        };
        let agreements = [
            (
                Field::Primaries,
                !is_specified(a.cicp.primaries) || a.cicp.primaries == b.cicp.primaries,
            ),
            (Field::Transfer, transfers.iter().any(|&(a, b)| a == b || !is_specified(a))),
            (Field::Matrix, a.cicp.matrix == b.cicp.matrix),
            (Field::Range, a.cicp.range == b.cicp.range),
            (Field::Chroma, a.chroma == b.chroma),
            (Field::Mastering, same_mastering),
            (Field::ContentLight, a.hdr.content_light == b.hdr.content_light),
        ];
        agreements.into_iter().filter(|(_, agrees)| !agrees).map(|(field, _)| field).collect()
    }
}

/// Whether a primaries or transfer code is neither unspecified (2) nor reserved (0 and 3).
pub(crate) fn is_specified(code: u8) -> bool {
    !matches!(code, 0 | UNSPECIFIED | 3)
}

fn is_same_display(a: &MasteringDisplay, b: &MasteringDisplay) -> bool {
    let near = |a: f64, b: f64, step: f64| (a - b).abs() <= step;
    let level = |level: Option<Nits>| level.unwrap_or_default().0;
    let points = |display: &MasteringDisplay| display.primaries.map_or([0.0; 8], coordinates);
    points(a).into_iter().zip(points(b)).all(|(a, b)| near(a, b, 1e-4))
        && near(level(a.max), level(b.max), 1.0 / 256.0)
        && near(level(a.min), level(b.min), 1e-4)
}

/// Red, green, blue and white, x before y.
pub(crate) fn coordinates(Primaries { red, green, blue, white }: Primaries) -> [f64; 8] {
    [red.x, red.y, green.x, green.y, blue.x, blue.y, white.x, white.y]
}

/// The inverse of [`coordinates`]. Primaries that are all zero are unknown.
pub(crate) fn primaries_at(xy: [f64; 8]) -> Option<Primaries> {
    let [red, green, blue, white] = [0, 2, 4, 6].map(|i| Chromaticity::new(xy[i], xy[i + 1]));
    let is_stated = xy.iter().all(|c| c.is_finite()) && xy[..6].iter().any(|&c| c != 0.0);
    is_stated.then_some(Primaries { red, green, blue, white })
}

/// `None` for zero, which means unknown, and for negative or non-finite levels.
pub(crate) fn known_level(nits: f64) -> Option<Nits> {
    (nits > 0.0 && nits.is_finite()).then_some(Nits(nits))
}

/// Builds a mastering display from a carrier's values; `None` if they are all zero.
pub(crate) fn mastering_from(xy: [f64; 8], max: f64, min: f64) -> Option<MasteringDisplay> {
    let max = known_level(max);
    // H.265 calls a minimum of zero unknown, but discs graded on OLEDs mean it.
    let min = known_level(min).or(max.map(|_| Nits(0.0)));
    Some(MasteringDisplay { primaries: primaries_at(xy), max, min })
        .filter(|display| *display != MasteringDisplay::default())
}

/// Builds MaxCLL and MaxFALL from a carrier's values; `None` if both are zero.
pub(crate) fn content_light_from(max_cll: f64, max_fall: f64) -> Option<ContentLight> {
    Some(ContentLight { max_cll: known_level(max_cll), max_fall: known_level(max_fall) })
        .filter(|light| *light != ContentLight::default())
}

/// The decimal that a 32-bit float was most likely made from: 0.68, not 0.680000007.
pub(crate) fn shortest_decimal(value: f32) -> f64 {
    value.to_string().parse().unwrap_or_default()
}

impl From<HdrMetadata> for Description {
    fn from(hdr: HdrMetadata) -> Description {
        Description { hdr, ..Description::default() }
    }
}

impl From<Cicp> for Description {
    fn from(cicp: Cicp) -> Description {
        Description { cicp, ..Description::default() }
    }
}

/// The tags to write for a signal. Only PQ gets static metadata.
impl From<&Signal> for Description {
    fn from(signal: &Signal) -> Description {
        let hdr = if signal.transfer == Transfer::Pq { signal.metadata } else { HdrMetadata::NONE };
        Description { chroma: Some(signal.chroma), hdr, ..signal.cicp().into() }
    }
}

/// The tags from which the engine resolves a source's format.
#[cfg(feature = "engine")]
impl From<&Description> for nitwise::Tags {
    fn from(description: &Description) -> nitwise::Tags {
        let mut tags = nitwise::Tags::default();
        (tags.cicp, tags.metadata) = (description.effective_cicp(), description.hdr);
        tags.described.chroma = description.chroma;
        tags
    }
}

impl fmt::Display for Field {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Field::Primaries => "primaries",
            Field::Transfer => "transfer",
            Field::Matrix => "matrix",
            Field::Range => "range",
            Field::Chroma => "chroma",
            Field::Mastering => "mastering",
            Field::ContentLight => "content_light",
        })
    }
}

pub(crate) fn range_of(is_full: bool) -> Range {
    if is_full { Range::Full } else { Range::Limited }
}
