//! Presents a frame: amends and submits a call, falls back if it is refused, and records the result.

use std::fmt::Display;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use super::amend::Amendment;
use super::call::{Call, Original, RequestedChange};
use super::crtc::Fallbacks;
use super::session::Session;
use super::submit::CommitError;
use crate::kms::{Assignments, Id};

impl Session {
    /// Carries out a call, with as much of the settings as the device accepts.
    pub fn present(&mut self, call: &Call, original: Original<'_>) -> io::Result<()> {
        let start = Instant::now();
        if let Call::Atomic { assignments, flags, .. } = call
            && call.is_test()
        {
            // A test converts no frame. If the shadow is refused later, the frame is shown
            // unconverted.
            return if self.held(assignments).is_empty() {
                original(None)
            } else {
                self.test(assignments, *flags)
            };
        }
        let is_modeset = call.is_modeset(&self.device_state);
        let requested = self
            .refresh(is_modeset)
            .and_then(|()| RequestedChange::new(call, &self.device_state, &*self.device));
        let requested = match requested {
            Ok(requested) => RequestedChange { is_modeset, ..requested },
            Err(fault) => return self.pass_through(original, fault),
        };

        let (settings, mut fallback) = (self.shared.settings(), Fallbacks::default());
        loop {
            let amendment = match catching_panics(|| self.amend(&requested, &settings, &fallback)) {
                Ok(amendment) => amendment,
                Err(fault) if fallback.fault.is_some() => {
                    return self.pass_through(original, fault);
                }
                Err(fault) => {
                    fallback.fault = Some(fault);
                    continue;
                }
            };
            let cost = start.elapsed();
            match self.submit(call, &requested, &amendment, original) {
                Ok(assigned) => {
                    self.record_commit(requested, amendment, &assigned, cost);
                    return Ok(());
                }
                Err(CommitError::Program(error)) => {
                    if error.raw_os_error() == Some(libc::EACCES) {
                        self.invalidate();
                    }
                    return Err(error);
                }
                Err(CommitError::Amendment(error)) => {
                    let fault = || format!("the driver refused the converted frame: {error}");
                    if !fallback.fall_back_further(&amendment.crtc_plans, fault) {
                        return self.pass_through(original, fault());
                    }
                }
            }
        }
    }

    /// Makes the program's call unchanged. If the kernel refuses that too, the fault is the
    /// program's.
    fn pass_through(&mut self, original: Original<'_>, fault: impl Display) -> io::Result<()> {
        self.invalidate();
        original(None)?;
        let warning = format!("{}: passing the program's calls through: {fault}", self.name);
        if std::mem::replace(&mut self.last_warning, warning) != self.last_warning {
            self.shared.log(&self.last_warning);
        }
        Ok(())
    }

    /// Updates the cached state and the status after a successful commit.
    fn record_commit(
        &mut self,
        requested: RequestedChange,
        mut amendment: Amendment,
        assigned: &Assignments,
        cost: Duration,
    ) {
        for object in self.device_state.objects.iter_mut() {
            for (&(_, property), &value) in assigned.range((object.id, 0)..=(object.id, Id::MAX)) {
                object
                    .fields
                    .iter_mut()
                    .filter(|field| field.id == property)
                    .for_each(|field| field.value = value);
            }
        }
        self.device_state.routes.extend(&requested.routes);
        self.device_state.colour.extend(amendment.resulting_colour);
        self.asked.extend(requested.colour);

        let has_new_framebuffers = !amendment.framebuffers.is_empty();
        self.shadow_planes.retain(|plane, shadow_plane| match amendment.converted.remove(plane) {
            Some(plane_conversion) => {
                shadow_plane.committed(plane_conversion);
                true
            }
            None => {
                shadow_plane.shown().is_some()
                    && !amendment.unshadowed.contains(plane)
                    && !requested.drawn.contains(plane)
            }
        });
        self.close_orphans();

        let disabled = requested
            .crtcs
            .iter()
            .filter(|&&crtc| amendment.crtc_plans.iter().all(|crtc_plan| crtc_plan.crtc != crtc));
        self.shared.withdraw(
            &self.name,
            disabled
                .filter_map(|crtc| self.crtc_plans.remove(crtc))
                .map(|crtc_plan| crtc_plan.crtc),
        );
        for crtc_plan in amendment.crtc_plans {
            let has_changed = has_new_framebuffers
                || self
                    .crtc_plans
                    .get(&crtc_plan.crtc)
                    .is_none_or(|before| !before.has_same_inputs(&crtc_plan));
            self.shared.publish(
                &self.name,
                crtc_plan.crtc,
                has_changed.then(|| self.status(&crtc_plan)),
                cost,
            );
            self.crtc_plans.insert(crtc_plan.crtc, crtc_plan);
        }
    }
}

/// Turns an error or a panic into its message.
fn catching_panics<T>(work: impl FnOnce() -> crate::Result<T>) -> Result<T, String> {
    let result = catch_unwind(AssertUnwindSafe(work)).map_err(|panic| {
        let text =
            panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
        format!("a bug in Nitwise: {}", text.unwrap_or("a panic"))
    });
    result?.map_err(|error| error.to_string())
}
