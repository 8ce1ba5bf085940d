//! The settings, status and log that the program's threads share with the control thread.

use std::fmt::Display;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use crate::control::OutputStatus;
use crate::kms::Id;
use crate::sync::lock;
use crate::{Change, Result, Settings};

/// The cost that is reported is the mean of about this many frames.
const FRAMES_AVERAGED: u64 = 16;

type Log = Box<dyn Fn(&str) + Send + Sync>;

/// Its locks are never held across a call to the kernel, so a reply never waits for a frame.
pub struct SharedState {
    settings: Mutex<Arc<Settings>>,
    outputs: Mutex<Vec<OutputStatus>>,
    log: Log,
}

impl SharedState {
    pub fn new(log: impl Fn(&str) + Send + Sync + 'static) -> SharedState {
        SharedState { settings: Mutex::default(), outputs: Mutex::default(), log: Box::new(log) }
    }

    pub(super) fn settings(&self) -> Arc<Settings> {
        lock(&self.settings).clone()
    }

    pub(super) fn replace(&self, settings: Settings) {
        *lock(&self.settings) = Arc::new(settings);
    }

    /// Each call takes the settings once, so none sees part of a change.
    pub fn change(&self, change: &Change) -> Result<()> {
        self.settings().changed(change).map(|settings| self.replace(settings))
    }

    pub fn outputs(&self) -> Vec<OutputStatus> {
        lock(&self.outputs).clone()
    }

    /// Logs one line. Control characters are replaced.
    pub(super) fn log(&self, message: impl Display) {
        (self.log)(&message.to_string().replace(char::is_control, " "));
    }

    /// Counts a frame. With an `update`, also replaces the output's status and logs any new notes.
    pub(super) fn publish(
        &self,
        device: &str,
        crtc: Id,
        update: Option<OutputStatus>,
        cost: Duration,
    ) {
        let (mut outputs, mut new_notes) = (lock(&self.outputs), Vec::new());
        let known =
            outputs.iter().position(|output| output.device == device && output.crtc == crtc);
        let index = known.unwrap_or(outputs.len());
        outputs.extend(known.is_none().then(OutputStatus::default));
        let output = &mut outputs[index];
        if let Some(mut update) = update {
            new_notes
                .extend(update.notes.iter().filter(|note| !output.notes.contains(note)).cloned());
            if update.path == output.path {
                (update.frames, update.microseconds) = (output.frames, output.microseconds);
            }
            *output = update;
        }
        // The first frame on a path pays for setting it up, so the second restarts the mean.
        let weight = 1.0 / output.frames.clamp(1, FRAMES_AVERAGED) as f64;
        output.microseconds += (cost.as_secs_f64() * 1e6 - output.microseconds) * weight;
        output.frames += 1;
        drop(outputs);
        new_notes.iter().for_each(|note| self.log(format_args!("{device}: {note}")));
    }

    pub(super) fn withdraw(&self, device: &str, crtcs: impl IntoIterator<Item = Id>) {
        for crtc in crtcs {
            lock(&self.outputs).retain(|output| output.device != device || output.crtc != crtc);
        }
    }
}
