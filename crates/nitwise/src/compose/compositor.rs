//! The compositor, which renders a scene into frames of one output format.

use std::time::Duration;

use super::layer_plan::LayerPlan;
use super::renderer::Renderer;
use super::{Context, Drawing, Scene, Space, Warning};
use crate::backend::{PlacedLayer, PlacedPicture};
#[cfg(feature = "gpu")]
use crate::gpu::{Gpu, GpuCompositor, Image};
use crate::{
    Backend, Converter, Error, Expand, Exposure, Format, Frame, Options, PixelFormat, Result,
};

/// Draws scenes for one output.
///
/// The output's `white` is where SDR sits, and its `peak`, 1000 nits unless given, is the nominal
/// peak that brighter PQ is brought down to.
#[derive(Debug)]
pub struct Compositor {
    output: Format,
    renderer: Renderer,
}

impl Compositor {
    /// A compositor for `output`. The tone and gamut maps of `options` apply wherever HDR becomes
    /// SDR. Exposure, expansion and LUTs are refused: they belong in a layer's filters.
    pub fn new(output: Format, options: &Options) -> Result<Compositor> {
        let compositor = Compositor::on_cpu(output, options)?;
        match options.backend {
            #[cfg(feature = "gpu")]
            Backend::Gpu => Ok(compositor.with_gpu(Gpu::open()?, false)),
            #[cfg(not(feature = "gpu"))]
            Backend::Gpu => Err(Error::Backend("this build has no GPU back end".to_owned())),
            _ => Ok(compositor),
        }
    }

    /// As [`new`](Compositor::new), on the caller's GPU whatever the options' back end. Layers may
    /// then be [images](super::Still::from_image) on that device, and so may the target.
    ///
    /// ```no_run
    /// use std::time::Duration;
    ///
    /// use nitwise::compose::{Compositor, Layer, Scene, Still};
    /// use nitwise::gpu::{Gpu, Image, wgpu};
    /// use nitwise::{Alpha, Format, Options, Signal};
    ///
    /// # fn show(gpu: &Gpu, overlay: wgpu::Texture, screen: wgpu::Texture) -> nitwise::Result<()> {
    /// let (overlay, screen) = (Image::from_texture(overlay)?, Image::from_texture(screen)?);
    /// let format = Format::new(Signal::SRGB, overlay.pixel_format());
    /// let mut scene = Scene::new(screen.size().0, screen.size().1);
    /// scene.push(Layer::new("overlay", Still::from_image(overlay, format)).alpha(Alpha::PremultipliedLinear));
    ///
    /// let output = Format::new(Signal::HDR10, screen.pixel_format());
    /// Compositor::on_gpu(gpu, output, &Options::new())?.render_image(&mut scene, Duration::ZERO, &screen)
    /// # }
    /// ```
    #[cfg(feature = "gpu")]
    pub fn on_gpu(gpu: &Gpu, output: Format, options: &Options) -> Result<Compositor> {
        Ok(Compositor::on_cpu(output, options)?.with_gpu(gpu.clone(), true))
    }

    #[cfg(feature = "gpu")]
    fn with_gpu(mut self, gpu: Gpu, is_callers: bool) -> Compositor {
        self.renderer.gpu = Some(GpuCompositor::new(gpu));
        self.renderer.has_callers_gpu = is_callers;
        self
    }

    fn on_cpu(mut output: Format, options: &Options) -> Result<Compositor> {
        output.validate()?;
        options.validate()?;
        if options.lut.is_some()
            || options.exposure != Exposure::default()
            || options.expand != Expand::None
        {
            return Err(Error::Invalid(
                "a scene takes no LUT, exposure or expansion as a whole: give a layer a filter"
                    .to_owned(),
            ));
        }
        let renderer = Renderer::new(&output, options)?;
        output.signal.metadata = renderer.canvas.output_metadata(&output.signal);
        Ok(Compositor { output, renderer })
    }

    /// The output, with the static metadata that it declares.
    pub fn output(&self) -> &Format {
        &self.output
    }

    /// The canvas's space.
    pub fn space(&self) -> Space {
        self.renderer.space
    }

    /// Draws `scene` as it is at `time`, over black, straight into a frame of the output.
    pub fn render(
        &mut self,
        scene: &mut Scene,
        time: Duration,
        target: &mut Frame<impl AsMut<[u8]>>,
    ) -> Result<()> {
        self.check(target.pixel_format(), (target.width(), target.height()), scene.size())?;
        let layers = self.prepare(scene, time)?;
        self.renderer.composite(
            &layers,
            self.renderer.space,
            self.output,
            false,
            &mut target.view_mut(),
        )
    }

    /// As [`render`](Compositor::render), into buffers or one RGB texture on the GPU.
    ///
    /// The work is submitted to the device's queue. The call waits only for the histograms of layers
    /// that are tone-mapped, and allocates no buffer or texture unless the scene has changed shape.
    #[cfg(feature = "gpu")]
    pub fn render_image(
        &mut self,
        scene: &mut Scene,
        time: Duration,
        target: &Image,
    ) -> Result<()> {
        self.check(target.pixel_format(), target.size(), scene.size())?;
        let layers = self.prepare(scene, time)?;
        self.renderer.composite_image(&layers, self.renderer.space, self.output, false, target)
    }

    /// Draws the canvas itself, for a caller that wants previews as well as the output.
    pub fn render_canvas(&mut self, scene: &mut Scene, time: Duration) -> Result<Frame> {
        let (format, (width, height)) = (self.canvas_format(), scene.size());
        let (layers, mut canvas) =
            (self.prepare(scene, time)?, Frame::new(format.pixels, width, height)?);
        self.renderer.composite(
            &layers,
            self.renderer.space,
            format,
            false,
            &mut canvas.view_mut(),
        )?;
        Ok(canvas)
    }

    /// The format of what [`render_canvas`](Compositor::render_canvas) gives.
    pub fn canvas_format(&self) -> Format {
        self.renderer.space.format(self.renderer.canvas.white)
    }

    /// Converts a canvas into a frame of the output.
    pub fn encode(&mut self, canvas: &Frame, target: &mut Frame<impl AsMut<[u8]>>) -> Result<()> {
        let size = (target.width(), target.height());
        self.check(target.pixel_format(), size, (canvas.width(), canvas.height()))?;
        let (drawing, space) =
            (Drawing::new(canvas.view(), self.canvas_format()), self.renderer.space);
        let ops = LayerPlan::default().ops(&mut self.renderer, &drawing, true)?;
        self.renderer.composite(
            &[PlacedLayer::whole(drawing.picture, drawing.format, ops)],
            space,
            self.output,
            false,
            &mut target.view_mut(),
        )
    }

    /// A converter from the canvas to a preview `display`. It has no effect on the output.
    pub fn previewer(&self, display: Format) -> Result<Converter> {
        Converter::new(
            self.canvas_format(),
            display,
            &self.renderer.canvas.preview_options(&display),
        )
    }

    /// Each source of the last frame, with its space and every conversion on its way.
    pub fn explain(&self) -> String {
        let (Renderer { space, log, .. }, white) = (&self.renderer, self.renderer.canvas.white);
        let canvas = format!("the canvas is {space}, with white at {white}, for {}", self.output);
        [canvas].iter().chain(log).flat_map(|line| [line, "\n"]).collect()
    }

    /// The warnings from all frames so far, each once.
    pub fn typed_warnings(&self) -> &[Warning] {
        &self.renderer.warnings
    }

    /// The messages of [`typed_warnings`](Compositor::typed_warnings).
    pub fn warnings(&self) -> &[String] {
        &self.renderer.warning_messages
    }

    fn prepare<'a>(
        &mut self,
        scene: &'a mut Scene,
        time: Duration,
    ) -> Result<Vec<PlacedPicture<'a>>> {
        self.renderer.log.clear();
        self.renderer.start_frame();
        scene.prepare(&mut Context {
            time,
            space: self.renderer.space,
            renderer: &mut self.renderer,
        })
    }

    fn check(
        &self,
        pixels: PixelFormat,
        size: (usize, usize),
        scene: (usize, usize),
    ) -> Result<()> {
        self.output.require("target", pixels)?;
        let fault = || {
            let [target, scene] = [size, scene].map(|(width, height)| format!("{width}x{height}"));
            Error::Invalid(format!("the target is {target}, and the scene is {scene}"))
        };
        (size == scene).then_some(()).ok_or_else(fault)
    }
}
