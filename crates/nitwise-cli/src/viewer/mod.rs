//! The viewer: a window that plays pictures, in HDR if the display supports it.

mod audio_queue;
mod controls;
mod display;
mod playback;
mod playout;
mod renditions;
mod speaker;
mod surface;
mod survey;
#[cfg(target_os = "linux")]
mod wayland;

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use nitwise::{Options, Signal};
use winit::application::ApplicationHandler;
use winit::dpi::PhysicalSize;
use winit::event::WindowEvent;
use winit::event_loop::{ActiveEventLoop, ControlFlow, EventLoop};
use winit::keyboard::{Key, NamedKey};
use winit::window::{Window, WindowId};

use self::controls::Controls;
pub(crate) use self::playback::Playback;
#[cfg(feature = "streaming")]
pub(crate) use self::playout::Track;
use self::renditions::Renditions;
pub(crate) use self::speaker::{Feed, Speaker};
use self::surface::WindowSurface;
pub(crate) use self::survey::survey;
use crate::console::Console;

pub(crate) const KEYS: &str = "Keys: space pauses, right or . steps, up and down seek, T changes the tone mapper, F shows false colour, \
                               H simulates a headroom, Q or escape quits. The title shows the nits under the pointer.";

/// winit reports no change of the display's headroom, so it is looked at this often.
const DISPLAY_POLL: Duration = Duration::from_millis(250);

const SEEK_SECONDS: f64 = 10.0;

/// What the viewer plays, and how.
pub(crate) struct ViewerOptions {
    pub(crate) name: String,
    pub(crate) playback: Playback,
    /// A pixel's width over its height.
    pub(crate) pixel_aspect: f64,
    pub(crate) options: Options,
    /// Called with the window's signal, at the start and whenever it changes.
    pub(crate) on_display: Box<dyn FnMut(Signal)>,
    pub(crate) console: Console,
}

struct Viewer {
    settings: ViewerOptions,
    controls: Controls,
    renditions: Renditions,
    surface: Option<WindowSurface>,
    pointer: Option<(f64, f64)>,
    outcome: Result<()>,
}

fn event_loop() -> Result<EventLoop<()>> {
    let fault = "there is no display to open a window on: set DISPLAY or WAYLAND_DISPLAY";
    EventLoop::new().map_err(|_| anyhow!(fault))
}

impl ViewerOptions {
    /// Runs until the window is closed.
    pub(crate) fn run(self) -> Result<()> {
        let events = event_loop()?;
        let mut viewer = Viewer {
            settings: self,
            controls: Controls::default(),
            renditions: Renditions::default(),
            surface: None,
            pointer: None,
            outcome: Ok(()),
        };
        events.run_app(&mut viewer).context("the window failed")?;
        viewer.outcome
    }
}

impl Viewer {
    /// The picture's size in square pixels.
    fn display_size(&self) -> (f64, f64) {
        let (width, height) = self.settings.playback.current().size();
        (width as f64 * self.settings.pixel_aspect, height as f64)
    }

    fn open(&mut self, events: &ActiveEventLoop) -> Result<()> {
        let ((width, height), monitor_size) =
            (self.display_size(), events.primary_monitor().map(|monitor| monitor.size()));
        let monitor_size = monitor_size
            .filter(|monitor_size| monitor_size.width > 0)
            .unwrap_or(PhysicalSize::new(1920, 1080));
        let scale = (f64::from(monitor_size.width) / width)
            .min(f64::from(monitor_size.height) / height)
            .min(1.0);
        let size = PhysicalSize::new((width * scale).max(1.0), (height * scale).max(1.0));
        let window = events.create_window(
            Window::default_attributes().with_title("Nitwise").with_inner_size(size),
        )?;
        self.surface = Some(WindowSurface::new(Arc::new(window), events.owned_display_handle())?);
        Ok(())
    }

    fn handle(&mut self, events: &ActiveEventLoop, event: WindowEvent) -> Result<()> {
        let display_size = self.display_size();
        let Viewer { settings, controls, renditions, surface: Some(surface), pointer, .. } = self
        else {
            return Ok(());
        };
        match event {
            WindowEvent::CloseRequested => events.exit(),
            WindowEvent::RedrawRequested => {
                let picture = match (settings.playback.current(), controls.false_colour) {
                    (picture, true) => renditions.whole(picture)?,
                    (picture, false) => {
                        renditions.fitted(picture, &controls.display(surface.signal()))?
                    }
                };
                surface.draw(picture, display_size, controls, &settings.options)?;
            }
            WindowEvent::CursorMoved { position, .. } => *pointer = Some(position.into()),
            WindowEvent::CursorLeft { .. } => *pointer = None,
            // A synthetic press only says that a key was down when the window got the focus.
            WindowEvent::KeyboardInput { event, is_synthetic: false, .. }
                if event.state.is_pressed() =>
            {
                match event.logical_key.as_ref() {
                    Key::Named(NamedKey::ArrowRight) | Key::Character(".") => {
                        settings.playback.step()
                    }
                    Key::Named(NamedKey::ArrowUp) => settings.playback.seek(SEEK_SECONDS)?,
                    Key::Named(NamedKey::ArrowDown) => settings.playback.seek(-SEEK_SECONDS)?,
                    _ if event.repeat => {}
                    Key::Named(NamedKey::Escape) | Key::Character("q" | "Q") => events.exit(),
                    Key::Named(NamedKey::Space) => settings.playback.toggle_pause(),
                    Key::Character(key) => controls.press(key),
                    _ => {}
                }
                surface.window.request_redraw();
            }
            _ => {}
        }
        Ok(())
    }

    fn tick(&mut self, events: &ActiveEventLoop) -> Result<()> {
        let display_size = self.display_size();
        let Viewer { settings, controls, renditions, surface: Some(surface), pointer, .. } = self
        else {
            return Ok(());
        };
        let has_new_picture = settings.playback.advance(Instant::now())?;
        if has_new_picture {
            *renditions = Renditions::default();
        }
        let picture = settings.playback.current();
        let new_display = surface.update_for_display()?;
        if let Some(signal) = new_display {
            (settings.on_display)(signal);
        }
        if has_new_picture || new_display.is_some() {
            surface.window.request_redraw();
        }
        let has_gain_map = picture.side_data().gain_map.is_some();
        let is_tone_mapped = picture.format().signal.transfer.is_hdr()
            && !surface.signal().transfer.is_hdr()
            && !has_gain_map;
        if is_tone_mapped && new_display.is_some() {
            settings
                .console
                .note("this display does not support HDR, so the picture is tone-mapped to SDR");
        }

        let mut title =
            format!("{}: {} on {}", settings.name, picture.format().signal, surface.signal());
        title.extend(is_tone_mapped.then_some(", tone-mapped"));
        title.extend(has_gain_map.then_some(", gain map"));
        title += &controls.to_string();
        title.extend(settings.playback.is_paused().then_some(", paused"));
        if let Some(position) =
            pointer.and_then(|pointer| surface.position_in_picture(pointer, display_size))
        {
            title +=
                &format!(", {}", controls::luminance_at(renditions.whole(picture)?, position)?);
        }
        surface.set_title(title);
        let poll = Instant::now() + DISPLAY_POLL;
        events.set_control_flow(ControlFlow::WaitUntil(
            settings.playback.next_due().map_or(poll, |due| due.min(poll)),
        ));
        Ok(())
    }

    fn stop_on_error(&mut self, events: &ActiveEventLoop, result: Result<()>) {
        if result.is_err() && self.outcome.is_ok() {
            self.outcome = result;
            events.exit();
        }
    }
}

impl ApplicationHandler for Viewer {
    fn resumed(&mut self, events: &ActiveEventLoop) {
        let result = self.open(events);
        self.stop_on_error(events, result);
    }

    fn window_event(&mut self, events: &ActiveEventLoop, _: WindowId, event: WindowEvent) {
        let result = self.handle(events, event);
        self.stop_on_error(events, result);
    }

    fn about_to_wait(&mut self, events: &ActiveEventLoop) {
        let result = self.tick(events);
        self.stop_on_error(events, result);
    }

    // The surface must be dropped before the connection to the display server.
    fn exiting(&mut self, _: &ActiveEventLoop) {
        self.surface = None;
    }
}
