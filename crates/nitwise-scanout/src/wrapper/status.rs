//! Builds the status report of one CRTC.

use nitwise::Backend;

use super::crtc::CrtcPlan;
use super::session::Session;
use crate::Path;
use crate::control::{OutputStatus, PlaneStatus};
use crate::kms::Id;

impl Session {
    pub(super) fn status(&self, crtc_plan: &CrtcPlan) -> OutputStatus {
        let decision = crtc_plan.decision();
        let mut notes = decision.map(|decision| decision.fallbacks.clone()).unwrap_or_default();
        notes.extend(
            crtc_plan
                .fallback
                .fault
                .iter()
                .map(|fault| format!("showing the program's frames unconverted: {fault}")),
        );
        let plane = |(index, &id): (usize, &Id)| {
            let conversion = decision.map(|decision| &decision.conversions[index]);
            let (shadow, why_cpu) = self
                .shadow_planes
                .get(&id)
                .and_then(|shadow_plane| shadow_plane.describe())
                .unzip();
            if let (Some(Some(reason)), Some(Backend::Gpu)) =
                (why_cpu, conversion.map(|conversion| conversion.settings.backend))
            {
                notes.push(format!("converting plane {id} on the CPU: {reason}"));
            }
            PlaneStatus {
                id,
                role: self
                    .device_state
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
            planes: crtc_plan.content.planes.iter().enumerate().map(plane).collect(),
            pid: std::process::id(),
            device: self.name.clone(),
            crtc: crtc_plan.crtc,
            display: crtc_plan.output.edid.as_ref().and_then(|edid| edid.name.clone()),
            path: decision.map_or(Path::Off, |decision| decision.path),
            reason: decision.and_then(|decision| decision.reason.clone()),
            signal: decision.map(|decision| decision.signal_name()),
            notes,
            frames: 0,
            microseconds: 0.0,
        }
    }
}
