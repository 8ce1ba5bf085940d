//! The wrapper's state for one open DRM file, from its first frame until it is closed.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::crtc::CrtcPlan;
use super::device_state::DeviceState;
use super::shared::SharedState;
use crate::kms::state::{self, State};
use crate::kms::{Assignments, Device, Id};
use crate::pixels::ShadowPlane;

/// How often the EDIDs are checked for a swapped display.
const EDID_INTERVAL: Duration = Duration::from_secs(1);

pub struct Session {
    pub(super) device: Arc<dyn Device>,
    pub(super) name: String,
    pub(super) shared: Arc<SharedState>,
    pub(super) device_state: DeviceState,
    /// When `device_state` was last verified. `None` if it is stale.
    checked: Option<Instant>,
    /// The colour state from before the program started.
    pub(super) original_state: State,
    /// The colour state that the program thinks it has set.
    pub(super) asked: State,
    /// By CRTC.
    pub(super) crtc_plans: BTreeMap<Id, CrtcPlan>,
    /// By plane.
    pub(super) shadow_planes: BTreeMap<Id, ShadowPlane>,
    /// Framebuffers that the program has closed or never owned, kept while they are on a plane.
    pub(super) orphans: Vec<Id>,
    pub(super) last_warning: String,
}

impl Session {
    pub fn new(device: Arc<dyn Device>, shared: Arc<SharedState>) -> Session {
        Session {
            name: device.name(),
            device,
            shared,
            device_state: DeviceState::default(),
            checked: None,
            original_state: State::new(),
            asked: State::new(),
            crtc_plans: BTreeMap::new(),
            shadow_planes: BTreeMap::new(),
            orphans: Vec::new(),
            last_warning: String::new(),
        }
    }

    /// Restores the original colour state, and puts the program's own framebuffers back on the
    /// planes.
    pub fn restore(&mut self) {
        let shadowed =
            self.shadow_planes.iter().filter(|(_, shadow_plane)| shadow_plane.shown().is_some());
        let unshadowed = shadowed.filter_map(|(&plane, _)| {
            self.assignment(plane, "FB_ID", self.device_state.route(plane).framebuffer)
        });
        if !self.original_state.is_empty() {
            let restore = |others| state::restore(&*self.device, &self.original_state, others);
            let restored = restore(unshadowed.collect()).or_else(|_| restore(Assignments::new()));
            // EACCES means that another DRM master has the display, and has set its own state.
            if let Some(error) =
                restored.err().filter(|error| error.raw_os_error() != Some(libc::EACCES))
            {
                self.shared
                    .log(format_args!("{}: the colour state was not restored: {error}", self.name));
            }
        }
        self.original_state.clear();
        self.shared.withdraw(&self.name, std::mem::take(&mut self.crtc_plans).into_keys());
        self.invalidate();
    }

    /// Restores, and frees the shadows. Called when the program gives up the display.
    pub fn release(&mut self) {
        self.restore();
        self.shadow_planes.clear();
        self.orphans.drain(..).for_each(|orphan| self.device.close_framebuffer(orphan));
    }

    /// Marks the cached device state as stale.
    pub fn invalidate(&mut self) {
        self.checked = None;
    }

    /// Reads the device again, if it may have changed.
    pub(super) fn refresh(&mut self, is_forced: bool) -> io::Result<()> {
        if let Some(checked) = self.checked.filter(|_| !is_forced) {
            if checked.elapsed() < EDID_INTERVAL {
                return Ok(());
            } else if !self.device_state.has_new_edid(&*self.device) {
                self.checked = Some(Instant::now());
                return Ok(());
            }
        }
        let mut device_state = DeviceState::read(&*self.device)?;
        device_state.generation = self.device_state.generation + 1;
        for (&plane, route) in
            device_state.routes.iter_mut().filter(|(_, route)| route.framebuffer != 0)
        {
            let (own, shadow) = (
                self.device_state.route(plane).framebuffer,
                self.shadow_planes.get(&plane).and_then(ShadowPlane::shown),
            );
            // The kernel shows a legacy cursor through a framebuffer of its own.
            let is_cursor = self
                .device_state
                .object(plane)
                .is_some_and(|plane| plane.member("type") == Some("Cursor"));
            if shadow.is_some_and(|(id, _)| id == route.framebuffer)
                || (is_cursor && self.orphans.contains(&own))
            {
                route.framebuffer = own;
            } else {
                self.shadow_planes.remove(&plane);
            }
        }
        self.shadow_planes.retain(|&plane, _| device_state.route(plane).framebuffer != 0);
        for (key, value) in &device_state.colour {
            self.original_state.entry(*key).or_insert_with(|| value.clone());
        }
        (self.device_state, self.checked) = (device_state, Some(Instant::now()));
        Ok(())
    }

    pub(super) fn close_orphans(&mut self) {
        for orphan in self
            .orphans
            .extract_if(.., |&mut orphan| self.device_state.showing(orphan).next().is_none())
        {
            self.shadow_planes.values_mut().for_each(|shadow_plane| shadow_plane.forget(orphan));
            self.device.close_framebuffer(orphan);
        }
    }

    /// The entry of an atomic commit that sets an object's property, if it has that property.
    pub(super) fn assignment(&self, object: Id, name: &str, value: Id) -> Option<((Id, Id), u64)> {
        Some(((object, self.device_state.object(object)?.field(name)?.id), value.into()))
    }
}
