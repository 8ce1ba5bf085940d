//! A program's call, and what it would change.

use std::collections::{BTreeMap, BTreeSet};
use std::io;

use drm_ffi::{DRM_MODE_ATOMIC_ALLOW_MODESET, DRM_MODE_ATOMIC_TEST_ONLY};

use super::layout::{Layout, Route};
use crate::Property;
use crate::kms::state::{self, State};
use crate::kms::{Assignments, Device, Id, Kind, Object};

/// For [`Call::SetCrtc`], the framebuffer that is there already.
const SAME_FRAMEBUFFER: Id = Id::MAX;

/// A call that changes what is shown.
#[derive(Clone, Debug)]
pub enum Call {
    Atomic {
        assignments: Assignments,
        flags: u32,
        user_data: u64,
    },
    Flip {
        crtc: Id,
        framebuffer: Id,
        flags: u32,
        user_data: u64,
    },
    /// With no connectors, it turns the CRTC off.
    SetCrtc {
        crtc: Id,
        framebuffer: Id,
        connectors: Vec<Id>,
    },
    SetPlane {
        plane: Id,
        crtc: Id,
        framebuffer: Id,
    },
    /// The program has drawn into a framebuffer that is on show.
    Dirty {
        framebuffer: Id,
    },
    /// The program has asked for other colour state, with no new frame.
    Recolour {
        crtc: Id,
    },
}

impl Call {
    pub(super) fn is_test(&self) -> bool {
        matches!(self, Call::Atomic { flags, .. } if flags & DRM_MODE_ATOMIC_TEST_ONLY != 0)
    }

    /// A program does this when it starts, after a hot plug, and when it gets the display back.
    pub(super) fn is_modeset(&self, layout: &Layout) -> bool {
        let sets_mode = |&(object, property): &(Id, Id)| {
            let field = layout.object(object).and_then(|object| object.field_by_id(property));
            field.is_none_or(|field| field.name == "MODE_ID" || field.name == "ACTIVE")
        };
        match self {
            Call::Atomic { assignments, flags, .. } => {
                flags & DRM_MODE_ATOMIC_ALLOW_MODESET != 0 && assignments.keys().any(sets_mode)
            }
            _ => matches!(self, Call::SetCrtc { .. }),
        }
    }
}

/// What a call would change, if the kernel took it.
#[derive(Debug, Default)]
pub(super) struct Intent {
    /// An atomic call's own.
    pub(super) assignments: Assignments,
    pub(super) routes: BTreeMap<Id, Route>,
    /// The colour state that it sets.
    pub(super) colour: State,
    /// The planes that it gives a new frame.
    pub(super) drawn: BTreeSet<Id>,
    /// The plane whose framebuffer a legacy call names.
    pub(super) named_plane: Option<Id>,
    /// The CRTCs that it concerns. Adding another to a commit would add an event too.
    pub(super) crtcs: BTreeSet<Id>,
    pub(super) is_modeset: bool,
}

impl Intent {
    pub(super) fn new(call: &Call, layout: &Layout, device: &dyn Device) -> io::Result<Intent> {
        let mut intent = Intent::default();
        let primary = |crtc| {
            let plane = layout.legacy_plane(crtc, "Primary").map(|plane| plane.id);
            plane.ok_or_else(|| io::Error::other(format!("CRTC {crtc} has no primary plane")))
        };
        match *call {
            Call::Atomic { ref assignments, .. } => intent.read(assignments, layout, device)?,
            Call::Flip { crtc, framebuffer, .. } => intent.name(primary(crtc)?, crtc, framebuffer),
            Call::SetPlane { plane, crtc, framebuffer } => intent.name(plane, crtc, framebuffer),
            Call::SetCrtc { crtc, framebuffer, ref connectors } => {
                let plane = primary(crtc)?;
                let framebuffer = match framebuffer {
                    _ if connectors.is_empty() => 0,
                    SAME_FRAMEBUFFER => layout.route(plane).framebuffer,
                    other => other,
                };
                intent.name(plane, crtc, framebuffer);
                let before = layout
                    .of_kind(Kind::Connector)
                    .filter(|other| layout.route(other.id).crtc == crtc);
                intent.routes.extend(before.map(|connector| (connector.id, Route::default())));
                intent
                    .routes
                    .extend(connectors.iter().map(|&id| (id, Route { crtc, framebuffer: 0 })));
            }
            Call::Dirty { framebuffer } => {
                intent.drawn.extend(layout.showing(framebuffer));
                intent
                    .routes
                    .extend(intent.drawn.iter().map(|&plane| (plane, layout.route(plane))));
            }
            Call::Recolour { crtc } => _ = intent.routes.insert(crtc, layout.route(crtc)),
        }
        let both_ends =
            intent.routes.iter().flat_map(|(&id, route)| [route.crtc, layout.route(id).crtc]);
        intent.crtcs = both_ends.filter(|&crtc| crtc != 0).collect();
        Ok(intent)
    }

    /// Where an object would be.
    pub(super) fn route(&self, id: Id, layout: &Layout) -> Route {
        self.routes.get(&id).copied().unwrap_or_else(|| layout.route(id))
    }

    /// What a property would be.
    pub(super) fn value(&self, object: &Object, name: &str) -> Option<u64> {
        let field = object.field(name)?;
        Some(self.assignments.get(&(object.id, field.id)).copied().unwrap_or(field.value))
    }

    /// The same, of an enumeration.
    pub(super) fn member<'a>(&self, object: &'a Object, name: &str) -> Option<&'a str> {
        object.field(name)?.name_of(self.value(object, name)?)
    }

    fn name(&mut self, plane: Id, crtc: Id, framebuffer: Id) {
        let route = if framebuffer == 0 { Route::default() } else { Route { crtc, framebuffer } };
        self.routes.insert(plane, route);
        self.drawn.insert(plane);
        self.named_plane = Some(plane);
    }

    /// What the layout does not know is the kernel's to judge.
    fn read(
        &mut self,
        assignments: &Assignments,
        layout: &Layout,
        device: &dyn Device,
    ) -> io::Result<()> {
        self.assignments = assignments.clone();
        for (&(id, property), &raw) in assignments {
            let Some(field) = layout.object(id).and_then(|object| object.field_by_id(property))
            else {
                continue;
            };
            let route = self.routes.entry(id).or_insert_with(|| layout.route(id));
            if field.name == "CRTC_ID" {
                route.crtc = raw as Id;
            } else if field.name == "FB_ID" {
                route.framebuffer = raw as Id;
                self.drawn.insert(id);
            } else if let Some(property) = Property::named(&field.name) {
                self.colour.insert((id, property), state::decode(device, property, field, raw)?);
            }
        }
        Ok(())
    }
}
