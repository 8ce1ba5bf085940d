//! Embeds frames in a report as PNG images.

use base64::prelude::{BASE64_STANDARD, Engine};
use nitwise::{Backend, Converter, Format, Frame, Options, PixelFormat, Signal, SignalSpec};
use nitwise_media::Picture;

use crate::error::{Error, Result};
use crate::false_colour::{BANDS, paint};

const MAX_SIDE: usize = 960;

/// The picture converted to sRGB with the default options.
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

fn encode_png(rgb: &[u8], width: u32, height: u32) -> Result<Vec<u8>, png::EncodingError> {
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, width, height);
    encoder.set_color(png::ColorType::Rgb);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(rgb)?;
    writer.finish()?;
    Ok(file)
}

/// An `<img>` element with an `rgb24` frame, downscaled by an integer factor.
fn image(frame: &Frame, description: &str) -> Result<String> {
    let factor = frame.width().max(frame.height()).div_ceil(MAX_SIDE);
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

    let file = encode_png(&Vec::from_iter(means), width as u32, height as u32)
        .map_err(|error| Error::Invalid(format!("a picture cannot be encoded as PNG: {error}")))?;
    Ok(format!(
        "<img alt=\"{description}\" src=\"data:image/png;base64,{}\">",
        BASE64_STANDARD.encode(file)
    ))
}
