//! One CRTC with its displays: the decision for it, kept until what it rests on changes.

use std::sync::Arc;

use nitwise::{Primaries, Signal, Transfer};
use nitwise_metadata::Carrier;

use crate::kms::Id;
use crate::plan::Content;
use crate::{Decision, Output, Path, Result, Settings, Value};

/// What has been tried and has failed. It holds until the next modeset or change of settings.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Restraint {
    no_tables: bool,
    no_hdr: bool,
    /// Why the program's calls go through unchanged.
    pub(super) fault: Option<String>,
}

impl Restraint {
    /// Gives up one more thing, after the kernel has refused what `screens` decided. False when
    /// there is nothing left to give up.
    pub(super) fn tighten(&mut self, screens: &[Screen], refusal: impl FnOnce() -> String) -> bool {
        let decisions = || screens.iter().filter_map(Screen::decision);
        if self.fault.is_some() {
            return false;
        } else if !self.no_tables && decisions().any(|decision| decision.path == Path::Hardware) {
            self.no_tables = true;
        } else if !self.no_hdr && decisions().any(|decision| decision.signal.transfer.is_hdr()) {
            (self.no_tables, self.no_hdr) = (false, true);
        } else {
            self.fault = Some(refusal());
        }
        true
    }

    pub(super) fn and(&self, other: &Restraint) -> Restraint {
        Restraint {
            no_tables: self.no_tables || other.no_tables,
            no_hdr: self.no_hdr || other.no_hdr,
            fault: self.fault.clone().or_else(|| other.fault.clone()),
        }
    }

    pub(super) fn applied_to(&self, content: Content) -> Content {
        Content {
            obstacle_to_tables: self.no_tables.then_some("the driver refused the CRTC's tables"),
            obstacle_to_hdr: self.no_hdr.then_some("the driver refused the HDR state"),
            ..content
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Screen {
    pub(super) crtc: Id,
    pub(super) connectors: Vec<Id>,
    pub(super) output: Arc<Output>,
    /// That of the layout that the output is from.
    pub(super) edition: u64,
    pub(super) content: Content,
    pub(super) settings: Arc<Settings>,
    pub(super) restraint: Restraint,
    /// None until it is made, and after a fault.
    pub(super) decided: Option<Arc<Decision>>,
}

impl Screen {
    /// Makes the decision, unless the one that was made `before` still holds.
    pub(super) fn decide(&mut self, before: Option<&Screen>) -> Result<()> {
        if self.restraint.fault.is_none() {
            let kept = before
                .filter(|before| self.is_like(before))
                .and_then(|before| before.decided.clone());
            let decide =
                || Decision::for_content(&self.settings, &self.output, &self.content).map(Arc::new);
            self.decided = Some(kept.map_or_else(decide, Ok)?);
        }
        Ok(())
    }

    /// Whether both rest on the same facts.
    pub(super) fn is_like(&self, other: &Screen) -> bool {
        Arc::ptr_eq(&self.settings, &other.settings)
            && (Arc::ptr_eq(&self.output, &other.output) || self.output == other.output)
            && (&self.content, &self.restraint) == (&other.content, &other.restraint)
    }

    /// The decision, unless the program is left alone.
    pub(super) fn decision(&self) -> Option<&Decision> {
        self.decided.as_deref().filter(|decision| decision.path != Path::Off)
    }

    pub(super) fn has(&self, object: Id) -> bool {
        self.crtc == object || self.connectors.contains(&object)
    }
}

/// The signal that a program says it draws, by what it sets on its connector. Programs from before
/// `Colorspace` sent their HDR in BT.2020 all the same.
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
