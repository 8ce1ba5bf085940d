//! The pictures that a gain map gives: the one for the display, and the whole HDR one.

use anyhow::Result;
use nitwise::color::DisplayModel;
use nitwise::{Backend, Converter, GainMap, Nits, Options, Signal};
use nitwise_media::Picture;

/// The current picture's renditions. Each is kept, since the CPU makes it.
#[derive(Default)]
pub(super) struct Renditions {
    whole: Option<Picture>,
    /// With the headroom that it is for.
    fitted: Option<(f64, Picture)>,
}

impl Renditions {
    /// The picture with all of its gain map, for measuring.
    pub(super) fn whole<'a>(&'a mut self, picture: &'a Picture) -> Result<&'a Picture> {
        if self.whole.is_none() {
            self.whole = render(picture, None)?;
        }
        Ok(self.whole.as_ref().unwrap_or(picture))
    }

    /// The picture with as much of its gain map as `display` has room for.
    pub(super) fn fitted<'a>(
        &'a mut self,
        picture: &'a Picture,
        display: &Signal,
    ) -> Result<&'a Picture> {
        let display = DisplayModel::new(display, Nits::REFERENCE_WHITE);
        let Some(headroom) = display.ceiling.map(|ceiling| (ceiling / display.white).max(1.0))
        else {
            return self.whole(picture);
        };
        if self.fitted.as_ref().is_none_or(|(made_for, _)| *made_for != headroom) {
            self.fitted = render(picture, Some(headroom))?.map(|fitted| (headroom, fitted));
        }
        Ok(self.fitted.as_ref().map_or(picture, |(_, fitted)| fitted))
    }
}

/// `None` if the picture is right as it is.
fn render(picture: &Picture, headroom: Option<f64>) -> Result<Option<Picture>> {
    let stops = headroom.map_or(f32::INFINITY, |headroom| headroom.log2() as f32);
    if picture.side_data().gain_map.as_ref().is_none_or(|map| map.metadata().weight(stops) == 0.0) {
        return Ok(None);
    }
    let mut linear = GainMap::hdr_format(&picture.format());
    (linear.signal.peak, linear.signal.headroom) = (None, headroom);
    let mut converter =
        Converter::new(picture.format(), linear, &Options::new().backend(Backend::Cpu))?;
    let frame = converter.convert_to_new(&picture.frame_with_side_data())?;
    Ok(Some(Picture::new(frame, linear, picture.timing)?))
}
