//! The built-in filters. Each works in EDR, so none costs a layer its HDR.

use std::sync::Arc;

use super::{Context, Filter, Space};
#[cfg(feature = "gpu")]
use crate::gpu::{Gpu, GpuConverter, Image, wgpu::Texture};
use crate::{
    Backend, Converter, Format, Frame, GamutMap, Lut, LutPlacement, Nits, Options, PixelFormat,
    Result, Signal, ToneMap,
};

/// A converter that is created for the first frame, and reused while the formats hold.
#[derive(Debug, Default)]
struct CachedConverter(Option<Converter>);

impl CachedConverter {
    fn convert(
        &mut self,
        frame: &Frame,
        from: Format,
        to: Format,
        options: Options,
    ) -> Result<Frame> {
        match &mut self.0 {
            Some(converter) if converter.plan().formats() == (from, to) => converter,
            slot => slot.insert(Converter::new(from, to, &options.backend(Backend::Cpu))?),
        }
        .convert_to_new(frame)
    }
}

/// Changes a layer's exposure: a gain on linear light.
#[derive(Clone, Copy, Debug)]
pub struct ExposureFilter(f64);

impl ExposureFilter {
    /// A gain of `stops`, from -20 to 20.
    pub fn new(stops: f64) -> Result<ExposureFilter> {
        Options::new()
            .exposure(crate::Exposure::Stops(stops))
            .validate()
            .map(|()| ExposureFilter(stops))
    }
}

impl Filter for ExposureFilter {
    fn name(&self) -> &str {
        "the exposure filter"
    }

    fn space(&mut self, preferred: &[Space]) -> Space {
        Space::holding(&Signal::EDR, preferred)
    }

    fn apply(&mut self, frame: &mut Frame, _: &Context<'_>) -> Result<()> {
        let gain = self.0.exp2() as f32;
        frame.map_rgba(|[r, g, b, alpha]| [r * gain, g * gain, b * gain, alpha]);
        Ok(())
    }

    #[cfg(feature = "gpu")]
    fn apply_on_gpu(
        &mut self,
        gpu: &Gpu,
        source: &Texture,
        target: &Texture,
        _: &Context<'_>,
    ) -> Result<bool> {
        let gain = crate::plan::Op::on_light(crate::color::Mat3::IDENTITY * self.0.exp2());
        gpu.run_ops(&[gain], false, source, target).map(|()| true)
    }
}

/// Tone-maps a layer to a peak.
#[derive(Debug)]
pub struct ToneMapFilter {
    tone_map: ToneMap,
    peak: Option<Nits>,
    converter: CachedConverter,
    #[cfg(feature = "gpu")]
    gpu_converter: Option<GpuConverter>,
}

impl ToneMapFilter {
    /// Maps to `peak` with `tone_map`. Without a peak, the canvas's white is the peak.
    pub fn new(tone_map: ToneMap, peak: Option<Nits>) -> ToneMapFilter {
        ToneMapFilter {
            tone_map,
            peak,
            converter: CachedConverter::default(),
            #[cfg(feature = "gpu")]
            gpu_converter: None,
        }
    }

    fn conversion(&self, context: &Context<'_>) -> (Format, Format, Options) {
        let (from, mut to) = (context.format(), context.format());
        to.signal.peak = self.peak.or(to.signal.white);
        (from, to, Options::new().tone_map(self.tone_map))
    }
}

impl Filter for ToneMapFilter {
    fn name(&self) -> &str {
        "the tone-map filter"
    }

    fn space(&mut self, _: &[Space]) -> Space {
        Space::Edr
    }

    fn apply(&mut self, frame: &mut Frame, context: &Context<'_>) -> Result<()> {
        let (from, to, options) = self.conversion(context);
        *frame = self.converter.convert(frame, from, to, options)?;
        Ok(())
    }

    #[cfg(feature = "gpu")]
    fn apply_on_gpu(
        &mut self,
        gpu: &Gpu,
        source: &Texture,
        target: &Texture,
        context: &Context<'_>,
    ) -> Result<bool> {
        if matches!(self.tone_map, ToneMap::Icam06 { .. }) {
            return Ok(false);
        }
        let (from, to, options) = self.conversion(context);
        let converter = match &mut self.gpu_converter {
            Some(kept) if kept.is_on(gpu) && kept.plan().formats() == (from, to) => kept,
            slot => slot.insert(GpuConverter::new(gpu, from, to, &options)?),
        };
        let [source, target] = [source, target].map(|it| Image::from_texture(it.clone()));
        converter.convert(&source?, &target?).map(|()| true)
    }
}

/// Applies a look-up table.
#[derive(Debug)]
pub struct LutFilter {
    lut: Arc<Lut>,
    signal: Signal,
    converters: [CachedConverter; 2],
}

impl LutFilter {
    /// Applies `lut` to R'G'B' in `signal`. If that is SDR, a colour above white is scaled down to
    /// white before the LUT and scaled back after it, so highlights survive.
    pub fn new(lut: impl Into<Arc<Lut>>, signal: Signal) -> LutFilter {
        LutFilter { lut: lut.into(), signal, converters: Default::default() }
    }

    /// The format that the LUT works in, and the options that convert to it and apply the LUT.
    fn encoding(&self) -> (Format, Options) {
        let options = Options::new()
            .tone_map(ToneMap::Clip)
            .gamut_map(GamutMap::Clip)
            .lut(self.lut.clone(), LutPlacement::After);
        (Format::new(self.signal, PixelFormat::RGBA_F32), options)
    }
}

impl Filter for LutFilter {
    fn name(&self) -> &str {
        "the LUT filter"
    }

    fn space(&mut self, _: &[Space]) -> Space {
        Space::Edr
    }

    fn apply(&mut self, frame: &mut Frame, context: &Context<'_>) -> Result<()> {
        let (light, (encoded, encoding)) = (context.format(), self.encoding());
        let is_sdr = !self.signal.transfer.is_hdr();
        let mut excesses = Vec::new();
        frame.map_rgba(|[r, g, b, alpha]| {
            let excess = if is_sdr { r.max(g).max(b).max(1.0) } else { 1.0 };
            excesses.push(excess);
            [r / excess, g / excess, b / excess, alpha]
        });
        let graded = self.converters[0].convert(frame, light, encoded, encoding)?;
        *frame = self.converters[1].convert(&graded, encoded, light, Options::new())?;
        let mut excesses = excesses.into_iter();
        frame.map_rgba(|[r, g, b, alpha]| {
            let excess = excesses.next().unwrap_or(1.0);
            [r * excess, g * excess, b * excess, alpha]
        });
        Ok(())
    }

    #[cfg(feature = "gpu")]
    fn apply_on_gpu(
        &mut self,
        gpu: &Gpu,
        source: &Texture,
        target: &Texture,
        context: &Context<'_>,
    ) -> Result<bool> {
        let (light, (encoded, encoding)) = (context.format(), self.encoding());
        let there = crate::Plan::new(light, encoded, &encoding)?;
        let back = crate::Plan::new(encoded, light, &Options::new())?;
        // A signal with a raised black is fitted to the content, between the two halves.
        if there.is_adaptive() || back.is_adaptive() {
            return Ok(false);
        }
        let (ops, is_sdr) = ([there.ops(), back.ops()].concat(), !self.signal.transfer.is_hdr());
        gpu.run_ops(&ops, is_sdr, source, target).map(|()| true)
    }
}
