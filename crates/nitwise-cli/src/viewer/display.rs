//! What the window's display can show, and the surface that suits it.

use anyhow::{Context, Result};
use nitwise::Signal;
use nitwise::gpu::SurfaceChoice;
use nitwise::gpu::wgpu::{self, SurfaceColorSpace, SurfaceColorSpaces, SurfaceFormatCapabilities};
use winit::window::Window;

#[cfg(target_os = "linux")]
use super::wayland::ColourManager;

/// A display with less headroom than this is SDR.
const MIN_HEADROOM: f64 = 1.05;

pub(super) struct Display {
    manager: Option<ColourManager>,
    /// With `manager`, the colour space in which the driver leaves the description to us.
    unmanaged: Option<SurfaceColorSpace>,
    offered: Vec<SurfaceFormatCapabilities>,
    /// What wgpu said of the display when `offered` was read.
    info: wgpu::DisplayHdrInfo,
}

impl Display {
    pub(super) fn new(window: &Window, surface: &wgpu::Surface, gpu: &wgpu::Adapter) -> Display {
        let offered = surface.get_capabilities(gpu).format_capabilities;
        let spaces = SurfaceColorSpaces::from_iter(offered.iter().map(|offer| offer.color_spaces));
        let unmanaged = match spaces {
            _ if spaces.contains(SurfaceColorSpaces::PASS_THROUGH) => {
                Some(SurfaceColorSpace::PassThrough)
            }
            // This driver knows nothing of colour management.
            SurfaceColorSpaces::SRGB => Some(SurfaceColorSpace::Srgb),
            _ => None,
        };
        let (manager, info) = (ColourManager::connect(window), surface.display_hdr_info(gpu));
        Display { manager, unmanaged, offered, info }
    }

    pub(super) fn is_managed(&self) -> bool {
        self.manager.is_some()
    }

    /// Each texture format that is offered, with its colour spaces.
    pub(super) fn surfaces(&self) -> Vec<String> {
        let describe = |offer: &SurfaceFormatCapabilities| {
            let spaces = Vec::from_iter(offer.color_spaces.iter_names().map(|(name, _)| name));
            format!("{:?} in {}", offer.format, spaces.join(", "))
        };
        self.offered.iter().map(describe).collect()
    }

    /// The best surface as the display is now.
    pub(super) fn choose(
        &mut self,
        surface: &wgpu::Surface,
        gpu: &wgpu::Adapter,
    ) -> Result<SurfaceChoice> {
        let choice = match self.manager.as_mut().map(ColourManager::headroom).transpose()? {
            Some(headroom) => self.choose_on_wayland(headroom),
            None => {
                let info = surface.display_hdr_info(gpu);
                if std::mem::replace(&mut self.info, info) != self.info {
                    self.offered = surface.get_capabilities(gpu).format_capabilities;
                }
                SurfaceChoice::new(&self.offered, &self.info)
            }
        };
        choice.context("the display offers no surface that Nitwise can draw to")
    }

    /// HDR is sent in PQ, since compositors disagree on where white is in linear light.
    fn choose_on_wayland(&self, headroom: f64) -> Option<SurfaceChoice> {
        let usable = SurfaceColorSpaces::SRGB | SurfaceColorSpaces::BT2100_PQ;
        let ours = self.unmanaged.and_then(|space| space.to_color_spaces());
        let offered = self.offered.iter().map(|&offer| {
            let color_spaces = match ours {
                Some(ours) if offer.color_spaces.contains(ours) => usable,
                Some(_) => SurfaceColorSpaces::empty(),
                None => offer.color_spaces & usable,
            };
            SurfaceFormatCapabilities { color_spaces, ..offer }
        });
        let current = Some(if headroom < MIN_HEADROOM { 1.0 } else { headroom as f32 });
        let headroom = Some(wgpu::DisplayHeadroom { current, ..Default::default() });
        let info = wgpu::DisplayHdrInfo { headroom, ..Default::default() };
        let mut choice = SurfaceChoice::new(&Vec::from_iter(offered), &info)?;
        choice.color_space = self.unmanaged.unwrap_or(choice.color_space);
        Some(choice)
    }

    /// Tells the compositor what the next picture holds, unless the driver does.
    pub(super) fn describe(&mut self, signal: &Signal) -> Result<()> {
        let manager = self.manager.as_mut().filter(|_| self.unmanaged.is_some());
        let hdr10 = signal.transfer.is_hdr().then_some(signal.metadata);
        manager.map_or(Ok(()), |manager| manager.describe(hdr10))
    }
}

/// An uninhabited stand-in where there is no Wayland.
#[cfg(not(target_os = "linux"))]
enum ColourManager {}

#[cfg(not(target_os = "linux"))]
impl ColourManager {
    fn connect(_: &Window) -> Option<ColourManager> {
        None
    }

    fn headroom(&mut self) -> Result<f64> {
        match *self {}
    }

    fn describe(&mut self, _: Option<nitwise::HdrMetadata>) -> Result<()> {
        match *self {}
    }
}
