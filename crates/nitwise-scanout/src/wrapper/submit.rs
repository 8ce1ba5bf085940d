//! Submits an amended call to the kernel.

use std::io;

use drm_ffi::{
    DRM_MODE_ATOMIC_ALLOW_MODESET as ALLOW_MODESET, DRM_MODE_ATOMIC_NONBLOCK as NONBLOCK,
    DRM_MODE_ATOMIC_TEST_ONLY as TEST_ONLY, DRM_MODE_PAGE_FLIP_ASYNC as ASYNC,
    DRM_MODE_PAGE_FLIP_EVENT as EVENT,
};

use super::amend::Amendment;
use super::call::{Call, Original, RequestedChange};
use super::session::Session;
use crate::Property;
use crate::kms::state::Encoded;
use crate::kms::{Assignments, Id};

/// Why the kernel refused a call.
#[derive(Debug)]
pub(super) enum CommitError {
    /// The program's own call would have failed too.
    Program(io::Error),
    /// Our additions were refused, so a fallback may succeed.
    Amendment(io::Error),
}

impl CommitError {
    /// A commit in flight, a lost display and a signal are the program's to deal with.
    fn classify(error: io::Error) -> CommitError {
        match error.raw_os_error() {
            Some(libc::EBUSY | libc::EACCES | libc::EPERM | libc::EINTR | libc::EAGAIN) => {
                CommitError::Program(error)
            }
            _ => CommitError::Amendment(error),
        }
    }

    /// Whether to try again at the vertical blank. Intel's drivers, before display version 12, cannot
    /// flip asynchronously to a linear framebuffer, which every shadow is.
    fn may_be_for_tearing(&self, flags: u32) -> bool {
        matches!(self, CommitError::Amendment(_)) && flags & ASYNC != 0
    }
}

impl Session {
    /// Returns the properties that were set.
    pub(super) fn submit(
        &self,
        call: &Call,
        requested: &RequestedChange,
        amendment: &Amendment,
        original: Original<'_>,
    ) -> Result<Assignments, CommitError> {
        let encoded = Encoded::new(&*self.device, &self.device_state.objects, &amendment.colour)
            .map_err(CommitError::classify)?;
        let mut added = encoded.assignments.clone();
        let others = amendment
            .framebuffers
            .iter()
            .filter(|&(&plane, _)| Some(plane) != requested.named_plane);
        added.extend(others.filter_map(|(&plane, &shown)| self.assignment(plane, "FB_ID", shown)));
        let shadow =
            requested.named_plane.and_then(|plane| amendment.framebuffers.get(&plane)).copied();
        let modeset = if amendment.needs_modeset { ALLOW_MODESET } else { 0 };
        let commit = |assignments, flags, user_data| {
            self.device
                .commit(assignments, flags | modeset, user_data)
                .map_err(CommitError::classify)
        };
        let is_ours = !amendment.converted.is_empty() && shadow.is_some();
        let blame = if is_ours { CommitError::classify } else { CommitError::Program };

        match *call {
            Call::Atomic { flags, user_data, .. } => {
                return self.submit_atomic(
                    requested,
                    amendment,
                    added,
                    (flags, user_data),
                    original,
                );
            }
            Call::Flip { framebuffer, flags, user_data, .. } => {
                if added.is_empty() && !amendment.changes_format {
                    match original(shadow).map_err(blame) {
                        Err(error) if error.may_be_for_tearing(flags) => {}
                        result => return result.map(|()| added),
                    }
                }
                // Turn the flip into an atomic commit, as the kernel does, so that everything lands
                // on one frame.
                let shown = shadow.unwrap_or(framebuffer);
                added.extend(
                    requested.named_plane.and_then(|plane| self.assignment(plane, "FB_ID", shown)),
                );
                commit(&added, flags & EVENT | NONBLOCK, user_data)?;
            }
            Call::Dirty { .. } | Call::SetColourState { .. } if !added.is_empty() => {
                commit(&added, 0, 0)?
            }
            _ => {
                original(shadow).map_err(blame)?;
                if !added.is_empty() {
                    commit(&added, 0, 0)?;
                }
            }
        }
        Ok(added)
    }

    fn submit_atomic(
        &self,
        requested: &RequestedChange,
        amendment: &Amendment,
        added: Assignments,
        (flags, user_data): (u32, u64),
        original: Original<'_>,
    ) -> Result<Assignments, CommitError> {
        let mut all = requested.assignments.clone();
        all.extend(amendment.pinned.iter().chain(&added));
        // Damage clips are relative to the program's last frame, but a whole shadow may differ from
        // that.
        for &plane in amendment.framebuffers.keys() {
            if let Some((damage, _)) = self.assignment(plane, "FB_DAMAGE_CLIPS", 0) {
                all.remove(&damage);
            }
        }
        let test_program =
            || self.test(&requested.assignments, flags & !EVENT).map_err(CommitError::Program);
        let mut amended_flags = flags;
        if !amendment.colour.is_empty() || amendment.changes_format {
            amended_flags &= !ASYNC;
        }
        if amendment.needs_modeset && flags & ALLOW_MODESET == 0 {
            // Our ALLOW_MODESET must not let through a modeset that the program did not ask to
            // allow.
            test_program()?;
            amended_flags |= ALLOW_MODESET;
        }

        if all == requested.assignments && amended_flags == flags {
            return original(None).map(|()| all).map_err(CommitError::Program);
        }
        let commit =
            |flags| self.device.commit(&all, flags, user_data).map_err(CommitError::classify);
        match commit(amended_flags) {
            Err(refusal @ CommitError::Amendment(_)) => {
                test_program()?;
                if !refusal.may_be_for_tearing(amended_flags) {
                    return Err(refusal);
                }
                commit(amended_flags & !ASYNC)?;
            }
            result => result?,
        }
        Ok(all)
    }

    /// Tests a program's commit, ignoring its values for the colour properties that we manage.
    pub(super) fn test(&self, assignments: &Assignments, flags: u32) -> io::Result<()> {
        let mut tested = assignments.clone();
        tested.extend(self.held(assignments));
        self.device.commit(&tested, flags | TEST_ONLY, 0)
    }

    /// The current values of those properties in `assignments` that we manage.
    pub(super) fn held(&self, assignments: &Assignments) -> Assignments {
        let held = |&(id, property): &(Id, Id)| {
            let crtc_plan = self.crtc_plans.values().find(|crtc_plan| crtc_plan.has(id))?;
            let field = self.device_state.object(id)?.field_by_id(property)?;
            let is_held =
                crtc_plan.decision()?.properties.contains_key(&Property::named(&field.name)?);
            is_held.then_some(((id, property), field.nearest(field.value)))
        };
        assignments.keys().filter_map(held).collect()
    }
}
