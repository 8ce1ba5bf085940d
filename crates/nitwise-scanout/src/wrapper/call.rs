//! A program's display call, and the change that it requests.

use std::collections::{BTreeMap, BTreeSet};
use std::io;

use drm_ffi::{DRM_MODE_ATOMIC_ALLOW_MODESET, DRM_MODE_ATOMIC_TEST_ONLY};

use super::device_state::{DeviceState, Route};
use crate::Property;
use crate::kms::state::{self, State};
use crate::kms::{Assignments, Device, Id, Kind, Object};

/// For [`Call::SetCrtc`], the id that means "keep the current framebuffer".
const SAME_FRAMEBUFFER: Id = Id::MAX;

/// Makes the program's own call, optionally with another framebuffer in place of the one it names.
pub type Original<'a> = &'a mut dyn FnMut(Option<Id>) -> io::Result<()>;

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
    /// The program has drawn into a framebuffer that is on screen.
    Dirty {
        framebuffer: Id,
    },
    /// The program has asked for other colour state, with no new frame.
    SetColourState {
        crtc: Id,
    },
}

impl Call {
    pub(super) fn is_test(&self) -> bool {
        matches!(self, Call::Atomic { flags, .. } if flags & DRM_MODE_ATOMIC_TEST_ONLY != 0)
    }

    /// A program sets the mode at start, after a hotplug, and when it regains the display.
    pub(super) fn is_modeset(&self, device_state: &DeviceState) -> bool {
        let sets_mode = |&(object, property): &(Id, Id)| {
            let field = device_state.object(object).and_then(|object| object.field_by_id(property));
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

/// What a call would change, if the kernel accepted it.
#[derive(Debug, Default)]
pub(super) struct RequestedChange {
    /// The property values of an atomic call.
    pub(super) assignments: Assignments,
    pub(super) routes: BTreeMap<Id, Route>,
    /// The colour state that the call sets.
    pub(super) colour: State,
    /// The planes that get a new frame.
    pub(super) drawn: BTreeSet<Id>,
    /// The plane whose framebuffer a legacy call names.
    pub(super) named_plane: Option<Id>,
    /// The CRTCs affected. Adding another to a commit would also add a page-flip event.
    pub(super) crtcs: BTreeSet<Id>,
    pub(super) is_modeset: bool,
}

impl RequestedChange {
    pub(super) fn new(
        call: &Call,
        device_state: &DeviceState,
        device: &dyn Device,
    ) -> io::Result<RequestedChange> {
        let mut requested = RequestedChange::default();
        let primary = |crtc| {
            let plane = device_state.legacy_plane(crtc, "Primary").map(|plane| plane.id);
            plane.ok_or_else(|| io::Error::other(format!("CRTC {crtc} has no primary plane")))
        };
        match *call {
            Call::Atomic { ref assignments, .. } => {
                requested.read(assignments, device_state, device)?
            }
            Call::Flip { crtc, framebuffer, .. } => {
                requested.set_framebuffer(primary(crtc)?, crtc, framebuffer)
            }
            Call::SetPlane { plane, crtc, framebuffer } => {
                requested.set_framebuffer(plane, crtc, framebuffer)
            }
            Call::SetCrtc { crtc, framebuffer, ref connectors } => {
                let plane = primary(crtc)?;
                let framebuffer = match framebuffer {
                    _ if connectors.is_empty() => 0,
                    SAME_FRAMEBUFFER => device_state.route(plane).framebuffer,
                    other => other,
                };
                requested.set_framebuffer(plane, crtc, framebuffer);
                let before = device_state
                    .of_kind(Kind::Connector)
                    .filter(|other| device_state.route(other.id).crtc == crtc);
                requested.routes.extend(before.map(|connector| (connector.id, Route::default())));
                requested
                    .routes
                    .extend(connectors.iter().map(|&id| (id, Route { crtc, framebuffer: 0 })));
            }
            Call::Dirty { framebuffer } => {
                requested.drawn.extend(device_state.showing(framebuffer));
                requested.routes.extend(
                    requested.drawn.iter().map(|&plane| (plane, device_state.route(plane))),
                );
            }
            Call::SetColourState { crtc } => {
                _ = requested.routes.insert(crtc, device_state.route(crtc))
            }
        }
        let both_ends = requested
            .routes
            .iter()
            .flat_map(|(&id, route)| [route.crtc, device_state.route(id).crtc]);
        requested.crtcs = both_ends.filter(|&crtc| crtc != 0).collect();
        Ok(requested)
    }

    /// An object's CRTC and framebuffer after the call.
    pub(super) fn route(&self, id: Id, device_state: &DeviceState) -> Route {
        self.routes.get(&id).copied().unwrap_or_else(|| device_state.route(id))
    }

    /// A property's value after the call.
    pub(super) fn value(&self, object: &Object, name: &str) -> Option<u64> {
        let field = object.field(name)?;
        Some(self.assignments.get(&(object.id, field.id)).copied().unwrap_or(field.value))
    }

    /// The name of an enumeration property's value after the call.
    pub(super) fn member<'a>(&self, object: &'a Object, name: &str) -> Option<&'a str> {
        object.field(name)?.name_of(self.value(object, name)?)
    }

    fn set_framebuffer(&mut self, plane: Id, crtc: Id, framebuffer: Id) {
        let route = if framebuffer == 0 { Route::default() } else { Route { crtc, framebuffer } };
        self.routes.insert(plane, route);
        self.drawn.insert(plane);
        self.named_plane = Some(plane);
    }

    /// Unknown objects and properties are skipped, and left for the kernel to judge.
    fn read(
        &mut self,
        assignments: &Assignments,
        device_state: &DeviceState,
        device: &dyn Device,
    ) -> io::Result<()> {
        self.assignments = assignments.clone();
        for (&(id, property), &raw) in assignments {
            let Some(field) =
                device_state.object(id).and_then(|object| object.field_by_id(property))
            else {
                continue;
            };
            let route = self.routes.entry(id).or_insert_with(|| device_state.route(id));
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
