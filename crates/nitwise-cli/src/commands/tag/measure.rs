//! MaxCLL and MaxFALL from the pixels.

use std::path::Path;

use anyhow::Result;
use nitwise::{ChromaSiting, Cicp, ContentLight, LightMeter, Matrix, Nits, Primaries, Transfer};
use nitwise_media::{Input, InputOptions};

use crate::console::Console;

/// The light levels of a file whose pixels are as `cicp` says, in the whole nits that streams hold.
pub(super) fn content_light(
    path: &Path,
    cicp: Cicp,
    chroma: Option<ChromaSiting>,
    console: Console,
) -> Result<ContentLight> {
    let mut options = InputOptions::default();
    let from = &mut options.from;
    (from.primaries, from.transfer) =
        (Primaries::from_code(cicp.primaries), Transfer::from_code(cicp.transfer)?);
    (from.matrix, from.range, from.chroma) = (Matrix::from_code(cicp.matrix)?, cicp.range, chroma);
    let mut input = Input::open(path, &options)?;
    for assumption in input.info().assumptions.iter().filter(|assumption| assumption.key != "peak")
    {
        console.warn(
            path,
            format_args!(
                "measured as {}={}, which --signal can change",
                assumption.key, assumption.value
            ),
        );
    }

    let mut format = input.info().format;
    let mut meter = LightMeter::new(format)?;
    let (mut max_cll, mut max_fall) = (0.0_f64, 0.0_f64);
    let bar = console.progress(input.info().frame_count);
    while let Some(picture) = input.read()? {
        if picture.format() != format {
            format = picture.format();
            meter = LightMeter::new(format)?;
        }
        let light = meter.measure(&picture.frame())?;
        (max_cll, max_fall) = (max_cll.max(light.max.0), max_fall.max(light.average.0));
        bar.inc(1);
    }
    // Zero would say "unknown".
    let whole = |nits: f64| Some(Nits(nits.round().max(1.0)));
    Ok(ContentLight { max_cll: whole(max_cll), max_fall: whole(max_fall) })
}
