//! Applies the crop that a container declares: Matroska's `PixelCrop`, or MP4's `clap`.

use nitwise::Subsampling;
use nitwise_metadata::file::Crop;

use crate::ffmpeg::{Image, Track};
use crate::{Ratio, Result};

/// The crop that FFmpeg reports from version 7.1 on, for a header that Nitwise does not parse.
pub(super) fn reported(track: &Track) -> Option<Crop> {
    let (edges, _) = track.side_data_named("Frame Cropping")?.as_chunks();
    let edges: [[u8; 4]; 4] = edges.try_into().ok()?;
    Crop::of_edges(track.size(), edges.map(|edge| u32::from_le_bytes(edge) as usize))
}

/// The pixel aspect that gives the cropped picture its display size.
pub(super) fn pixel_aspect(crop: Crop) -> Option<Ratio> {
    let ((width, height), display) = (crop.size, crop.display?);
    // Editors that add a crop leave the old display size, and mean no stretch by it.
    if display == crop.stored {
        return Some(Ratio::ONE);
    }
    let product = |a: usize, b: usize| i32::try_from(a.checked_mul(b)?).ok();
    Ratio::new(product(display.0, height)?, product(display.1, width)?)
}

/// A picture of another size than the container's is left whole: its bitstream may crop it already.
pub(super) fn apply(crop: Crop, image: &mut Image) -> Result<()> {
    if (image.view().width(), image.view().height()) != crop.stored {
        return Ok(());
    }
    // The corner must fall on a chroma sample.
    let (left, top) = crop.corner;
    let corner = match image.pixels().subsampling() {
        Subsampling::Yuv444 => (left, top),
        Subsampling::Yuv422 => (left & !1, top),
        _ => (left & !1, top & !1),
    };
    image.crop(corner, crop.size)
}
