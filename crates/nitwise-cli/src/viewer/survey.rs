//! Asks what a window would be offered, without showing one.

use std::sync::Arc;

use anyhow::{Context, Result};
use nitwise::Format;
use winit::application::ApplicationHandler;
use winit::event::WindowEvent;
use winit::event_loop::ActiveEventLoop;
use winit::window::{Window, WindowId};

use super::surface::WindowSurface;

pub(crate) struct Survey {
    pub(crate) adapter: String,
    /// Each texture format, with its colour spaces.
    pub(crate) surfaces: Vec<String>,
    /// Whether a Wayland compositor says what the display shows.
    pub(crate) is_managed: bool,
    /// What the viewer would draw in.
    pub(crate) target: Format,
}

pub(crate) fn survey() -> Result<Survey> {
    let mut surveyor = Surveyor(None);
    super::event_loop()?.run_app(&mut surveyor).context("the window failed")?;
    surveyor.0.context("no window was opened")?
}

struct Surveyor(Option<Result<Survey>>);

impl ApplicationHandler for Surveyor {
    fn resumed(&mut self, events: &ActiveEventLoop) {
        let survey = || {
            let window = events.create_window(Window::default_attributes().with_visible(false))?;
            let mut surface = WindowSurface::new(Arc::new(window), events.owned_display_handle())?;
            let (target, display) = (surface.choose()?.target, &surface.display);
            let (surfaces, is_managed) = (display.surfaces(), display.is_managed());
            Ok(Survey { adapter: surface.gpu.name().to_owned(), surfaces, is_managed, target })
        };
        self.0 = Some(survey());
        events.exit();
    }

    fn window_event(&mut self, _: &ActiveEventLoop, _: WindowId, _: WindowEvent) {}
}
