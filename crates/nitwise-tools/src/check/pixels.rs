//! The rules that check a file's metadata against its pixels.

use nitwise::color::TransferKind;
use nitwise::{ContentLight, Nits, Range, Transfer};

use super::subject::Subject;
use crate::finding::Severity::{Error, Note, Warning};
use crate::finding::{Finding, Fix};
use crate::stats::ContentStats;

/// Compression raises the peak of flat areas, and the frame average, by less than these factors.
const PEAK_TOLERANCE: f64 = 1.25;
const AVERAGE_TOLERANCE: f64 = 1.15;
/// A smaller fraction of the pixels than this is ignored as outliers.
const OUTLIER_SHARE: f64 = 0.0002;

pub(super) fn check(subject: &Subject<'_>, stats: &ContentStats) -> Vec<Finding> {
    let format = subject.info.format;
    let mut findings = Vec::from_iter(match format.signal.range {
        _ if format.pixels.is_float() => None,
        // Neither has black and white at the ends of a range.
        _ if subject.is_ipt() || format.signal.transfer.kind() == TransferKind::Log => None,
        Range::Limited => beyond_limited_range(subject, stats),
        Range::Full => within_limited_range(subject, stats),
    });
    findings.extend(sdr_tagged_as_pq(subject, stats).or_else(|| sdr_scaled(subject, stats)));
    if format.signal.transfer == Transfer::Pq {
        findings.extend(
            [max_cll, max_fall, outside_gamut].iter().filter_map(|rule| rule(subject, stats)),
        );
    }
    findings
}

/// One frame can prove MaxFALL too low. The other rules go by shares of the whole video, which a few
/// frames can misstate.
pub(super) fn allow_for_sampling(finding: &mut Finding) {
    if finding.severity == Error && finding.id != "max-fall-mismatch" {
        finding.severity = Warning;
        finding.evidence += "; a check of every frame would settle it";
    }
}

/// A fraction as a percentage, with two or three significant figures.
fn percent(share: f64) -> String {
    let decimals = if share < 0.01 { 2 } else { usize::from(share < 0.1) };
    format!("{:.decimals$} %", share * 100.0)
}

fn declared_light(subject: &Subject<'_>) -> ContentLight {
    subject.stated.hdr.content_light.unwrap_or_default()
}

/// Only a warning: the file may be an excerpt, and the level that of the whole programme.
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
        .then(|| Finding::new(Warning, id, message, evidence, subject.retag_measured()))
}

fn max_cll(subject: &Subject<'_>, stats: &ContentStats) -> Option<Finding> {
    let (declared, measured) = (declared_light(subject).max_cll?, stats.maximum().max);
    let above = stats.flat_max_rgb.share_above(declared.0 * PEAK_TOLERANCE + 1.0);
    // A grainy picture has no flat areas, so all pixels are tested too, with a wider tolerance.
    let far_above = stats.luminance.share_above(declared.0 * PEAK_TOLERANCE.powi(3) + 1.0);
    if above > OUTLIER_SHARE || far_above > 10.0 * OUTLIER_SHARE {
        let message = "MaxCLL is below the pixels' own, so displays will clip highlights.";
        // Some writers measure luminance, which is far lower in strong colours.
        let limit = declared.0 * PEAK_TOLERANCE + 1.0;
        let severity =
            if stats.luminance.share_above(limit) > OUTLIER_SHARE { Error } else { Warning };
        let share = percent(above.max(far_above));
        let evidence = format!(
            "it is {declared}; {share} of the picture is well above that, up to {measured:.0}"
        );
        Some(Finding::new(
            severity,
            "max-cll-mismatch",
            message,
            evidence,
            subject.retag_measured(),
        ))
    } else {
        overstated(subject, "max-cll-mismatch", "MaxCLL", declared, measured)
    }
}

fn max_fall(subject: &Subject<'_>, stats: &ContentStats) -> Option<Finding> {
    let (declared, measured) = (declared_light(subject).max_fall?, stats.maximum().average);
    let is_above = |level: f64| level > declared.0 * AVERAGE_TOLERANCE + 1.0;
    if is_above(measured) {
        // Adobe's photo editors state the mean luminance, and in some exports less than that.
        let (severity, message) = match (is_above(stats.max_mean_luminance), subject.info.is_still)
        {
            (true, false) => {
                (Error, "MaxFALL is below the pixels' own, so displays will misjudge their power.")
            }
            (true, true) => {
                (Warning, "MaxFALL is below the pixels' own, which matters little in a still.")
            }
            (false, is_still) => (
                if is_still { Note } else { Warning },
                "MaxFALL fits the mean luminance, where CTA-861.3 asks for the mean of max RGB.",
            ),
        };
        let evidence = format!(
            "it is {declared}, and a frame averages {measured:.0}, or {:.0} in luminance",
            stats.max_mean_luminance
        );
        Some(Finding::new(
            severity,
            "max-fall-mismatch",
            message,
            evidence,
            subject.retag_measured(),
        ))
    } else {
        overstated(subject, "max-fall-mismatch", "MaxFALL", declared, measured)
    }
}

/// Only a warning: a signal may hold colours that the display could not show.
fn outside_gamut(subject: &Subject<'_>, stats: &ContentStats) -> Option<Finding> {
    let (signal, share) = (subject.info.format.signal, stats.share_outside_mastering_gamut());
    let display = signal.metadata.mastering.filter(|_| share > 0.005)?;
    let message = "Colours lie outside the mastering display's gamut, and displays that trust it will clip them.";
    let evidence = format!(
        "{} of the picture is outside {}",
        percent(share),
        display.primaries?.snapped(1e-4)
    );
    let fix = display.max.map_or(Fix::DeclareMasteringDisplay, |max| {
        subject.retag_mastering(signal.primaries, max, display.min.unwrap_or_default())
    });
    Some(Finding::new(Warning, "outside-mastering-gamut", message, evidence, fix))
}

/// The lowest and highest 8-bit code in flat areas, and a sentence that states them.
fn span(stats: &ContentStats) -> (usize, usize, String) {
    let [darkest, brightest] =
        [OUTLIER_SHARE, 1.0 - OUTLIER_SHARE].map(|share| stats.flat_codes.quantile(share));
    (
        darkest,
        brightest,
        format!("smooth areas have codes from {darkest} to {brightest}, at 8 bits"),
    )
}

/// Cameras use super-white codes and test charts sub-black ones, so neither alone is proof.
fn beyond_limited_range(subject: &Subject<'_>, stats: &ContentStats) -> Option<Finding> {
    let (codes, (darkest, brightest, span)) = (&stats.flat_codes, span(stats));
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
    let fix = subject.reinterpret("range=full");
    Some(Finding::new(severity, "full-range-tagged-limited", message, evidence, fix))
}

fn within_limited_range(subject: &Subject<'_>, stats: &ContentStats) -> Option<Finding> {
    let (format, codes) = (subject.info.format, &stats.flat_codes);
    let (darkest, brightest, span) = span(stats);
    let is_within = (13..=19).contains(&darkest) && brightest <= 238;
    let (has_black, has_white) = (codes.share(15..=17) > 0.005, codes.share(234..=236) > 0.002);
    let severity = match (has_black, has_white) {
        _ if !is_within => return None,
        (true, true) => Error,
        // A hazy photograph may have such a span by chance.
        _ if format.pixels.is_rgb() || subject.info.is_still => return None,
        _ if brightest >= 230 => Warning,
        // Limited range's black is a spike. In full range, the codes just above are as common.
        (true, false) if codes.share(15..=17) > 2.0 * codes.share(18..=20) => Warning,
        _ => return None,
    };
    let message =
        "It is tagged as full range, and its codes are limited range: it will look washed out.";
    let fix = subject.reinterpret("range=limited");
    Some(Finding::new(severity, "limited-range-tagged-full", message, span, fix))
}

/// SDR uses the whole code range, and read as PQ the top tenth of that is above 4000 nits.
fn sdr_tagged_as_pq(subject: &Subject<'_>, stats: &ContentStats) -> Option<Finding> {
    let signal = subject.info.format.signal;
    let peak = signal.metadata.mastering.and_then(|display| display.max);
    let limit = peak.map_or(4000.0, |peak| (2.0 * peak.0).max(3000.0));
    let (bright, above_limit) =
        (stats.luminance.share_above(1000.0), stats.luminance.share_above(limit));
    // A chart or a still may be that bright on purpose, and so may a video that says that it is.
    let is_declared = declared_light(subject).max_cll.is_some_and(|level| level.0 > limit);
    let is_footage = !subject.info.is_still && !stats.is_chart();
    let is_certain = !is_declared && (is_footage || peak.is_some());
    let severity = match peak {
        _ if signal.transfer != Transfer::Pq || above_limit < 0.005 => return None,
        _ if bright > 0.25 && above_limit > 0.03 && is_certain => Error,
        Some(_) => Warning,
        None if bright > 0.25 && !is_declared && !stats.is_chart() => Warning,
        // Scene-referred light that nobody has graded can be as bright as this.
        None => Note,
    };
    let verdict = if severity == Error { "It is" } else { "It may be" };
    let message =
        format!("{verdict} SDR that is merely tagged as PQ: it is brighter than graded HDR.");
    let evidence = format!(
        "{} of the picture is above 1000 nits, and {} above {limit:.0}",
        percent(bright),
        percent(above_limit)
    );
    let fix = subject.reinterpret(subject.sdr_preset());
    Some(Finding::new(severity, "sdr-tagged-as-pq", message, evidence, fix))
}

/// Only a warning: snow, a sunlit scene or a chart can also be mostly above reference white.
fn sdr_scaled(subject: &Subject<'_>, stats: &ContentStats) -> Option<Finding> {
    let (signal, levels) = (subject.info.format.signal, &stats.luminance);
    let preset = match signal.transfer {
        Transfer::Pq => "hdr10",
        Transfer::Hlg => "hlg",
        _ => return None,
    };
    let white = signal.white.unwrap_or(Nits::REFERENCE_WHITE);
    let (above, top) = (levels.share_above(white.0), levels.quantile(0.999));
    let has_highlights = top > 1.3 * levels.quantile(0.95);
    // Up to twice the reference, it is a matter of taste where white goes.
    if top < 2.0 * white.0 || above < if has_highlights { 0.65 } else { 0.5 } {
        return None;
    }
    let message =
        "Most of the picture is above reference white, as when SDR is merely scaled up to HDR.";
    let evidence = format!(
        "{} is above {white}; the median is {:.0}, and the top {top:.0}",
        percent(above),
        levels.quantile(0.5)
    );
    let (from, to) = (format!("white={:.0}", top.min(1e4)), format!("{preset},white={}", white.0));
    Some(Finding::new(Warning, "sdr-scaled-to-hdr", message, evidence, subject.convert(&from, &to)))
}
