//! Legacy ioctls that present no frame, but must be rewritten while shadows or colour state are in
//! use.

use std::io;

use super::call::{Call, Original};
use super::device_state::Route;
use super::session::Session;
use crate::kms::state::{self, State};
use crate::kms::{FramebufferFormat, Id};
use crate::pixels::formats::ARGB8888;
use crate::{Property, Value};

impl Session {
    /// `RMFB`. The kernel turns off the planes that show a framebuffer, so the shadows go with it.
    pub fn remove_framebuffer(
        &mut self,
        framebuffer: Id,
        original: Original<'_>,
    ) -> io::Result<()> {
        original(None)?;
        self.shadow_planes.values_mut().for_each(|shadow_plane| shadow_plane.forget(framebuffer));
        for plane in self.device_state.showing(framebuffer).collect::<Vec<_>>() {
            self.shadow_planes.remove(&plane);
            self.device_state.routes.insert(plane, Route::default());
            self.invalidate();
        }
        Ok(())
    }

    /// `CLOSEFB`. Deferred while the framebuffer is on screen, since it may need converting again.
    pub fn close_framebuffer(&mut self, framebuffer: Id, original: Original<'_>) -> io::Result<()> {
        if self.device_state.showing(framebuffer).next().is_none()
            || self.orphans.contains(&framebuffer)
        {
            return self.remove_framebuffer(framebuffer, original);
        }
        self.orphans.push(framebuffer);
        Ok(())
    }

    /// The program's own framebuffer, for the id `shown` that the kernel reports.
    pub fn original_framebuffer(&self, shown: Id) -> Id {
        let shadowed = self
            .shadow_planes
            .iter()
            .find(|(_, shadow_plane)| shadow_plane.shown().is_some_and(|(id, _)| id == shown));
        shadowed.map_or(shown, |(&plane, _)| self.device_state.route(plane).framebuffer)
    }

    /// Sets the legacy cursor's image, or hides it if `handle` is zero.
    pub fn set_cursor(
        &mut self,
        crtc: Id,
        handle: u32,
        (width, height): (u32, u32),
        original: Original<'_>,
    ) -> io::Result<()> {
        let plane = self
            .refresh(false)
            .ok()
            .and_then(|()| Some(self.device_state.legacy_plane(crtc, "Cursor")?.id));
        let Some(plane) = plane else { return original(None) };
        let shape = FramebufferFormat { width, height, fourcc: ARGB8888 };
        let wrapped = if handle == 0 { Ok(0) } else { self.device.wrap_cursor(handle, shape) };
        let Ok(framebuffer) = wrapped else {
            return original(None).inspect(|()| self.invalidate());
        };
        self.orphans.extend((framebuffer != 0).then_some(framebuffer));
        let result = self.present(&Call::SetPlane { plane, crtc, framebuffer }, original);
        self.close_orphans();
        result
    }

    /// Sets the legacy gamma ramp, which replaces both LUTs and the matrix.
    pub fn set_gamma(
        &mut self,
        crtc: Id,
        ramp: &[[u16; 3]],
        original: Original<'_>,
    ) -> io::Result<()> {
        if self.refresh(false).is_err()
            || !self.device_state.colour.contains_key(&(crtc, Property::GammaLut))
        {
            return original(None);
        }
        let tables = Property::TABLES.into_iter().zip([Value::None, Value::None, Value::lut(ramp)]);
        self.request_colour_state(
            crtc,
            tables.map(|(table, value)| ((crtc, table), value)).collect(),
            original,
        )
    }

    /// Sets one property outside an atomic commit.
    pub fn set_property(
        &mut self,
        object: Id,
        property: Id,
        raw: u64,
        original: Original<'_>,
    ) -> io::Result<()> {
        let colour = self.refresh(false).ok().and_then(|()| {
            let field = self.device_state.object(object)?.field_by_id(property)?;
            let property = Property::named(&field.name)?;
            Some(((object, property), state::decode(&*self.device, property, field, raw).ok()?))
        });
        match colour {
            Some(colour) => self.request_colour_state(object, State::from([colour]), original),
            None => original(None).inspect(|()| self.invalidate()),
        }
    }

    fn request_colour_state(
        &mut self,
        object: Id,
        colour: State,
        original: Original<'_>,
    ) -> io::Result<()> {
        let crtc_plan = self
            .crtc_plans
            .values()
            .find(|crtc_plan| crtc_plan.has(object) && crtc_plan.decision().is_some());
        let Some(crtc) = crtc_plan.map(|crtc_plan| crtc_plan.crtc) else {
            original(None)?;
            self.asked.extend(colour);
            self.invalidate();
            return Ok(());
        };
        self.asked.extend(colour);
        self.present(&Call::SetColourState { crtc }, &mut |_| Ok(()))
    }
}
