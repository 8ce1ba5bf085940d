//! The fused compute shader of a pass, from an image into buffers.

use std::ops::Range;

use super::bands::bands;
use super::commands::Commands;
use super::dispatch::Bindings;
use super::wgsl::{self, AlphaModes, TARGET};
use super::{Gpu, Image};
use crate::Result;
use crate::backend::shader::Code;
use crate::plan::{Field, Pass};

pub(super) struct Kernel {
    source: String,
    bindings: Bindings,
}

impl Kernel {
    pub(super) fn new(
        gpu: &Gpu,
        pass: &Pass<'_>,
        field: Field,
        source: &Image,
        alpha: AlphaModes,
    ) -> Result<Kernel> {
        let (mut code, taps) = (Code::with_parameters(), pass.taps(field));
        wgsl::unpack(&mut code, &pass.source, source, taps);
        wgsl::convert(&mut code, pass, alpha.source);
        wgsl::premultiply(&mut code, pass, alpha.target);
        wgsl::pack(&mut code, pass, taps);
        Ok(Kernel { bindings: Bindings::new(gpu, &mut code, pass.ops)?, source: code.text })
    }

    /// Writes the GPU's time before and after each dispatch into `queries`.
    pub(super) fn time_into(&mut self, queries: Option<wgpu::QuerySet>) {
        self.bindings.timestamps = queries;
    }

    /// Records the conversion of `rows`, which start at an even one.
    pub(super) fn record(
        &self,
        commands: &mut Commands<'_>,
        source: &Image,
        target: &Image,
        rows: Range<usize>,
    ) -> Result<()> {
        let (gpu, (width, height)) = (commands.gpu, wgsl::unit(target.pixels));
        bands(gpu, &[source, target], rows).try_for_each(|band| {
            let mut bindings = self.bindings.clone();
            bindings.add_source(gpu, source, band.clone());
            bindings.add_image(gpu, TARGET, target, band.clone());
            let invocations = (source.size.0.div_ceil(width), band.len().div_ceil(height));
            bindings.dispatch(commands, &self.source, invocations)
        })
    }
}
