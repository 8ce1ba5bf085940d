//! The window's wgpu surface: choosing its format, and drawing a picture on it.

use std::sync::Arc;

use anyhow::{Context, Result, bail};
use nitwise::gpu::wgpu::{self, CurrentSurfaceTexture};
use nitwise::gpu::{Gpu, GpuConverter, Image, Model, SurfaceChoice};
use nitwise::{Format, Options, Signal, SignalSpec};
use nitwise_media::Picture;
use nitwise_tools::false_colour;
use winit::event_loop::OwnedDisplayHandle;
use winit::window::Window;

use super::controls::Controls;
use super::display::Display;

pub(super) struct WindowSurface {
    /// Dropped before the window, whose Wayland objects it uses.
    pub(super) display: Display,
    pub(super) window: Arc<Window>,
    surface: wgpu::Surface<'static>,
    /// Kept, since asking for it costs a round trip to the display server.
    usual: wgpu::SurfaceConfiguration,
    adapter: wgpu::Adapter,
    pub(super) gpu: Gpu,
    choice: Option<SurfaceChoice>,
    /// The converter, and the options that it was built with.
    converter: Option<(GpuConverter, Options)>,
    /// The last picture, whose buffers the next one reuses.
    uploaded: Option<Image>,
    title: String,
}

impl WindowSurface {
    pub(super) fn new(window: Arc<Window>, display: OwnedDisplayHandle) -> Result<WindowSurface> {
        let mut descriptor =
            wgpu::InstanceDescriptor::new_with_display_handle_from_env(Box::new(display));
        descriptor.flags = wgpu::InstanceFlags::empty().with_env();
        let instance = wgpu::Instance::new(descriptor);
        let surface =
            instance.create_surface(window.clone()).context("the window has no surface")?;
        let wanted = wgpu::RequestAdapterOptions {
            compatible_surface: Some(&surface),
            ..Default::default()
        };
        let adapter = pollster::block_on(instance.request_adapter(&wanted))
            .ok()
            .context("no GPU adapter can draw to the window: install a Vulkan driver")?;
        let gpu = Gpu::from_adapter(&adapter)?;
        let usual = surface.get_default_config(&adapter, 1, 1);
        Ok(WindowSurface {
            display: Display::new(&window, &surface, &adapter),
            window,
            surface,
            usual: usual.context("the GPU cannot draw to the window")?,
            adapter,
            gpu,
            choice: None,
            converter: None,
            uploaded: None,
            title: String::new(),
        })
    }

    pub(super) fn signal(&self) -> Signal {
        self.choice.map_or(Signal::SRGB, |choice| choice.target.signal)
    }

    pub(super) fn set_title(&mut self, title: String) {
        if title != self.title {
            self.window.set_title(&title.replace(char::is_control, " "));
            self.title = title;
        }
    }

    pub(super) fn choose(&mut self) -> Result<SurfaceChoice> {
        self.display.choose(&self.surface, &self.adapter)
    }

    /// Chooses the surface format again, and returns its signal if the choice changed.
    pub(super) fn update_for_display(&mut self) -> Result<Option<Signal>> {
        let choice = self.choose()?;
        Ok((self.choice.replace(choice) != Some(choice)).then_some(choice.target.signal))
    }

    /// The left, top, width and height of a picture of `display_size`, fitted to a window of `size`.
    fn viewport(size: (u32, u32), display_size: (f64, f64)) -> [usize; 4] {
        let scale = (f64::from(size.0) / display_size.0).min(f64::from(size.1) / display_size.1);
        let [width, height] =
            [display_size.0, display_size.1].map(|side| ((side * scale).round() as usize).max(1));
        [
            (size.0 as usize).saturating_sub(width) / 2,
            (size.1 as usize).saturating_sub(height) / 2,
            width,
            height,
        ]
    }

    /// Where the pointer is in the picture, as fractions of its width and height.
    pub(super) fn position_in_picture(
        &self,
        pointer: (f64, f64),
        display_size: (f64, f64),
    ) -> Option<(f64, f64)> {
        let [left, top, width, height] =
            WindowSurface::viewport(self.window.inner_size().into(), display_size)
                .map(|pixels| pixels as f64);
        let (x, y) = ((pointer.0 - left) / width, (pointer.1 - top) / height);
        [x, y].iter().all(|share| (0.0..1.0).contains(share)).then_some((x, y))
    }

    pub(super) fn draw(
        &mut self,
        picture: &Picture,
        display_size: (f64, f64),
        controls: &Controls,
        options: &Options,
    ) -> Result<()> {
        let Some((choice, texture)) = self.next_texture()? else { return Ok(()) };
        let (source, image) = if controls.false_colour {
            let painted = false_colour::paint(&picture.frame(), picture.format())?;
            let format = Format::new(Signal::SRGB, painted.pixel_format());
            (format, self.gpu.upload_next(&painted.view(), &mut self.uploaded)?)
        } else {
            (picture.format(), self.gpu.upload_next(&picture.frame(), &mut self.uploaded)?)
        };
        let display = controls.display(choice.target.signal);
        let target =
            Format::for_target(&source, display, &SignalSpec::default(), choice.target.pixels)?;
        let options = controls.options(options);
        let converter = match &mut self.converter {
            Some((converter, made_with)) if *made_with == options => converter,
            slot => {
                &mut slot
                    .insert((GpuConverter::new(&self.gpu, source, target, &options)?, options))
                    .0
            }
        };
        converter.set_source(source)?;
        converter.set_target(target)?;
        // As much of a gain map as the display has room for has been applied already.
        let mut side_data = picture.side_data().clone();
        side_data.gain_map = None;
        converter.plan_for(&side_data)?;

        // A surface's texture starts black.
        let [left, top, width, height] = WindowSurface::viewport(
            (texture.texture.width(), texture.texture.height()),
            display_size,
        );
        let viewport =
            Image::from_texture(texture.texture.clone())?.region(left, top, width, height)?;
        converter.draw(
            image,
            &viewport,
            if image.size() == viewport.size() { Model::Passthrough } else { Model::Managed },
        )?;
        self.display.describe(&converter.plan().target().signal)?;
        self.window.pre_present_notify();
        self.gpu.queue().present(texture);
        Ok(())
    }

    /// `None` while there is nothing to draw on.
    fn next_texture(&mut self) -> Result<Option<(SurfaceChoice, wgpu::SurfaceTexture)>> {
        let (size, largest) =
            (self.window.inner_size(), self.gpu.device().limits().max_texture_dimension_2d);
        let Some(choice) = self.choice.filter(|_| size.width > 0 && size.height > 0) else {
            return Ok(None);
        };
        let wanted = wgpu::SurfaceConfiguration {
            format: choice.format,
            color_space: choice.color_space,
            present_mode: wgpu::PresentMode::AutoVsync,
            width: size.width.min(largest),
            height: size.height.min(largest),
            ..self.usual.clone()
        };
        let mut is_stale = self.surface.get_configuration().as_ref() != Some(&wanted);
        for _ in 0..2 {
            let scope = self.gpu.device().push_error_scope(wgpu::ErrorFilter::Validation);
            if is_stale {
                self.surface.configure(self.gpu.device(), &wanted);
            }
            if let Some(error) = pollster::block_on(scope.pop()) {
                bail!("the window's surface cannot be set up: {error}");
            }
            match self.surface.get_current_texture() {
                CurrentSurfaceTexture::Success(texture)
                | CurrentSurfaceTexture::Suboptimal(texture) => return Ok(Some((choice, texture))),
                CurrentSurfaceTexture::Outdated => is_stale = true,
                CurrentSurfaceTexture::Timeout | CurrentSurfaceTexture::Occluded => break,
                CurrentSurfaceTexture::Lost | CurrentSurfaceTexture::Validation => {
                    bail!("the window's surface was lost")
                }
            }
        }
        Ok(None)
    }
}
