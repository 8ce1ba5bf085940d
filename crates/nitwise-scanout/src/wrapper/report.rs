//! What the program's threads share with the one that answers the control socket, and the log.

use std::fmt::Display;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use nitwise::Backend;

use super::screen::Screen;
use super::session::Session;
use crate::control::{OutputStatus, PlaneStatus};
use crate::kms::Id;
use crate::{Change, Path, Result, Settings, lock};

/// The cost that is reported is the mean of about this many frames.
const FRAMES_AVERAGED: u64 = 16;

type Log = Box<dyn Fn(&str) + Send + Sync>;

/// Its locks are never held across a call to the kernel, so a reply never waits for a frame.
pub struct Shared {
    settings: Mutex<Arc<Settings>>,
    outputs: Mutex<Vec<OutputStatus>>,
    log: Log,
}

impl Shared {
    pub fn new(log: impl Fn(&str) + Send + Sync + 'static) -> Shared {
        Shared { settings: Mutex::default(), outputs: Mutex::default(), log: Box::new(log) }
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

    /// One line, whatever a message holds.
    pub(super) fn log(&self, message: impl Display) {
        (self.log)(&message.to_string().replace(char::is_control, " "));
    }

    /// Counts a frame. With `news`, describes the output anew, and logs the notes that are new.
    pub(super) fn publish(
        &self,
        device: &str,
        crtc: Id,
        news: Option<OutputStatus>,
        cost: Duration,
    ) {
        let (mut outputs, mut unsaid) = (lock(&self.outputs), Vec::new());
        let known =
            outputs.iter().position(|output| output.device == device && output.crtc == crtc);
        let index = known.unwrap_or(outputs.len());
        outputs.extend(known.is_none().then(OutputStatus::default));
        let output = &mut outputs[index];
        if let Some(mut news) = news {
            unsaid.extend(news.notes.iter().filter(|note| !output.notes.contains(note)).cloned());
            if news.path == output.path {
                (news.frames, news.microseconds) = (output.frames, output.microseconds);
            }
            *output = news;
        }
        // The first frame on a path pays for setting it up, so the second starts the mean afresh.
        let weight = 1.0 / output.frames.clamp(1, FRAMES_AVERAGED) as f64;
        output.microseconds += (cost.as_secs_f64() * 1e6 - output.microseconds) * weight;
        output.frames += 1;
        drop(outputs);
        unsaid.iter().for_each(|note| self.log(format_args!("{device}: {note}")));
    }

    pub(super) fn withdraw(&self, device: &str, crtcs: impl IntoIterator<Item = Id>) {
        for crtc in crtcs {
            lock(&self.outputs).retain(|output| output.device != device || output.crtc != crtc);
        }
    }
}

impl Session {
    pub(super) fn status(&self, screen: &Screen) -> OutputStatus {
        let decision = screen.decision();
        let mut notes = decision.map(|decision| decision.fallbacks.clone()).unwrap_or_default();
        notes.extend(
            screen
                .restraint
                .fault
                .iter()
                .map(|fault| format!("showing the program's frames unconverted: {fault}")),
        );
        let plane = |(index, &id): (usize, &Id)| {
            let conversion = decision.map(|decision| &decision.conversions[index]);
            let (shadow, why_cpu) =
                self.painters.get(&id).and_then(|painter| painter.describe()).unzip();
            if let (Some(Some(reason)), Some(Backend::Gpu)) =
                (why_cpu, conversion.map(|conversion| conversion.look.backend))
            {
                notes.push(format!("converting plane {id} on the CPU: {reason}"));
            }
            PlaneStatus {
                id,
                role: self
                    .layout
                    .object(id)
                    .and_then(|plane| plane.member("type"))
                    .unwrap_or_default()
                    .to_lowercase(),
                source: conversion.map(|conversion| conversion.source.to_string()),
                shadow,
                backend: why_cpu
                    .map(|reason| if reason.is_some() { "cpu" } else { "gpu" }.to_owned()),
                reason: why_cpu.flatten().map(str::to_owned),
            }
        };
        OutputStatus {
            planes: screen.content.planes.iter().enumerate().map(plane).collect(),
            pid: std::process::id(),
            device: self.name.clone(),
            crtc: screen.crtc,
            display: screen.output.edid.as_ref().and_then(|edid| edid.name.clone()),
            path: decision.map_or(Path::Off, |decision| decision.path),
            reason: decision.and_then(|decision| decision.reason.clone()),
            signal: decision.map(|decision| decision.signal_name()),
            notes,
            frames: 0,
            microseconds: 0.0,
        }
    }
}
