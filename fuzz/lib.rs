//! Helpers shared by the fuzz targets.

#[cfg(feature = "media")]
pub mod media;

use nitwise_color::{ChromaSiting, Signal};
use nitwise_metadata::{Description, Edit, parse_content_light, parse_mastering_display};

/// An edit that changes every field that a bitstream has.
pub fn hdr10_edit() -> Edit {
    let mut signal = Signal::HDR10;
    signal.chroma = ChromaSiting::TopLeft;
    signal.metadata.mastering = parse_mastering_display("p3,1000,0.0001").ok();
    signal.metadata.content_light = parse_content_light("1000,400").ok();
    Edit::to(&Description::from(&signal))
}
