//! The part of a frame's dynamic metadata on which a plan depends.

use std::sync::Arc;

use nitwise_color::dolby_vision::Reconstruction;
use nitwise_color::{Hdr10Plus, Hdr10PlusCurve};

use super::Plan;
use crate::{Format, Matrix, Nits, Result, SideData, ToneMap, Transfer};

/// Cloning it allocates nothing.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Dynamic {
    reconstruction: Option<Reconstruction>,
    hdr10_plus: Option<Arc<Hdr10Plus>>,
}

impl Dynamic {
    /// What of this applies to frames in `source`.
    pub(super) fn applicable(self, source: &Format, tone_map: ToneMap) -> Dynamic {
        let follows_curve =
            tone_map == ToneMap::Hdr10Plus && source.signal.transfer == Transfer::Pq;
        Dynamic {
            reconstruction: self.reconstruction.filter(|_| source.matrix() == Matrix::IptC2),
            hdr10_plus: self.hdr10_plus.filter(|frame| follows_curve && frame.curve.is_some()),
        }
    }

    pub(super) fn reconstruction(&self) -> Option<&Reconstruction> {
        self.reconstruction.as_ref()
    }

    /// The stream's tone curve, and the scene's peak.
    pub(super) fn tone_curve(&self) -> Option<(&Hdr10PlusCurve, Nits)> {
        let frame = self.hdr10_plus.as_ref()?;
        Some((frame.curve.as_ref()?, frame.peak))
    }
}

impl Plan {
    /// Revises the plan for a frame's Dolby Vision RPU and HDR10+ metadata. It allocates nothing.
    #[doc(hidden)]
    pub fn set_dynamic_metadata(&mut self, side_data: &SideData) -> Result<()> {
        let reconstruction = side_data
            .dolby_vision
            .as_ref()
            .filter(|rpu| rpu.profile == 5)
            .and_then(|rpu| rpu.reconstruction.clone());
        let dynamic = Dynamic { reconstruction, hdr10_plus: side_data.hdr10_plus.clone() };
        let dynamic = dynamic.applicable(self.effective_source(), self.options().tone_map);
        if dynamic == self.planner.dynamic {
            return Ok(());
        }
        self.planner.dynamic = dynamic;
        let (source, target) = self.formats();
        self.set_formats(source, target)
    }
}
