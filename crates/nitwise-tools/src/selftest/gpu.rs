//! The self-test on each GPU adapter, with pixels that stay there, and then with transfers.

use nitwise::compose::{Compositor, Still};
use nitwise::gpu::{Gpu, GpuConverter, Image, wgpu};
use nitwise::{Backend, Frame, Options, PixelFormat};

use super::case::Case;
use super::{BackendReport, in_memory, time};
use crate::error::Result;

pub(super) fn run(cases: &[Case], starting: &mut impl FnMut(&str)) -> Vec<BackendReport> {
    let (adapters, mut reports) = (Gpu::adapters(), Vec::new());
    for adapter in &adapters {
        let wgpu::AdapterInfo { name, backend, device_type, driver, driver_info, .. } =
            adapter.get_info();
        let driver = format!("{driver} {driver_info}");
        let name = format!("{name} on {backend} ({device_type:?}; {})", driver.trim());
        starting(&name);
        let gpu = Gpu::from_adapter(adapter);
        reports.push(BackendReport::new(Backend::Gpu, name, cases, |it| on_gpu(it, &gpu.clone()?)));
    }
    if let Some(best) = adapters.first().map(wgpu::Adapter::get_info) {
        let name = format!("{} on {}, with upload and download", best.name, best.backend);
        starting(&name);
        let options = Options::new().backend(Backend::Gpu);
        reports.push(BackendReport::new(Backend::Gpu, name, cases, |it| in_memory(it, &options)));
    }
    reports
}

/// RGB is drawn into a texture, and Y'CbCr is written to buffers. The time includes the wait.
fn on_gpu(case: &Case, gpu: &Gpu) -> Result<(Frame, f64)> {
    let (source, options) = (gpu.upload(&case.source)?, Options::new());
    let target = match case.to.pixels {
        pixels if pixels.is_rgb() => texture(gpu, pixels, source.size())?,
        pixels => gpu.image(pixels, source.size().0, source.size().1)?,
    };
    let ms = if case.is_scene {
        let mut scene = case.scene(Still::from_image(source, case.from))?;
        let mut compositor = Compositor::on_gpu(gpu, case.to, &options)?;
        time(|| {
            compositor.render_image(&mut scene, Default::default(), &target)?;
            Ok(gpu.wait()?)
        })?
    } else {
        let mut converter = GpuConverter::new(gpu, case.from, case.to, &options)?;
        time(|| Ok(converter.convert(&source, &target).and_then(|()| gpu.wait())?))?
    };
    Ok((gpu.download(&target)?, ms))
}

fn texture(gpu: &Gpu, pixels: PixelFormat, size: (usize, usize)) -> nitwise::Result<Image> {
    use wgpu::TextureFormat::{Rgb10a2Unorm, Rgba8UnormSrgb};
    let format = if pixels == PixelFormat::RGBA { Rgba8UnormSrgb } else { Rgb10a2Unorm };
    Image::from_texture(gpu.texture(format, size)?)
}
