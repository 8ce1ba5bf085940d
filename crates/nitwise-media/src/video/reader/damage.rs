//! Decides whether damage is an error or a warning, and reports its time and the pictures it cost.

use std::fmt::Display;

use crate::warning::Warnings;
use crate::{Error, Hint, Result, Timing, Warning, WarningKind};

/// Damage is found ahead of the frames that it affects, and one fault causes many messages. All
/// within this many frames of the last counts as one incident.
const INCIDENT_FRAMES: u32 = 75;

#[derive(Debug)]
pub(super) struct Damage {
    salvage: bool,
    /// Whether this is a transport stream, in which a few lost packets are to be expected.
    pub(super) is_broadcast: bool,
    /// How far reading has come.
    pub(super) seconds: f64,
    previous: Option<Timing>,
    /// The last error before the first picture, which is reported if no picture is ever decoded.
    early_error: Option<Error>,
    incident: Option<Incident>,
    /// Whether the last picture wanted has been read, so that later damage does not matter.
    is_finished: bool,
    warnings: Warnings,
}

#[derive(Debug, Default)]
struct Incident {
    frames_since: u32,
    missing_frames: u64,
    /// From the first missing frame to the last, in seconds.
    missing: Option<(f64, f64)>,
}

impl Damage {
    pub(super) fn new(salvage: bool, warnings: &Warnings) -> Damage {
        Damage {
            salvage,
            is_broadcast: false,
            seconds: 0.0,
            previous: None,
            early_error: None,
            incident: None,
            is_finished: false,
            warnings: warnings.clone(),
        }
    }

    /// Whether a picture has been decoded since the start, or since a seek.
    pub(super) fn has_picture(&self) -> bool {
        self.previous.is_some()
    }

    /// The file is shorter than it declares.
    pub(super) fn truncated(&self, error: Error) -> Result<()> {
        if !self.salvage {
            return Err(error.with_hint(Hint::Salvage));
        }
        self.warnings.add(Warning::salvaged(&error));
        Ok(())
    }

    /// Part of the container cannot be read. A broadcast recording may start with anything.
    pub(super) fn in_container(&mut self, error: Error) -> Result<()> {
        if self.is_broadcast && !self.has_picture() {
            self.early_error = Some(error);
            return Ok(());
        }
        self.fail_unless(self.salvage, &error)
    }

    /// A picture cannot be decoded. Before the first one, that may be for want of a keyframe.
    pub(super) fn in_picture(&mut self, error: Error) -> Result<()> {
        if !self.has_picture() {
            self.early_error = Some(error);
            return Ok(());
        }
        self.fail_unless(self.salvage || self.is_broadcast, &error)
    }

    fn fail_unless(&mut self, is_tolerated: bool, error: &Error) -> Result<()> {
        if !is_tolerated && !self.is_finished {
            return Err(self.at_time(error).with_hint(Hint::Salvage));
        }
        self.warn(error);
        Ok(())
    }

    /// Reports damage that does not stop the reading.
    pub(super) fn warn(&mut self, cause: impl Display) {
        if self.incident.is_none() && !self.is_finished {
            self.warnings.add(Warning::salvaged(&self.at_time(cause)));
        }
        self.incident.get_or_insert_default().frames_since = 0;
    }

    fn at_time(&self, cause: impl Display) -> Error {
        Error::damaged(format!("near {:.0} s, {cause}", self.seconds.max(0.0)))
    }

    /// Counts the frames that are missing before this one, if there was damage just before.
    pub(super) fn note_frame(&mut self, timing: Timing) {
        self.seconds = self.seconds.max(timing.end_seconds());
        let previous = self.previous.replace(timing);
        let (Some(incident), Some(previous)) = (&mut self.incident, previous) else { return };
        let (from, to) = (previous.end_seconds(), timing.start_seconds());
        let missing = ((to - from) / (from - previous.start_seconds())).round() as u64;
        if missing > 0 {
            incident.missing_frames = incident.missing_frames.saturating_add(missing);
            incident.missing = Some((incident.missing.map_or(from, |span| span.0), to));
        }
        incident.frames_since += 1;
        if incident.frames_since > INCIDENT_FRAMES {
            self.close_incident();
        }
    }

    fn close_incident(&mut self) {
        if let Some(Incident { missing: Some((from, to)), missing_frames, .. }) =
            self.incident.take()
        {
            let frames = if missing_frames == 1 { "frame is" } else { "frames are" };
            let message =
                format!("{missing_frames} {frames} missing between {from:.2} s and {to:.2} s");
            self.warnings.add(Warning::new(WarningKind::Damage, message));
        }
    }

    /// Starts afresh, after a seek.
    pub(super) fn reset(&mut self) {
        self.close_incident();
        self.previous = None;
    }

    /// Ends the reporting. If there was no picture at all, returns the cause.
    pub(super) fn finish(&mut self) -> Option<Error> {
        self.close_incident();
        self.is_finished = true;
        self.early_error.take().filter(|_| !self.has_picture())
    }
}
