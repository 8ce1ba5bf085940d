//! From a scene to the output.

use std::time::Duration;

use super::link::Link;
use super::painter::Painter;
use super::{Context, Drawing, Placed, Scene, Space};
use crate::{
    Converter, Error, Expand, Exposure, Format, Frame, HdrMetadata, MasteringDisplay, Options,
    Primaries, Result, ToneMap, Transfer,
};

/// Draws scenes for one output.
///
/// The output's `white` is where SDR sits, and its `peak`, 1000 nits unless given, is the nominal
/// peak that brighter PQ is brought down to.
#[derive(Debug)]
pub struct Compositor {
    output: Format,
    painter: Painter,
}

impl Compositor {
    /// Of the `options`, the tone and gamut maps apply wherever HDR becomes SDR. Exposure and
    /// tables belong to a layer's filters, and are refused here.
    pub fn new(mut output: Format, options: &Options) -> Result<Compositor> {
        output.validate()?;
        options.validate()?;
        if options.lut.is_some()
            || options.exposure != Exposure::default()
            || options.expand != Expand::None
        {
            return Err(Error::Invalid(
                "a scene takes no table, exposure or expansion as a whole: give a layer a filter"
                    .to_owned(),
            ));
        }
        let painter = Painter::new(&output, options)?;
        let mastering = MasteringDisplay {
            primaries: Some(Primaries::DISPLAY_P3),
            max: painter.nominal_peak,
            min: output.signal.black,
        };
        output.signal.metadata =
            HdrMetadata::new((output.signal.transfer == Transfer::Pq).then_some(mastering), None);
        Ok(Compositor { output, painter })
    }

    /// The output, with the static metadata that it declares.
    pub fn output(&self) -> &Format {
        &self.output
    }

    /// The canvas's space.
    pub fn space(&self) -> Space {
        self.painter.space
    }

    /// Draws `scene` as it is at `time`, over black, straight into a frame of the output.
    pub fn render(
        &mut self,
        scene: &mut Scene,
        time: Duration,
        target: &mut Frame<impl AsMut<[u8]>>,
    ) -> Result<()> {
        self.check(target, scene.size())?;
        let layers = self.prepare(scene, time)?;
        self.painter.paint(&layers, self.painter.space, self.output, false, &mut target.view_mut())
    }

    /// Draws the canvas itself, for a caller that wants previews as well as the output.
    pub fn render_canvas(&mut self, scene: &mut Scene, time: Duration) -> Result<Frame> {
        let (format, (width, height)) = (self.canvas_format(), scene.size());
        let (layers, mut canvas) =
            (self.prepare(scene, time)?, Frame::new(format.pixels, width, height)?);
        self.painter.paint(&layers, self.painter.space, format, false, &mut canvas.view_mut())?;
        Ok(canvas)
    }

    /// The format of what [`render_canvas`](Compositor::render_canvas) gives.
    pub fn canvas_format(&self) -> Format {
        self.painter.space.format(self.painter.white)
    }

    /// Converts a canvas into a frame of the output.
    pub fn encode(&mut self, canvas: &Frame, target: &mut Frame<impl AsMut<[u8]>>) -> Result<()> {
        self.check(target, (canvas.width(), canvas.height()))?;
        let (drawing, space) =
            (Drawing::new(canvas.view(), self.canvas_format()), self.painter.space);
        let steps = Link::default().steps(&mut self.painter, &drawing, true)?;
        self.painter.paint(
            &[Placed::whole(drawing.frame, drawing.format, steps)],
            space,
            self.output,
            false,
            &mut target.view_mut(),
        )
    }

    /// A converter from the canvas to a `display`. It only reads, so it cannot change the output.
    pub fn previewer(&self, display: Format) -> Result<Converter> {
        let mut options = self.painter.options.clone();
        // The chosen curve is for SDR. The default leaves alone what an HDR display can show.
        if display.signal.transfer.is_hdr() {
            options.tone_map = ToneMap::Auto;
        }
        Converter::new(self.canvas_format(), display, &options)
    }

    /// Each source of the last frame, with its space and every conversion on its way.
    pub fn explain(&self) -> String {
        let Painter { space, white, log, .. } = &self.painter;
        let canvas = format!("the canvas is {space}, with white at {white}, for {}", self.output);
        [canvas].iter().chain(log).flat_map(|line| [line, "\n"]).collect()
    }

    /// What a user should hear of, from all the frames so far.
    pub fn warnings(&self) -> &[String] {
        &self.painter.warnings
    }

    fn prepare<'a>(&mut self, scene: &'a mut Scene, time: Duration) -> Result<Vec<Placed<'a>>> {
        self.painter.log.clear();
        scene.prepare(&mut Context { time, space: self.painter.space, painter: &mut self.painter })
    }

    fn check<B>(&self, target: &Frame<B>, (width, height): (usize, usize)) -> Result<()> {
        self.output.require("target", target.pixel_format())?;
        let fault = || {
            Error::Invalid(format!("the target is {target:?}, and the scene is {width}x{height}"))
        };
        ((target.width(), target.height()) == (width, height)).then_some(()).ok_or_else(fault)
    }
}
