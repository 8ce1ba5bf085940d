//! Frames, as images inside a page.

use anyhow::Result;
use base64::prelude::{BASE64_STANDARD, Engine};
use nitwise::{Backend, Converter, Format, Frame, Options, PixelFormat, Signal, SignalSpec};
use nitwise_media::Picture;

use crate::false_colour::{BANDS, paint};

const LONGEST_SIDE: usize = 960;

/// The picture as `convert` would save it in a PNG.
pub(super) fn preview(picture: &Picture) -> Result<String> {
    let source = picture.format();
    let target =
        Format::for_target(&source, Signal::SRGB, &SignalSpec::default(), PixelFormat::RGB24)?;
    let mut converter = Converter::new(source, target, &Options::new().backend(Backend::Cpu))?;
    image(&converter.convert_to_new(&picture.frame())?, "The picture, in SDR")
}

pub(super) fn false_colour(picture: &Picture) -> Result<String> {
    let key = |(top, [r, g, b]): (f32, [u8; 3])| {
        let label = if top.is_finite() { top.to_string() } else { "more".to_owned() };
        format!("<span style=\"border-color:rgb({r},{g},{b})\">{label}</span>")
    };
    let painted =
        image(&paint(&picture.frame(), picture.format())?, "The picture, in false colour")?;
    Ok(format!("{painted}<div class=\"legend\">{}</div>", BANDS.map(key).concat()))
}

/// An element that holds an `rgb24` frame, reduced by a whole factor.
fn image(frame: &Frame, description: &str) -> Result<String> {
    let factor = frame.width().max(frame.height()).div_ceil(LONGEST_SIDE);
    let (width, height) = (frame.width().div_ceil(factor), frame.height().div_ceil(factor));
    let mut sums = vec![[0_u32; 4]; width * height];
    for (y, row) in frame.rows().enumerate() {
        for (x, &[r, g, b]) in row.as_chunks().0.iter().enumerate() {
            let sum = &mut sums[y / factor * width + x / factor];
            std::iter::zip(sum, [r, g, b, 1]).for_each(|(sum, value)| *sum += u32::from(value));
        }
    }
    let means = sums
        .iter()
        .flat_map(|&[r, g, b, count]| [r, g, b].map(|sum| ((sum + count / 2) / count) as u8));

    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, width as u32, height as u32);
    encoder.set_color(png::ColorType::Rgb);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&Vec::from_iter(means))?;
    writer.finish()?;
    Ok(format!(
        "<img alt=\"{description}\" src=\"data:image/png;base64,{}\">",
        BASE64_STANDARD.encode(file)
    ))
}
