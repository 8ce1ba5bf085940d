//! Derives the static HDR metadata of a plan's output.

use super::planner::Planner;
use crate::{Expand, Exposure, HdrMetadata, MasteringDisplay, Nits, Transfer};

impl Planner {
    /// Only PQ carries metadata. The source's is kept if its light is unchanged. Otherwise only what the
    /// plan itself guarantees is stated, and so never a content light level.
    pub(super) fn output_metadata(&self) -> HdrMetadata {
        let (source, target) = (&self.source.format.signal, &self.target.format.signal);
        if target.transfer != Transfer::Pq {
            return HdrMetadata::NONE;
        } else if target.metadata != HdrMetadata::NONE {
            return target.metadata;
        }
        let (white, ceiling) = (self.target.display.white, self.target.display.ceiling);
        let declared = source.metadata.plausible();
        let is_regraded = self.options.lut.is_some();
        let keeps_light =
            matches!(source.transfer, Transfer::Pq | Transfer::Linear | Transfer::Scrgb)
                && !is_regraded
                && self.source.display.white == white
                && self.options.exposure == Exposure::default()
                && self.target.display.floor == self.source.display.floor;
        let fits = |peak: Nits| !self.is_too_bright() || Some(peak) <= ceiling;
        if keeps_light && source.primaries == target.primaries && declared.peak().is_some_and(fits)
        {
            return declared;
        }

        let is_bounded = self.source.display.ceiling.is_some() && !is_regraded;
        let reached = match self.expansion() {
            Expand::None => self.bound(),
            _ => self.expanded_peak(),
        };
        let reached = (is_bounded && reached.is_finite()).then_some(white * reached);
        let mastering = declared.mastering.unwrap_or_default();
        let scaled =
            mastering.max.filter(|_| !is_regraded && self.options.exposure != Exposure::Auto);
        let scaled = scaled.map(|max| max * (white / self.source.display.white * self.gain()));
        let Some(max) = ceiling.or(reached).or(scaled) else { return HdrMetadata::NONE };

        // Expansion and looks can take colours outside the source's gamut, and linear light has none.
        let keeps_gamut =
            !is_regraded && self.expansion() == Expand::None && !source.transfer.is_linear();
        let gamut = mastering.primaries.unwrap_or(source.primaries);
        let matrix = gamut.conversion_to(&target.primaries, Default::default());
        let is_inside = matrix.0.as_flattened().iter().all(|&element| element > -0.01);
        let display = MasteringDisplay {
            primaries: Some(if keeps_gamut && is_inside { gamut } else { target.primaries }),
            max: Some(Nits(max.0.min(nitwise_color::pq::PEAK.0))),
            min: target.black.or(mastering.min),
        };
        HdrMetadata::new(Some(display), None)
    }
}
