//! Measures MaxCLL and MaxFALL from a file's pixels.

use std::path::Path;

use nitwise::{ChromaSiting, Cicp, ContentLight, LightMeter, Matrix, Nits, Primaries, Transfer};
use nitwise_media::{Input, InputOptions};

use crate::error::Result;
use crate::progress::Progress;
use crate::warning::Warning;

/// The light levels of a file read as `cicp`, in the whole nits that streams hold, and a warning
/// for each tag that had to be guessed.
pub(super) fn content_light(
    path: &Path,
    cicp: Cicp,
    chroma: Option<ChromaSiting>,
    mut progress: impl FnMut(Progress),
) -> Result<(ContentLight, Vec<Warning>)> {
    let mut options = InputOptions::default();
    let from = &mut options.from;
    (from.primaries, from.transfer) =
        (Primaries::from_code(cicp.primaries), Transfer::from_code(cicp.transfer)?);
    (from.matrix, from.range, from.chroma) = (Matrix::from_code(cicp.matrix)?, cicp.range, chroma);
    let mut input = Input::open(path, &options)?;
    let assumed = input.info().assumptions.iter().filter(|assumption| assumption.key != "peak");
    let warnings = assumed.cloned().map(Warning::MeasuredWithAssumption).collect();

    let mut format = input.info().format;
    let mut meter = LightMeter::new(format)?;
    let (mut max_cll, mut max_fall) = (0.0_f64, 0.0_f64);
    let mut done = Progress { frames: 0, total_frames: input.info().frame_count };
    while let Some(picture) = input.read()? {
        if picture.format() != format {
            format = picture.format();
            meter = LightMeter::new(format)?;
        }
        let light = meter.measure(&picture.frame())?;
        (max_cll, max_fall) = (max_cll.max(light.max.0), max_fall.max(light.average.0));
        done.frames += 1;
        progress(done);
    }
    // Zero means "unknown" in a stream.
    let whole = |nits: f64| Some(Nits(nits.round().max(1.0)));
    Ok((ContentLight { max_cll: whole(max_cll), max_fall: whole(max_fall) }, warnings))
}
