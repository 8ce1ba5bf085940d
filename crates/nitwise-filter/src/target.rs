//! Chooses the format and the size of a filter's output.

use nitwise::{Format, Geometry, Matrix, PixelFormat, Plan, Primaries, Result, SignalSpec};
use nitwise::{Subsampling, Transfer};

use crate::{Settings, Source};

/// What a [`Filter`](crate::Filter) makes of a frame.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Target {
    /// The pixel format, and the signal with its static metadata.
    pub format: Format,
    /// The width and the height.
    pub size: (usize, usize),
    /// Whether the picture is scaled, which makes its pixels square.
    pub is_resized: bool,
    /// Whether the source's bytes are right as they are.
    pub is_passthrough: bool,
    /// Whether the source's HDR10+ and Dolby Vision metadata is still true.
    pub keeps_dynamic_metadata: bool,
    /// Whether the conversion depends on the content, so that looking ahead is worth while.
    pub is_adaptive: bool,
}

impl Target {
    pub(crate) fn of(plan: &Plan, source: &Source, settings: &Settings) -> Result<Target> {
        let (from, format) = (plan.source(), *plan.target());
        let geometry = settings.geometry(source, format.pixels);
        let keeps_picture = plan.is_empty() && !plan.is_adaptive() && geometry == Geometry::new();
        let coding = |it: &Format| (it.pixels.bits(), it.pixels.subsampling(), it.signal.range);
        Ok(Target {
            format,
            size: geometry.output_size(source.size)?,
            is_resized: geometry != settings.cropping(),
            is_passthrough: keeps_picture && plan.steps().is_empty(),
            keeps_dynamic_metadata: keeps_picture && coding(from) == coding(&format),
            is_adaptive: plan.is_adaptive(),
        })
    }
}

impl Settings {
    /// The format that frames in `source` are converted to.
    pub fn target_format(&self, source: &Format) -> Result<Format> {
        let to = self.target_spec()?;
        let pixels = self.pixels.unwrap_or_else(|| self.usual_pixels(source.pixels, &to));
        let mut target = Format::for_target(source, self.default_signal, &to, pixels)?;
        let stated = self.required.hdr;
        if let Some(peak) = stated.peak().filter(|_| target.signal.transfer == Transfer::Pq) {
            // Levels that would be written anyway, as in passthrough, set no limit.
            let plan = Plan::new(*source, target, &self.options())?;
            let written = plan.target().signal.metadata.peak();
            if written.is_none_or(|written| (written.0 - peak.0).abs() >= 1.0) {
                (target.signal.peak, target.signal.headroom) = (Some(peak), None);
            }
        }
        Ok(target)
    }

    fn target_spec(&self) -> Result<SignalSpec> {
        let (cicp, mut to) = (self.required.effective_cicp(), self.to);
        to.primaries = Primaries::from_code(cicp.primaries).or(to.primaries);
        to.transfer = Transfer::from_code(cicp.transfer)?.or(to.transfer);
        to.matrix = Matrix::from_code(cicp.matrix)?.or(to.matrix);
        (to.range, to.chroma) = (cicp.range.or(to.range), self.required.chroma.or(to.chroma));
        Ok(to)
    }

    /// As for the command's video: 8 bits for SDR and 10 for HDR, with the source's subsampling.
    fn usual_pixels(&self, source: PixelFormat, to: &SignalSpec) -> PixelFormat {
        let (transfer, has_alpha) = (to.over(self.default_signal).transfer, source.has_alpha());
        if transfer.is_linear() {
            return if has_alpha { PixelFormat::GBRAP_F32 } else { PixelFormat::GBRP_F32 };
        }
        let is_rgb = to.matrix == Some(Matrix::Rgb);
        let subsampling = if is_rgb { Subsampling::Yuv444 } else { source.subsampling() };
        let bits = if transfer.is_hdr() { 10 } else { 8 };
        PixelFormat::planar(subsampling, bits, has_alpha).unwrap_or(PixelFormat::YUV420P)
    }

    fn cropping(&self) -> Geometry {
        let crop = |[x, y, width, height]: [usize; 4]| Geometry::new().crop(x, y, width, height);
        self.crop.map(crop).unwrap_or_default()
    }

    /// The crop and the resize. Resized sides are whole chroma samples of the `target`.
    pub(crate) fn geometry(&self, source: &Source, target: PixelFormat) -> Geometry {
        let (width, height) = self.crop.map_or(source.size, |[.., width, height]| (width, height));
        let multiples = match target.subsampling() {
            Subsampling::Yuv420 => [2, 2],
            Subsampling::Yuv422 => [2, 1],
            _ => [1, 1],
        };
        let fitted = self.resize.and_then(|mut fit| {
            if source.is_transposed {
                fit.limits.reverse();
            }
            fit.size([width as f64 * source.pixel_aspect, height as f64], multiples)
        });
        fitted.map_or(self.cropping(), |(width, height)| self.cropping().resize(width, height))
    }
}
