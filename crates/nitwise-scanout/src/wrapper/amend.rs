//! Works out what to add to a program's call, and converts its frames. Commits nothing.

use std::collections::{BTreeMap, BTreeSet};
use std::os::fd::{BorrowedFd, RawFd};
use std::sync::Arc;

use nitwise::{Matrix, Range};

use super::call::RequestedChange;
use super::crtc::{CrtcPlan, Fallbacks, announced};
use super::session::Session;
use crate::kms::state::State;
use crate::kms::{Assignments, Id, Kind, Object};
use crate::pixels::{self, Blend, PlaneConversion, ShadowPlane};
use crate::plan::{Content, Conversion};
use crate::{Path, Property, Result, Settings, Value};

/// How a call is to differ from the program's.
#[derive(Debug, Default)]
pub(super) struct Amendment {
    pub(super) crtc_plans: Vec<CrtcPlan>,
    /// Colour state to set.
    pub(super) colour: State,
    /// All the colour state that the commit sets, whether the program's or ours.
    pub(super) resulting_colour: State,
    /// Properties that the program sets but we manage, with their current values.
    pub(super) pinned: Assignments,
    /// Whether the connector's state changes, for which drivers want a modeset.
    pub(super) needs_modeset: bool,
    /// The framebuffers to substitute, by plane.
    pub(super) framebuffers: BTreeMap<Id, Id>,
    /// The planes that get a new shadow.
    pub(super) converted: BTreeMap<Id, PlaneConversion>,
    /// The planes that go back to the program's own framebuffers.
    pub(super) unshadowed: BTreeSet<Id>,
    /// Whether a plane's format changes because of us, which a legacy flip may not do.
    pub(super) changes_format: bool,
}

impl Session {
    pub(super) fn amend(
        &mut self,
        requested: &RequestedChange,
        settings: &Arc<Settings>,
        fallback: &Fallbacks,
    ) -> Result<Amendment> {
        let mut amendment =
            Amendment { resulting_colour: requested.colour.clone(), ..Amendment::default() };
        for &crtc in &requested.crtcs {
            let Some(mut crtc_plan) = self.crtc_plan(crtc, requested, settings, fallback) else {
                continue;
            };
            crtc_plan.decide(self.crtc_plans.get(&crtc))?;
            self.amend_colour(&crtc_plan, requested, &mut amendment);
            self.amend_planes(&crtc_plan, requested, &mut amendment)?;
            amendment.crtc_plans.push(crtc_plan);
        }
        Ok(amendment)
    }

    /// A CRTC's state after the call, or `None` if it would drive no display.
    fn crtc_plan(
        &self,
        crtc: Id,
        requested: &RequestedChange,
        settings: &Arc<Settings>,
        fallback: &Fallbacks,
    ) -> Option<CrtcPlan> {
        let device_state = &self.device_state;
        let on_crtc = |kind| {
            device_state
                .of_kind(kind)
                .filter(move |object| requested.route(object.id, device_state).crtc == crtc)
        };
        let displays = on_crtc(Kind::Connector)
            .filter(|connector| connector.field("WRITEBACK_FB_ID").is_none());
        let connectors: Vec<Id> = displays.map(|connector| connector.id).collect();
        let mut planes: Vec<_> = on_crtc(Kind::Plane)
            .filter(|plane| requested.route(plane.id, device_state).framebuffer != 0)
            .collect();
        planes.sort_by_key(|plane| rank(plane));

        let (first, object) = (*connectors.first()?, device_state.object(crtc)?);
        let asked = |id, property| self.asked(requested, (id, property));
        let alters =
            |table: Property| asked(crtc, table).is_some_and(|value| table.alters_colour(value));
        let content = Content {
            announced: announced(
                asked(first, Property::HdrOutputMetadata),
                asked(first, Property::Colorspace),
            ),
            planes: planes.iter().map(|plane| plane.id).collect(),
            has_tables: Property::TABLES.into_iter().any(alters),
            ..Content::default()
        };

        let before = self.crtc_plans.get(&crtc);
        let unchanged = before.filter(|before| {
            before.generation == device_state.generation && before.connectors == connectors
        });
        let output = unchanged.map_or_else(
            || Arc::new(device_state.output(object, &connectors)),
            |before| before.output.clone(),
        );
        let remembered = before
            .filter(|before| Arc::ptr_eq(&before.settings, settings) && !requested.is_modeset);
        let fallback =
            remembered.map_or_else(|| fallback.clone(), |before| before.fallback.and(fallback));
        let content = fallback.applied_to(content);
        Some(CrtcPlan {
            crtc,
            connectors,
            output,
            generation: device_state.generation,
            content,
            settings: settings.clone(),
            fallback,
            decided: None,
        })
    }

    /// What the program has asked for, this call included.
    fn asked<'a>(
        &'a self,
        requested: &'a RequestedChange,
        key: (Id, Property),
    ) -> Option<&'a Value> {
        requested.colour.get(&key).or_else(|| self.asked.get(&key))
    }

    /// A program that sets no colour state expects plain SDR, whatever the previous one left.
    fn amend_colour(
        &self,
        crtc_plan: &CrtcPlan,
        requested: &RequestedChange,
        amendment: &mut Amendment,
    ) {
        for (&key, current) in
            self.device_state.colour.iter().filter(|(key, _)| crtc_plan.has(key.0))
        {
            let (id, property) = key;
            let decided =
                crtc_plan.decision().and_then(|decision| decision.properties.get(&property));
            let wanted = (decided.or_else(|| self.asked(requested, key)).cloned())
                .or_else(|| property.neutral())
                .or_else(|| self.original_state.get(&key).cloned());
            let Some(wanted) = wanted else { continue };
            let (is_current, given) = (wanted.equals(current), requested.colour.get(&key));
            amendment.needs_modeset |= !is_current && id != crtc_plan.crtc;
            if given == Some(&wanted) {
                continue;
            } else if !is_current {
                amendment.colour.insert(key, wanted.clone());
                amendment.resulting_colour.insert(key, wanted);
            } else if given.is_some() {
                // Dropping the property could remove its CRTC from the commit, and lose the event.
                let field =
                    self.device_state.object(id).and_then(|object| object.field(property.name()));
                amendment
                    .pinned
                    .extend(field.map(|field| ((id, field.id), field.nearest(field.value))));
                amendment.resulting_colour.remove(&key);
            }
        }
    }

    fn amend_planes(
        &mut self,
        crtc_plan: &CrtcPlan,
        requested: &RequestedChange,
        amendment: &mut Amendment,
    ) -> Result<()> {
        let Session { device_state, shadow_planes, device, .. } = self;
        let planes = || crtc_plan.content.planes.iter().filter_map(|&id| device_state.object(id));
        let decision = crtc_plan.decision().filter(|decision| decision.path == Path::Pixels);
        for (index, plane) in planes().enumerate() {
            let framebuffer = requested.route(plane.id, device_state).framebuffer;
            let is_drawn = requested.drawn.contains(&plane.id);
            let shown = shadow_planes.get(&plane.id).and_then(ShadowPlane::shown);
            let conversion = decision.map(|decision| &decision.conversions[index]);
            let Some(conversion) = conversion.filter(|conversion| !conversion.is_identity()) else {
                if shown.is_some() {
                    amendment.framebuffers.insert(plane.id, framebuffer);
                    amendment.unshadowed.insert(plane.id);
                    amendment.changes_format = true;
                }
                continue;
            };

            let lowest = planes().min_by_key(|plane| (requested.value(plane, "zpos"), rank(plane)));
            let plane_conversion = plane_conversion(
                plane,
                requested,
                conversion,
                lowest.is_some_and(|lowest| lowest.id == plane.id),
            );
            let shadow_plane =
                shadow_planes.entry(plane.id).or_insert_with(|| ShadowPlane::new(device.clone()));
            if is_drawn || !shadow_plane.shows(&plane_conversion) {
                wait_for_fence(plane, requested)?;
                let (shadow, shape) =
                    shadow_plane.convert(framebuffer, &plane_conversion, &plane.formats)?;
                amendment.framebuffers.insert(plane.id, shadow);
                amendment.converted.insert(plane.id, plane_conversion);
                amendment.changes_format |=
                    shown.is_none_or(|(_, before)| before.fourcc != shape.fourcc);
            }
        }
        Ok(())
    }
}

/// A plane's stacking order from the bottom, used where `zpos` does not decide.
fn rank(plane: &Object) -> u8 {
    match plane.member("type") {
        Some("Primary") => 0,
        Some("Cursor") => 2,
        _ => 1,
    }
}

fn plane_conversion(
    plane: &Object,
    requested: &RequestedChange,
    conversion: &Arc<Conversion>,
    is_lowest: bool,
) -> PlaneConversion {
    let blend = match requested.member(plane, "pixel blend mode") {
        Some("Coverage") => Blend::Straight,
        Some("None") => Blend::Opaque,
        _ if is_lowest => Blend::Opaque,
        _ => Blend::Premultiplied,
    };
    let matrix = requested.member(plane, "COLOR_ENCODING").and_then(|name| match name {
        "ITU-R BT.601 YCbCr" => Some(Matrix::Bt601),
        "ITU-R BT.709 YCbCr" => Some(Matrix::Bt709),
        "ITU-R BT.2020 YCbCr" => Some(Matrix::Bt2020Ncl),
        _ => None,
    });
    let range = requested
        .member(plane, "COLOR_RANGE")
        .map(|name| if name == "YCbCr full range" { Range::Full } else { Range::Limited });
    PlaneConversion { conversion: conversion.clone(), blend, matrix, range }
}

/// The fence stays in the commit, and stays the program's to close.
#[expect(unsafe_code, reason = "the program gives its fence as a number")]
fn wait_for_fence(plane: &Object, requested: &RequestedChange) -> Result<()> {
    let given = plane
        .field("IN_FENCE_FD")
        .and_then(|field| requested.assignments.get(&(plane.id, field.id)));
    let Some(fence) = given.map(|&raw| raw as RawFd).filter(|&fence| fence >= 0) else {
        return Ok(());
    };
    // SAFETY: the program keeps it open during its call, and it is only polled.
    pixels::wait_for(unsafe { BorrowedFd::borrow_raw(fence) })
}
