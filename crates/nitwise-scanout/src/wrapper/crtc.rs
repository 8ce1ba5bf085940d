//! The cached decision for one CRTC, and the fallbacks that the driver has forced on it.

use std::sync::Arc;

use nitwise::{Primaries, Signal, Transfer};
use nitwise_metadata::Carrier;

use crate::kms::Id;
use crate::plan::Content;
use crate::{Decision, Output, Path, Result, Settings, Value};

/// The features given up after a failure. They stay off until the next modeset or change of
/// settings.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Fallbacks {
    no_tables: bool,
    no_hdr: bool,
    /// Why the program's calls go through unchanged.
    pub(super) fault: Option<String>,
}

impl Fallbacks {
    /// Gives up one more feature, after the kernel has refused `crtc_plans`. Returns false if none
    /// is left.
    pub(super) fn fall_back_further(
        &mut self,
        crtc_plans: &[CrtcPlan],
        reason: impl FnOnce() -> String,
    ) -> bool {
        let decisions = || crtc_plans.iter().filter_map(CrtcPlan::decision);
        if self.fault.is_some() {
            return false;
        } else if !self.no_tables && decisions().any(|decision| decision.path == Path::Hardware) {
            self.no_tables = true;
        } else if !self.no_hdr && decisions().any(|decision| decision.signal.transfer.is_hdr()) {
            (self.no_tables, self.no_hdr) = (false, true);
        } else {
            self.fault = Some(reason());
        }
        true
    }

    pub(super) fn and(&self, other: &Fallbacks) -> Fallbacks {
        Fallbacks {
            no_tables: self.no_tables || other.no_tables,
            no_hdr: self.no_hdr || other.no_hdr,
            fault: self.fault.clone().or_else(|| other.fault.clone()),
        }
    }

    pub(super) fn applied_to(&self, content: Content) -> Content {
        Content {
            why_no_luts: self.no_tables.then_some("the driver refused the CRTC's tables"),
            why_no_hdr: self.no_hdr.then_some("the driver refused the HDR state"),
            ..content
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct CrtcPlan {
    pub(super) crtc: Id,
    pub(super) connectors: Vec<Id>,
    pub(super) output: Arc<Output>,
    /// The generation of the device state that `output` was built from.
    pub(super) generation: u64,
    pub(super) content: Content,
    pub(super) settings: Arc<Settings>,
    pub(super) fallback: Fallbacks,
    /// `None` before `decide`, and after a fault.
    pub(super) decided: Option<Arc<Decision>>,
}

impl CrtcPlan {
    /// Makes the decision, unless the one that was made `before` still holds.
    pub(super) fn decide(&mut self, before: Option<&CrtcPlan>) -> Result<()> {
        if self.fallback.fault.is_none() {
            let kept = before
                .filter(|before| self.has_same_inputs(before))
                .and_then(|before| before.decided.clone());
            let decide =
                || Decision::for_content(&self.settings, &self.output, &self.content).map(Arc::new);
            self.decided = Some(kept.map_or_else(decide, Ok)?);
        }
        Ok(())
    }

    /// Whether both would reach the same decision.
    pub(super) fn has_same_inputs(&self, other: &CrtcPlan) -> bool {
        Arc::ptr_eq(&self.settings, &other.settings)
            && (Arc::ptr_eq(&self.output, &other.output) || self.output == other.output)
            && (&self.content, &self.fallback) == (&other.content, &other.fallback)
    }

    /// The decision, unless the program is left alone.
    pub(super) fn decision(&self) -> Option<&Decision> {
        self.decided.as_deref().filter(|decision| decision.path != Path::Off)
    }

    pub(super) fn has(&self, object: Id) -> bool {
        self.crtc == object || self.connectors.contains(&object)
    }
}

/// The signal that a program announces on its connector. Programs older than the `Colorspace`
/// property send HDR in BT.2020 without saying so.
pub(super) fn announced(metadata: Option<&Value>, colorspace: Option<&Value>) -> Option<Signal> {
    let described = metadata
        .and_then(Value::bytes)
        .and_then(|bytes| Carrier::Drm.read(bytes).ok())
        .unwrap_or_default();
    let mut signal = match (Transfer::from_code(described.cicp.transfer), colorspace) {
        (Ok(Some(Transfer::Pq)), _) => Signal::HDR10,
        (Ok(Some(Transfer::Hlg)), _) => Signal::HLG,
        (_, Some(Value::Name(name))) if name.starts_with("BT2020") => Signal::SDR,
        _ => return None,
    };
    (signal.primaries, signal.metadata) = (Primaries::BT2020, described.hdr);
    Some(signal)
}
