//! The rules that hold a file's declarations against its pixels.

use nitwise::{ContentLight, Nits, Range, Transfer};

use super::declarations::master_display;
use super::{Subject, percent};
use crate::census::Census;
use crate::finding::Finding;
use crate::finding::Severity::{Error, Note, Warning};

/// Compression lifts calm pixels above their true peak, and averages, by less than these factors.
const PEAK_SLACK: f64 = 1.25;
const AVERAGE_SLACK: f64 = 1.15;
/// Less of the picture than this is stray pixels.
const STRAY: f64 = 0.0002;

pub(super) fn check(subject: &Subject<'_>, census: &Census) -> Vec<Finding> {
    let format = subject.info.format;
    let mut findings = Vec::from_iter(match format.signal.range {
        _ if format.pixels.is_float() => None,
        Range::Limited => beyond_limited_range(subject, census),
        Range::Full => within_limited_range(subject, census),
    });
    findings.extend(sdr_tagged_as_pq(subject, census).or_else(|| sdr_scaled(subject, census)));
    if format.signal.transfer == Transfer::Pq {
        findings.extend(
            [max_cll, max_fall, outside_gamut].iter().filter_map(|rule| rule(subject, census)),
        );
    }
    findings
}

fn declared_light(subject: &Subject<'_>) -> ContentLight {
    subject.stated.hdr.content_light.unwrap_or_default()
}

/// Too high a level may be that of the whole of which this file is a part, so it is only a warning.
fn overstated(
    subject: &Subject<'_>,
    id: &'static str,
    name: &str,
    declared: Nits,
    measured: f64,
) -> Option<Finding> {
    let message =
        format!("{name} is far above the pixels' own, so displays may dim them needlessly.");
    let evidence = format!("it is {declared}, and the pixels reach {measured:.0}");
    (subject.is_whole && declared.0 > 2.0 * measured + 1.0)
        .then(|| Finding::new(Warning, id, message, evidence))
}

fn max_cll(subject: &Subject<'_>, census: &Census) -> Option<Finding> {
    let (declared, measured) = (declared_light(subject).max_cll?, census.most().max);
    let above = census.calm_levels.share_above(declared.0 * PEAK_SLACK + 1.0);
    // A grainy picture has no calm pixels, and must be further out to be sure.
    let far_above = census.luminance.share_above(declared.0 * PEAK_SLACK.powi(3) + 1.0);
    let finding = if above > STRAY || far_above > 10.0 * STRAY {
        let message = "MaxCLL is below the pixels' own, so displays will clip highlights.";
        let share = percent(above.max(far_above));
        let evidence = format!(
            "it is {declared}; {share} of the picture is well above that, up to {measured:.0}"
        );
        Finding::new(Error, "max-cll-mismatch", message, evidence)
    } else {
        overstated(subject, "max-cll-mismatch", "MaxCLL", declared, measured)?
    };
    Some(subject.remedy.tag(finding, &["--measure"]))
}

fn max_fall(subject: &Subject<'_>, census: &Census) -> Option<Finding> {
    let (declared, measured) = (declared_light(subject).max_fall?, census.most().average);
    let finding = if measured > declared.0 * AVERAGE_SLACK + 1.0 {
        let message = "MaxFALL is below the pixels' own, so displays will misjudge their power.";
        Finding::new(
            Error,
            "max-fall-mismatch",
            message,
            format!("it is {declared}, and a frame averages {measured:.0}"),
        )
    } else {
        overstated(subject, "max-fall-mismatch", "MaxFALL", declared, measured)?
    };
    Some(subject.remedy.tag(finding, &["--measure"]))
}

fn outside_gamut(subject: &Subject<'_>, census: &Census) -> Option<Finding> {
    let (signal, share) = (subject.info.format.signal, census.share_outside_mastering_gamut());
    let display = signal.metadata.mastering.filter(|_| share > 0.005)?;
    let message = "Colours lie outside the mastering display's gamut, and displays that trust it will clip them.";
    let evidence = format!(
        "{} of the picture is outside {}",
        percent(share),
        display.primaries?.snapped(1e-4)
    );
    let finding = Finding::new(
        if share > 0.03 { Error } else { Warning },
        "outside-mastering-gamut",
        message,
        evidence,
    );
    let Some(max) = display.max else {
        return Some(finding.advise("Declare the true display with nitwise tag --master-display."));
    };
    let wider = master_display(signal.primaries, max, display.min.unwrap_or_default());
    Some(subject.remedy.tag(finding, &["--master-display", &wider]))
}

/// The darkest and the brightest code of calm pixels at 8 bits, where limited range is 16 to 235,
/// and the same as evidence.
fn span(census: &Census) -> (usize, usize, String) {
    let [darkest, brightest] = [STRAY, 1.0 - STRAY].map(|share| census.calm_codes.quantile(share));
    (
        darkest,
        brightest,
        format!("smooth areas have codes from {darkest} to {brightest}, at 8 bits"),
    )
}

/// Cameras use the codes above white, and test charts those below black, so neither is proof alone.
fn beyond_limited_range(subject: &Subject<'_>, census: &Census) -> Option<Finding> {
    let (codes, (darkest, brightest, span)) = (&census.calm_codes, span(census));
    let is_hdr = subject.info.format.signal.transfer.is_hdr();
    let (below, above) = (codes.share(..11), if is_hdr { 0.0 } else { codes.share(246..) });
    let has_black_at_16 =
        codes.share(16..=16) > 0.005 + 2.0 * (codes.share(13..=14) + codes.share(18..=19));
    let fills_the_codes = below > 0.002 && darkest <= 2 && brightest >= 250;
    let (severity, message) = if (below > 0.015 || fills_the_codes) && !has_black_at_16 {
        (
            Error,
            "It is tagged as limited range, and its codes are full range: shadows will be crushed.",
        )
    } else if below > 0.002 || above > 0.01 {
        (Note, "Some codes are outside limited range, and will be clipped. It may be full range.")
    } else {
        return None;
    };
    let evidence = format!("{span}; {} of them are far outside 16 to 235", percent(below + above));
    Some(subject.remedy.relabel(
        Finding::new(severity, "full-range-tagged-limited", message, evidence),
        "range=full",
    ))
}

fn within_limited_range(subject: &Subject<'_>, census: &Census) -> Option<Finding> {
    let (format, codes) = (subject.info.format, &census.calm_codes);
    let (darkest, brightest, span) = span(census);
    let is_within = (13..=19).contains(&darkest) && brightest <= 238;
    let (has_black, has_white) = (codes.share(15..=17) > 0.005, codes.share(234..=236) > 0.002);
    let severity = match (has_black, has_white) {
        _ if !is_within => return None,
        (true, true) => Error,
        // A hazy photograph may have such a span by chance.
        _ if format.pixels.is_rgb() || subject.info.is_still => return None,
        _ if brightest >= 230 => Error,
        (true, false) => Warning,
        _ => return None,
    };
    let message =
        "It is tagged as full range, and its codes are limited range: it will look washed out.";
    Some(subject.remedy.relabel(
        Finding::new(severity, "limited-range-tagged-full", message, span),
        "range=limited",
    ))
}

/// SDR uses all of its codes, and as PQ the top tenth of them is brighter than 4000 nits.
fn sdr_tagged_as_pq(subject: &Subject<'_>, census: &Census) -> Option<Finding> {
    let signal = subject.info.format.signal;
    let peak = signal.metadata.mastering.and_then(|display| display.max);
    let limit = peak.map_or(4000.0, |peak| (2.0 * peak.0).max(3000.0));
    let (bright, blinding) =
        (census.luminance.share_above(1000.0), census.luminance.share_above(limit));
    let severity = match peak {
        _ if signal.transfer != Transfer::Pq || blinding < 0.005 => return None,
        _ if bright > 0.25 && blinding > 0.03 => Error,
        Some(_) => Warning,
        // Scene-referred light that nobody has graded can be as bright as this.
        None => Note,
    };
    let verdict = if severity == Error { "It is" } else { "It may be" };
    let message =
        format!("{verdict} SDR that is merely tagged as PQ: it is brighter than graded HDR.");
    let evidence = format!(
        "{} of the picture is above 1000 nits, and {} above {limit:.0}",
        percent(bright),
        percent(blinding)
    );
    let sdr = if subject.info.is_still { "srgb" } else { "sdr" };
    Some(subject.remedy.relabel(Finding::new(severity, "sdr-tagged-as-pq", message, evidence), sdr))
}

/// A sunlit scene can be mostly above white too, but then its highlights tail off far higher.
fn sdr_scaled(subject: &Subject<'_>, census: &Census) -> Option<Finding> {
    let (signal, levels) = (subject.info.format.signal, &census.luminance);
    let preset = match signal.transfer {
        Transfer::Pq => "hdr10",
        Transfer::Hlg => "hlg",
        _ => return None,
    };
    let white = signal.white.unwrap_or(Nits::REFERENCE_WHITE);
    let (above, top) = (levels.share_above(white.0), levels.quantile(0.999));
    let has_highlights = top > 1.3 * levels.quantile(0.95);
    let severity = match above {
        // Up to twice the reference, it is a matter of taste where white goes.
        _ if top < 2.0 * white.0 => return None,
        0.5.. if !has_highlights => Error,
        0.65.. => Warning,
        _ => return None,
    };
    let message =
        "Most of the picture is above reference white, as when SDR is merely scaled up to HDR.";
    let evidence = format!(
        "{} is above {white}; the median is {:.0}, and the top {top:.0}",
        percent(above),
        levels.quantile(0.5)
    );
    let (from, to) = (format!("white={:.0}", top.min(1e4)), format!("{preset},white={}", white.0));
    let finding = Finding::new(severity, "sdr-scaled-to-hdr", message, evidence);
    Some(subject.remedy.convert(finding, &from, &to))
}
