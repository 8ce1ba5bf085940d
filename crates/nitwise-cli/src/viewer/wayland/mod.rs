//! Wayland's `wp_color_management_v1`: asks what the window's display shows, and says what the
//! window holds. wgpu does neither, and drivers offer HDR surfaces on SDR monitors too.

mod description;
mod events;

use anyhow::{Context, Result};
use nitwise::{HdrMetadata, Nits};
use wayland_client::backend::{Backend, ObjectId};
use wayland_client::globals::registry_queue_init;
use wayland_client::protocol::wl_surface::WlSurface;
use wayland_client::{Connection, EventQueue, Proxy};
use wayland_protocols::wp::color_management::v1::client::{
    wp_color_management_surface_feedback_v1::WpColorManagementSurfaceFeedbackV1 as Feedback,
    wp_color_management_surface_v1::WpColorManagementSurfaceV1 as ManagedSurface,
    wp_color_manager_v1::{RenderIntent, WpColorManagerV1 as Manager},
    wp_image_description_v1::WpImageDescriptionV1 as ImageDescription,
};
use winit::raw_window_handle::{
    HasDisplayHandle, HasWindowHandle, RawDisplayHandle, RawWindowHandle,
};
use winit::window::Window;

use self::events::Events;

/// PQ's limit. A compositor that does not know the monitor's peak reports this.
const UNKNOWN_PEAK: u32 = 10_000;
const USUAL_PEAK: Nits = Nits(1000.0);

/// It must be dropped before its window.
pub(super) struct ColourManager {
    queue: EventQueue<Events>,
    events: Events,
    manager: Manager,
    surface: WlSurface,
    feedback: Feedback,
    /// Made on first use, since a surface has only one, and the driver may want it.
    managed: Option<ManagedSurface>,
    headroom: f64,
    /// The metadata that the surface was last described with, if it is in PQ.
    described: Option<HdrMetadata>,
}

impl ColourManager {
    /// `None` unless the window is on Wayland, and the compositor takes BT.2020 in PQ.
    #[expect(unsafe_code, reason = "winit gives its Wayland objects as raw pointers")]
    pub(super) fn connect(window: &Window) -> Option<ColourManager> {
        let handles =
            (window.display_handle().ok()?.as_raw(), window.window_handle().ok()?.as_raw());
        let (RawDisplayHandle::Wayland(display), RawWindowHandle::Wayland(window)) = handles else {
            return None;
        };
        // SAFETY: they are a `wl_display` and a `wl_surface`, which the window keeps alive.
        let (backend, id) = unsafe {
            (
                Backend::from_foreign_display(display.display.as_ptr().cast()),
                ObjectId::from_ptr(WlSurface::interface(), window.surface.as_ptr().cast()),
            )
        };
        let connection = Connection::from_backend(backend);
        let surface = WlSurface::from_id(&connection, id.ok()?).ok()?;
        let (globals, mut queue) = registry_queue_init(&connection).ok()?;
        let manager: Manager = globals.bind(&queue.handle(), 1..=1, ()).ok()?;
        let mut events = Events::default();
        queue.roundtrip(&mut events).ok()?;
        events.takes_hdr10().then(|| ColourManager {
            feedback: manager.get_surface_feedback(&surface, &queue.handle(), ()),
            queue,
            events,
            manager,
            surface,
            managed: None,
            headroom: 1.0,
            described: None,
        })
    }

    /// The display's peak over its white. Nothing is sent unless the compositor reports a change.
    pub(super) fn headroom(&mut self) -> Result<f64> {
        self.queue.dispatch_pending(&mut self.events).context("the compositor is gone")?;
        if !std::mem::replace(&mut self.events.is_preference_known, true) {
            let preferred = self.feedback.get_preferred_parametric(&self.queue.handle(), ());
            self.events.levels = Default::default();
            if self.is_ready()? {
                preferred.get_information(&self.queue.handle(), ());
                self.wait_until(|events| events.levels.is_complete)?;
            }
            preferred.destroy();
            let levels = self.events.levels;
            let peak = match levels.target_peak.unwrap_or(levels.peak) {
                UNKNOWN_PEAK.. => USUAL_PEAK.0,
                nits => nits.into(),
            };
            self.headroom = (peak / f64::from(levels.white.max(1))).max(1.0);
        }
        Ok(self.headroom)
    }

    /// Says that the next picture is HDR10 with this metadata, or with `None` that it is sRGB.
    pub(super) fn describe(&mut self, hdr10: Option<HdrMetadata>) -> Result<()> {
        if std::mem::replace(&mut self.described, hdr10) == hdr10 {
            return Ok(());
        }
        let created = hdr10.map(|metadata| self.create(metadata)).transpose()?;
        let handle = self.queue.handle();
        let managed = self
            .managed
            .get_or_insert_with(|| self.manager.get_surface(&self.surface, &handle, ()));
        match created {
            Some(created) => {
                managed.set_image_description(&created, RenderIntent::Perceptual);
                created.destroy();
            }
            None => managed.unset_image_description(),
        }
        Ok(())
    }

    /// A compositor may refuse a mastering display, and the picture is still right without one.
    fn create(&mut self, metadata: HdrMetadata) -> Result<ImageDescription> {
        for metadata in [metadata, HdrMetadata::NONE] {
            let handle = self.queue.handle();
            let creator = self.manager.create_parametric_creator(&handle, ());
            description::set_hdr10(&creator, metadata, self.events.takes_mastering());
            let created = creator.create(&handle, ());
            if self.is_ready()? {
                return Ok(created);
            }
            created.destroy();
        }
        anyhow::bail!("the compositor offers HDR10, and then refuses it")
    }

    /// Waits for the answer to the newest image description.
    fn is_ready(&mut self) -> Result<bool> {
        self.wait_until(|events| events.is_ready.is_some())?;
        Ok(self.events.is_ready.take() == Some(true))
    }

    fn wait_until(&mut self, condition: fn(&Events) -> bool) -> Result<()> {
        while !condition(&self.events) {
            self.queue.blocking_dispatch(&mut self.events).context("the compositor is gone")?;
        }
        Ok(())
    }
}
