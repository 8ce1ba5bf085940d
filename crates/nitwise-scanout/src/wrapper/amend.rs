//! Working out what to add to a call, and converting its frames. Nothing is shown yet.

use std::collections::{BTreeMap, BTreeSet};
use std::os::fd::{BorrowedFd, RawFd};
use std::sync::Arc;

use nitwise::{Matrix, Range};

use super::call::Intent;
use super::screen::{Restraint, Screen, announced};
use super::session::Session;
use crate::kms::state::State;
use crate::kms::{Assignments, Id, Kind, Object};
use crate::pixels::{self, Blend, Painter, Recipe};
use crate::plan::{Content, Conversion};
use crate::{Path, Property, Result, Settings, Value};

/// How a call is to differ from the program's.
#[derive(Debug, Default)]
pub(super) struct Amendment {
    pub(super) screens: Vec<Screen>,
    /// Colour state to set.
    pub(super) colour: State,
    /// All that is set, by the program or by us.
    pub(super) resulting_colour: State,
    /// The present values of what the program sets, and may not.
    pub(super) pinned: Assignments,
    /// Whether the connector's state changes, for which drivers want a modeset.
    pub(super) needs_modeset: bool,
    /// What planes are to show, where the call would have them show something else.
    pub(super) framebuffers: BTreeMap<Id, Id>,
    /// The planes that get a new shadow.
    pub(super) painted: BTreeMap<Id, Recipe>,
    /// The planes that go back to the program's own framebuffers.
    pub(super) bared: BTreeSet<Id>,
    /// Whether a plane's format changes because of us, which a legacy flip may not do.
    pub(super) changes_format: bool,
}

impl Session {
    pub(super) fn amend(
        &mut self,
        intent: &Intent,
        settings: &Arc<Settings>,
        restraint: &Restraint,
    ) -> Result<Amendment> {
        let mut amendment =
            Amendment { resulting_colour: intent.colour.clone(), ..Amendment::default() };
        for &crtc in &intent.crtcs {
            let Some(mut screen) = self.screen(crtc, intent, settings, restraint) else { continue };
            screen.decide(self.screens.get(&crtc))?;
            self.amend_colour(&screen, intent, &mut amendment);
            self.amend_planes(&screen, intent, &mut amendment)?;
            amendment.screens.push(screen);
        }
        Ok(amendment)
    }

    /// A CRTC as it would be after the call, if it would drive a display.
    fn screen(
        &self,
        crtc: Id,
        intent: &Intent,
        settings: &Arc<Settings>,
        restraint: &Restraint,
    ) -> Option<Screen> {
        let layout = &self.layout;
        let on_crtc = |kind| {
            layout.of_kind(kind).filter(move |object| intent.route(object.id, layout).crtc == crtc)
        };
        let displays = on_crtc(Kind::Connector)
            .filter(|connector| connector.field("WRITEBACK_FB_ID").is_none());
        let connectors: Vec<Id> = displays.map(|connector| connector.id).collect();
        let mut planes: Vec<_> = on_crtc(Kind::Plane)
            .filter(|plane| intent.route(plane.id, layout).framebuffer != 0)
            .collect();
        planes.sort_by_key(|plane| rank(plane));

        let (first, object) = (*connectors.first()?, layout.object(crtc)?);
        let asked = |id, property| self.asked(intent, (id, property));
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

        let before = self.screens.get(&crtc);
        let unchanged = before
            .filter(|before| before.edition == layout.edition && before.connectors == connectors);
        let output = unchanged.map_or_else(
            || Arc::new(layout.output(object, &connectors)),
            |before| before.output.clone(),
        );
        let learnt =
            before.filter(|before| Arc::ptr_eq(&before.settings, settings) && !intent.is_modeset);
        let restraint =
            learnt.map_or_else(|| restraint.clone(), |before| before.restraint.and(restraint));
        let content = restraint.applied_to(content);
        Some(Screen {
            crtc,
            connectors,
            output,
            edition: layout.edition,
            content,
            settings: settings.clone(),
            restraint,
            decided: None,
        })
    }

    /// What the program has asked for, this call included.
    fn asked<'a>(&'a self, intent: &'a Intent, key: (Id, Property)) -> Option<&'a Value> {
        intent.colour.get(&key).or_else(|| self.asked.get(&key))
    }

    /// A program that has said nothing expects plain SDR, whatever the last one left behind.
    fn amend_colour(&self, screen: &Screen, intent: &Intent, amendment: &mut Amendment) {
        for (&key, present) in self.layout.colour.iter().filter(|(key, _)| screen.has(key.0)) {
            let (id, property) = key;
            let decided = screen.decision().and_then(|decision| decision.properties.get(&property));
            let wanted = (decided.or_else(|| self.asked(intent, key)).cloned())
                .or_else(|| property.neutral())
                .or_else(|| self.earlier.get(&key).cloned());
            let Some(wanted) = wanted else { continue };
            let (is_there, given) = (wanted.is(present), intent.colour.get(&key));
            amendment.needs_modeset |= !is_there && id != screen.crtc;
            if given == Some(&wanted) {
                continue;
            } else if !is_there {
                amendment.colour.insert(key, wanted.clone());
                amendment.resulting_colour.insert(key, wanted);
            } else if given.is_some() {
                // Left out, it might take its CRTC out of the commit, and so lose the event.
                let field = self.layout.object(id).and_then(|object| object.field(property.name()));
                amendment
                    .pinned
                    .extend(field.map(|field| ((id, field.id), field.nearest(field.value))));
                amendment.resulting_colour.remove(&key);
            }
        }
    }

    fn amend_planes(
        &mut self,
        screen: &Screen,
        intent: &Intent,
        amendment: &mut Amendment,
    ) -> Result<()> {
        let Session { layout, painters, device, .. } = self;
        let planes = || screen.content.planes.iter().filter_map(|&id| layout.object(id));
        let decision = screen.decision().filter(|decision| decision.path == Path::Pixels);
        for (index, plane) in planes().enumerate() {
            let framebuffer = intent.route(plane.id, layout).framebuffer;
            let is_drawn = intent.drawn.contains(&plane.id);
            let shown = painters.get(&plane.id).and_then(Painter::shown);
            let conversion = decision.map(|decision| &decision.conversions[index]);
            let Some(conversion) = conversion.filter(|conversion| !conversion.is_needless()) else {
                if shown.is_some() {
                    amendment.framebuffers.insert(plane.id, framebuffer);
                    amendment.bared.insert(plane.id);
                    amendment.changes_format = true;
                }
                continue;
            };

            let lowest = planes().min_by_key(|plane| (intent.value(plane, "zpos"), rank(plane)));
            let recipe = recipe(
                plane,
                intent,
                conversion,
                lowest.is_some_and(|lowest| lowest.id == plane.id),
            );
            let painter = painters.entry(plane.id).or_insert_with(|| Painter::new(device.clone()));
            if is_drawn || !painter.shows(&recipe) {
                wait_for_fence(plane, intent)?;
                let (shadow, shape) = painter.paint(framebuffer, &recipe, &plane.formats)?;
                amendment.framebuffers.insert(plane.id, shadow);
                amendment.painted.insert(plane.id, recipe);
                amendment.changes_format |=
                    shown.is_none_or(|(_, before)| before.fourcc != shape.fourcc);
            }
        }
        Ok(())
    }
}

/// From the bottom up, where `zpos` does not say.
fn rank(plane: &Object) -> u8 {
    match plane.member("type") {
        Some("Primary") => 0,
        Some("Cursor") => 2,
        _ => 1,
    }
}

fn recipe(
    plane: &Object,
    intent: &Intent,
    conversion: &Arc<Conversion>,
    is_lowest: bool,
) -> Recipe {
    let blend = match intent.member(plane, "pixel blend mode") {
        Some("Coverage") => Blend::Straight,
        Some("None") => Blend::Opaque,
        _ if is_lowest => Blend::Opaque,
        _ => Blend::Premultiplied,
    };
    let matrix = intent.member(plane, "COLOR_ENCODING").and_then(|name| match name {
        "ITU-R BT.601 YCbCr" => Some(Matrix::Bt601),
        "ITU-R BT.709 YCbCr" => Some(Matrix::Bt709),
        "ITU-R BT.2020 YCbCr" => Some(Matrix::Bt2020Ncl),
        _ => None,
    });
    let range = intent
        .member(plane, "COLOR_RANGE")
        .map(|name| if name == "YCbCr full range" { Range::Full } else { Range::Limited });
    Recipe { conversion: conversion.clone(), blend, matrix, range }
}

/// The fence stays in the commit, and stays the program's to close.
#[expect(unsafe_code, reason = "the program gives its fence as a number")]
fn wait_for_fence(plane: &Object, intent: &Intent) -> Result<()> {
    let given =
        plane.field("IN_FENCE_FD").and_then(|field| intent.assignments.get(&(plane.id, field.id)));
    let Some(fence) = given.map(|&raw| raw as RawFd).filter(|&fence| fence >= 0) else {
        return Ok(());
    };
    // SAFETY: the program keeps it open during its call, and it is only polled.
    pixels::wait_for(unsafe { BorrowedFd::borrow_raw(fence) })
}
