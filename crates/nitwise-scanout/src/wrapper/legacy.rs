//! The calls that bring no frame of their own, but that shadows and held state would falsify.

use std::io;

use super::Original;
use super::call::Call;
use super::layout::Route;
use super::session::Session;
use crate::kms::state::{self, State};
use crate::kms::{Id, Shape};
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
        self.painters.values_mut().for_each(|painter| painter.forget(framebuffer));
        for plane in self.layout.showing(framebuffer).collect::<Vec<_>>() {
            self.painters.remove(&plane);
            self.layout.routes.insert(plane, Route::default());
            self.distrust();
        }
        Ok(())
    }

    /// `CLOSEFB`. It is put off while the framebuffer is on show, and may need converting again.
    pub fn close_framebuffer(&mut self, framebuffer: Id, original: Original<'_>) -> io::Result<()> {
        if self.layout.showing(framebuffer).next().is_none() || self.orphans.contains(&framebuffer)
        {
            return self.remove_framebuffer(framebuffer, original);
        }
        self.orphans.push(framebuffer);
        Ok(())
    }

    /// The framebuffer that the program thinks is on show, where the kernel reports `shown`.
    pub fn unshadowed(&self, shown: Id) -> Id {
        let shadowed = self
            .painters
            .iter()
            .find(|(_, painter)| painter.shown().is_some_and(|(id, _)| id == shown));
        shadowed.map_or(shown, |(&plane, _)| self.layout.route(plane).framebuffer)
    }

    /// A new image for the legacy cursor, or none with a `handle` of zero.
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
            .and_then(|()| Some(self.layout.legacy_plane(crtc, "Cursor")?.id));
        let Some(plane) = plane else { return original(None) };
        let shape = Shape { width, height, fourcc: ARGB8888 };
        let wrapped = if handle == 0 { Ok(0) } else { self.device.wrap_cursor(handle, shape) };
        let Ok(framebuffer) = wrapped else { return original(None).inspect(|()| self.distrust()) };
        self.orphans.extend((framebuffer != 0).then_some(framebuffer));
        let result = self.present(&Call::SetPlane { plane, crtc, framebuffer }, original);
        self.close_orphans();
        result
    }

    /// The legacy gamma ramp, which takes the place of all three tables.
    pub fn set_gamma(
        &mut self,
        crtc: Id,
        ramp: &[[u16; 3]],
        original: Original<'_>,
    ) -> io::Result<()> {
        if self.refresh(false).is_err()
            || !self.layout.colour.contains_key(&(crtc, Property::GammaLut))
        {
            return original(None);
        }
        let tables = Property::TABLES.into_iter().zip([Value::None, Value::None, Value::lut(ramp)]);
        self.ask(crtc, tables.map(|(table, value)| ((crtc, table), value)).collect(), original)
    }

    /// One property, set outside a commit.
    pub fn set_property(
        &mut self,
        object: Id,
        property: Id,
        raw: u64,
        original: Original<'_>,
    ) -> io::Result<()> {
        let colour = self.refresh(false).ok().and_then(|()| {
            let field = self.layout.object(object)?.field_by_id(property)?;
            let property = Property::named(&field.name)?;
            Some(((object, property), state::decode(&*self.device, property, field, raw).ok()?))
        });
        match colour {
            Some(colour) => self.ask(object, State::from([colour]), original),
            None => original(None).inspect(|()| self.distrust()),
        }
    }

    fn ask(&mut self, object: Id, colour: State, original: Original<'_>) -> io::Result<()> {
        let screen =
            self.screens.values().find(|screen| screen.has(object) && screen.decision().is_some());
        let Some(crtc) = screen.map(|screen| screen.crtc) else {
            original(None)?;
            self.asked.extend(colour);
            self.distrust();
            return Ok(());
        };
        self.asked.extend(colour);
        self.present(&Call::Recolour { crtc }, &mut |_| Ok(()))
    }
}
