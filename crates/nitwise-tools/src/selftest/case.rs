//! The self-test's conversions, with the reference's result for each.

use nitwise::compose::{ExposureFilter, Layer, Scene, Still};
use nitwise::{Backend, Converter, Exposure, Format, Frame, Options};

use crate::error::Result;
use crate::pattern;

/// A name, the source's signal and pixels, the target's, and whether it is tone-mapped.
const CONVERSIONS: [(&str, [&str; 4], bool); 4] = [
    ("hdr10 to sdr", ["hdr10", "p010le", "sdr", "nv12"], true),
    ("hlg to srgb", ["hlg", "yuv420p10le", "srgb", "rgba"], true),
    ("sdr to hdr10", ["sdr", "nv12", "hdr10", "p010le"], false),
    (SCENE, ["srgb", "rgba", "hdr10", "a2bgr10le"], false),
];
/// It is composited, as a layer with a filter that changes its exposure by so many stops.
const SCENE: &str = "srgb scene to hdr10";
const SCENE_STOPS: f64 = 1.0;

/// The share of a tone-mapped picture's samples that may be off by more than one code, and the most
/// codes that any may be. Other pictures must be within one code.
const MAPPED_BOUNDS: (f64, f64) = (0.001, 4.0);

pub(super) struct Case {
    pub(super) name: &'static str,
    pub(super) from: Format,
    pub(super) to: Format,
    pub(super) is_scene: bool,
    is_mapped: bool,
    pub(super) source: Frame,
    pub(super) expected: Frame,
}

/// How far a picture is from the reference's.
#[derive(Clone, Copy, Debug)]
pub struct Deviation {
    /// The largest difference, in the target's codes.
    pub worst: f64,
    /// The share of the samples that differ by more than one code.
    pub share_over_one: f64,
    /// Whether both are within the manual's bounds.
    pub is_allowed: bool,
}

impl Case {
    pub(super) fn all(size: (usize, usize)) -> Result<Vec<Case>> {
        let (light, format) = pattern::scene_light(size)?;
        let case = |(name, words, is_mapped): (&'static str, [&str; 4], bool)| {
            let parsed = |at: usize| -> nitwise::Result<Format> {
                Ok(Format::new(words[at].parse()?, words[at + 1].parse()?))
            };
            let (from, to, is_scene) = (parsed(0)?, parsed(2)?, name == SCENE);
            let on_cpu = Options::new().backend(Backend::Cpu);
            let source = Converter::new(format, from, &on_cpu)?.convert_to_new(&light)?;
            let mut reference = Options::new().backend(Backend::Reference);
            if is_scene {
                reference = reference.exposure(Exposure::Stops(SCENE_STOPS));
            }
            let expected = Converter::new(from, to, &reference)?.convert_to_new(&source)?;
            Ok(Case { name, from, to, is_scene, is_mapped, source, expected })
        };
        CONVERSIONS.into_iter().map(case).collect()
    }

    pub(super) fn scene(&self, source: Still) -> Result<Scene> {
        let mut scene = Scene::new(self.source.width(), self.source.height());
        scene.push(Layer::new(self.name, source).filter(ExposureFilter::new(SCENE_STOPS)?));
        Ok(scene)
    }

    pub(super) fn deviation(&self, frame: &Frame) -> Deviation {
        let (mut worst, mut over_one, width) = (0.0_f64, 0, frame.width());
        let pixels = width * frame.height();
        for (x, y) in (0..pixels).map(|index| (index % width, index / width)) {
            for (given, expected) in std::iter::zip(frame.pixel(x, y), self.expected.pixel(x, y)) {
                worst = worst.max((given - expected).abs());
                over_one += usize::from((given - expected).abs() > 1.0);
            }
        }
        let share_over_one = over_one as f64 / (3 * pixels) as f64;
        let (share, codes) = if self.is_mapped { MAPPED_BOUNDS } else { (0.0, 1.0) };
        Deviation { worst, share_over_one, is_allowed: share_over_one <= share && worst <= codes }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wrong_picture_is_not_allowed() -> Result<()> {
        let cases = Case::all((64, 36))?;
        let is_allowed = |case: &Case, pixels: usize, codes: f64| {
            let mut frame = case.expected.clone();
            for x in 0..pixels {
                let [first, second, third, alpha] = frame.pixel(x, 0);
                frame.set_pixel(x, 0, [first - codes, second, third, alpha]);
            }
            case.deviation(&frame).is_allowed
        };
        let changes = [(64, 1.0), (1, 4.0), (1, 5.0), (64, 2.0)];
        let verdicts = |case| changes.map(|(pixels, codes)| is_allowed(case, pixels, codes));
        assert_eq!(verdicts(&cases[0]), [true, true, false, false]);
        assert_eq!(verdicts(&cases[2]), [true, false, false, false]);
        Ok(())
    }
}
