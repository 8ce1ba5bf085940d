//! Parses and formats mastering displays and light levels as text.

use nitwise_color::{ContentLight, MasteringDisplay, Nits, Primaries};

use super::layout::SEI;
use crate::description::{coordinates, known_level, mastering_from};
use crate::error::{Error, Result};

const GROUPS: [&str; 5] = ["r", "g", "b", "wp", "l"];

/// Reads a mastering display in any of three forms:
///
/// - x265's, `G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)`;
/// - SVT-AV1's, the same with real coordinates and nits;
/// - named primaries with their maximum and minimum in nits, `p3,1000,0.005` or `p3,max=1000,min=0.005`.
pub fn parse_mastering_display(text: &str) -> Result<MasteringDisplay> {
    let plain = text.trim().trim_matches(['"', '\'']).to_ascii_lowercase();
    let display = if plain.contains('(') { from_groups(&plain) } else { from_name(&plain) };
    display.map_err(|problem| {
        Error::Invalid(format!(
            "the mastering display {text:?} {problem}; write G(x,y)B(x,y)R(x,y)WP(x,y)L(max,min) \
             as x265 does, or primaries and nits, as in p3,1000,0.005"
        ))
    })
}

/// Reads `MaxCLL,MaxFALL` in nits. Zero means unknown.
pub fn parse_content_light(text: &str) -> Result<ContentLight> {
    let levels = pair(text.trim().trim_matches(['"', '\'']));
    let levels = levels.filter(|levels| levels.iter().all(|&level| level <= f64::from(u16::MAX)));
    let [max_cll, max_fall] = levels.ok_or_else(|| {
        Error::Invalid(format!(
            "the light levels {text:?} must be MaxCLL,MaxFALL from 0 to 65535 nits, as in 1000,400"
        ))
    })?;
    Ok(ContentLight { max_cll: known_level(max_cll), max_fall: known_level(max_fall) })
}

fn number(text: &str) -> Option<f64> {
    let digits = text.trim().trim_end_matches("nits").trim_end();
    digits.parse().ok().filter(|number: &f64| number.is_finite() && *number >= 0.0)
}

fn pair(text: &str) -> Option<[f64; 2]> {
    let (first, second) = text.split_once(',')?;
    Some([number(first)?, number(second)?])
}

fn from_groups(text: &str) -> std::result::Result<MasteringDisplay, String> {
    let mut groups = [None; 5];
    // Shells and FFmpeg want the brackets escaped, so they are often copied that way.
    for group in text.replace('\\', "").split_terminator(')') {
        let (name, numbers) = group.split_once('(').ok_or("has text outside its groups")?;
        let name = name.trim_matches([' ', ',', ':']);
        let index = GROUPS.iter().position(|known| *known == name);
        let index = index.ok_or_else(|| format!("has an unknown group {name:?}"))?;
        let numbers = pair(numbers).ok_or("needs two numbers in each group")?;
        if groups[index].replace(numbers).is_some() {
            return Err(format!("gives {} twice", name.to_uppercase()));
        }
    }
    if let Some(missing) = groups.iter().position(Option::is_none) {
        return Err(format!("lacks {}", GROUPS[missing].to_uppercase()));
    }
    let values: [f64; 10] = std::array::from_fn(|i| groups[i / 2].unwrap_or_default()[i % 2]);
    let [xy @ .., max, min] = values;
    let are_integers = |values: &[f64]| values.iter().all(|value| value.fract() == 0.0);
    let xy_steps = if are_integers(&xy) { 50_000.0 } else { 1.0 };
    let level_steps = if are_integers(&values) { 10_000.0 } else { 1.0 };
    let xy = xy.map(|coordinate| coordinate / xy_steps);
    if xy.iter().any(|&coordinate| coordinate > 1.0) {
        return Err("has a coordinate above 1, which is 50000 in whole numbers".to_owned());
    }
    Ok(mastering_from(xy, max / level_steps, min / level_steps).unwrap_or_default())
}

fn from_name(text: &str) -> std::result::Result<MasteringDisplay, String> {
    let mut words = text.split([',', ':', ' ']).filter(|word| !word.is_empty() && *word != "nits");
    let name = words.next().unwrap_or_default();
    let name = name.strip_prefix("primaries=").unwrap_or(name);
    let primaries: Primaries =
        name.parse().map_err(|_| format!("has unknown primaries {name:?}"))?;
    let (mut max, mut min) = (None, None);
    for word in words {
        let (level, value) = match word.split_once('=') {
            Some(("max" | "peak", value)) => (&mut max, value),
            Some(("min" | "black", value)) => (&mut min, value),
            None if max.is_none() => (&mut max, word),
            None if min.is_none() => (&mut min, word),
            _ => return Err(format!("has an extra {word:?}")),
        };
        *level = Some(Nits(number(value).ok_or_else(|| format!("has {value:?} for a level"))?));
    }
    if max.is_none() {
        return Err("lacks its maximum".to_owned());
    }
    // The maximum is far above the minimum, so either order is unambiguous.
    let (max, min) = if min > max { (min, max) } else { (max, min) };
    Ok(MasteringDisplay { primaries: Some(primaries), max, min })
}

/// Formats a mastering display in SEI units, for x265, or in real numbers, for SVT-AV1.
pub(super) fn mastering_display(display: &MasteringDisplay, in_sei_units: bool) -> String {
    let show =
        |count: u64, steps: f64| if in_sei_units { count as f64 } else { count as f64 / steps };
    let xy = display.primaries.map_or([0.0; 8], coordinates);
    let [rx, ry, gx, gy, bx, by, wx, wy] = xy.map(|c| show(SEI.xy.quantise(c.min(1.0)), 50_000.0));
    let [max, min] = [display.max, display.min].map(|level| show(SEI.max.level(level), 10_000.0));
    format!("G({gx},{gy})B({bx},{by})R({rx},{ry})WP({wx},{wy})L({max},{min})")
}
