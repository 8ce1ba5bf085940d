//! Giving the kernel an amended call.

use std::io;

use drm_ffi::{
    DRM_MODE_ATOMIC_ALLOW_MODESET as ALLOW_MODESET, DRM_MODE_ATOMIC_NONBLOCK as NONBLOCK,
    DRM_MODE_ATOMIC_TEST_ONLY as TEST_ONLY, DRM_MODE_PAGE_FLIP_ASYNC as ASYNC,
    DRM_MODE_PAGE_FLIP_EVENT as EVENT,
};

use super::Original;
use super::amend::Amendment;
use super::call::{Call, Intent};
use super::session::Session;
use crate::Property;
use crate::kms::state::Encoded;
use crate::kms::{Assignments, Id};

/// Why the kernel did not take a call.
#[derive(Debug)]
pub(super) enum Refusal {
    /// It would not have taken the program's own either.
    OfProgram(io::Error),
    /// It may take less.
    OfAmendment(io::Error),
}

impl Refusal {
    /// A commit in flight, a lost display and a signal are the program's to deal with.
    fn of(error: io::Error) -> Refusal {
        match error.raw_os_error() {
            Some(libc::EBUSY | libc::EACCES | libc::EPERM | libc::EINTR | libc::EAGAIN) => {
                Refusal::OfProgram(error)
            }
            _ => Refusal::OfAmendment(error),
        }
    }
}

impl Session {
    /// Gives the properties that were set.
    pub(super) fn submit(
        &self,
        call: &Call,
        intent: &Intent,
        amendment: &Amendment,
        original: Original<'_>,
    ) -> Result<Assignments, Refusal> {
        let encoded = Encoded::new(&*self.device, &self.layout.objects, &amendment.colour)
            .map_err(Refusal::of)?;
        let mut added = encoded.assignments.clone();
        let others =
            amendment.framebuffers.iter().filter(|&(&plane, _)| Some(plane) != intent.named_plane);
        added.extend(others.filter_map(|(&plane, &shown)| self.assignment(plane, "FB_ID", shown)));
        let shadow =
            intent.named_plane.and_then(|plane| amendment.framebuffers.get(&plane)).copied();
        let modeset = if amendment.needs_modeset { ALLOW_MODESET } else { 0 };
        let commit = |assignments, flags, user_data| {
            self.device.commit(assignments, flags | modeset, user_data).map_err(Refusal::of)
        };

        match *call {
            Call::Atomic { flags, user_data, .. } => {
                return self.submit_atomic(intent, amendment, added, (flags, user_data), original);
            }
            Call::Flip { .. } if added.is_empty() && !amendment.changes_format => {
                original(shadow).map_err(Refusal::OfProgram)?;
            }
            // As the kernel itself turns a flip into a commit, so that all of it lands on one frame.
            Call::Flip { framebuffer, flags, user_data, .. } => {
                let shown = shadow.unwrap_or(framebuffer);
                added.extend(
                    intent.named_plane.and_then(|plane| self.assignment(plane, "FB_ID", shown)),
                );
                commit(&added, flags & EVENT | NONBLOCK, user_data)?;
            }
            Call::Dirty { .. } | Call::Recolour { .. } if !added.is_empty() => {
                commit(&added, 0, 0)?
            }
            _ => {
                let is_ours = !amendment.painted.is_empty() && shadow.is_some();
                original(shadow).map_err(if is_ours { Refusal::of } else { Refusal::OfProgram })?;
                if !added.is_empty() {
                    commit(&added, 0, 0)?;
                }
            }
        }
        Ok(added)
    }

    fn submit_atomic(
        &self,
        intent: &Intent,
        amendment: &Amendment,
        added: Assignments,
        (flags, user_data): (u32, u64),
        original: Original<'_>,
    ) -> Result<Assignments, Refusal> {
        let mut all = intent.assignments.clone();
        all.extend(amendment.pinned.iter().chain(&added));
        // Damage is told against the program's last frame, and a whole shadow may differ from that.
        for &plane in amendment.framebuffers.keys() {
            if let Some((damage, _)) = self.assignment(plane, "FB_DAMAGE_CLIPS", 0) {
                all.remove(&damage);
            }
        }
        let test_program =
            || self.test(&intent.assignments, flags & !EVENT).map_err(Refusal::OfProgram);
        let mut amended_flags = flags;
        if !amendment.colour.is_empty() || amendment.changes_format {
            amended_flags &= !ASYNC;
        }
        if amendment.needs_modeset && flags & ALLOW_MODESET == 0 {
            // Our leave to set a mode must not become the program's.
            test_program()?;
            amended_flags |= ALLOW_MODESET;
        }

        if all == intent.assignments && amended_flags == flags {
            return original(None).map(|()| all).map_err(Refusal::OfProgram);
        }
        match self.device.commit(&all, amended_flags, user_data).map_err(Refusal::of) {
            Err(refusal @ Refusal::OfAmendment(_)) => test_program().and(Err(refusal)),
            result => result.map(|()| all),
        }
    }

    /// Tests a program's commit, less what it says of colour state that is ours to set.
    pub(super) fn test(&self, assignments: &Assignments, flags: u32) -> io::Result<()> {
        let mut tested = assignments.clone();
        tested.extend(self.held(assignments));
        self.device.commit(&tested, flags | TEST_ONLY, 0)
    }

    /// The present values of the colour properties among `assignments` that we have decided.
    pub(super) fn held(&self, assignments: &Assignments) -> Assignments {
        let held = |&(id, property): &(Id, Id)| {
            let screen = self.screens.values().find(|screen| screen.has(id))?;
            let field = self.layout.object(id)?.field_by_id(property)?;
            let is_held =
                screen.decision()?.properties.contains_key(&Property::named(&field.name)?);
            is_held.then_some(((id, property), field.nearest(field.value)))
        };
        assignments.keys().filter_map(held).collect()
    }

    pub(super) fn assignment(&self, object: Id, name: &str, value: Id) -> Option<((Id, Id), u64)> {
        Some(((object, self.layout.object(object)?.field(name)?.id), value.into()))
    }
}
