//! The rules that check a file's metadata for contradictions and omissions, without the pixels.

use nitwise::{
    Cicp, HdrMetadata, MasteringDisplay, Matrix, Nits, Primaries, Signal, Subsampling, Transfer,
};
use nitwise_metadata::{Description, Field};

use super::subject::Subject;
use crate::describe::fields;
use crate::finding::Severity::{Error, Note, Warning};
use crate::finding::{Finding, Fix};
use crate::probe::has_permuted_primaries;

/// SEI stores luminance in units of 0.0001 nit, while most APIs give the maximum in whole nits.
const SEI_UNITS: f64 = 10_000.0;

pub(super) fn check(subject: &Subject<'_>) -> Vec<Finding> {
    let rules = [
        conflict,
        missing_tags,
        contradictory_tags,
        dolby_vision_mismatch,
        dolby_vision_only,
        too_few_bits,
        metadata_on_sdr,
        missing_metadata,
        metadata_out_of_band,
        wrong_units,
        permuted_primaries,
        impossible_light_levels,
        light_above_mastering,
    ];
    rules.iter().filter_map(|rule| rule(subject)).collect()
}

pub(super) fn damaged(cause: &str) -> Finding {
    let message = "Part of the file is damaged, and players will skip it or stop there.";
    let advice = "Get a whole copy, or salvage the rest by converting it.";
    Finding::new(Error, "damaged", message, cause, Fix::Advice(advice.into()))
}

/// The value of the field `name`, for use as evidence.
fn field_text(description: &Description, name: &str) -> String {
    let found = fields(description).into_iter().find(|(other, _)| *other == name);
    found.and_then(|(_, value)| value).unwrap_or("nothing".to_owned())
}

fn conflict(subject: &Subject<'_>) -> Option<Finding> {
    let metadata = subject.metadata?;
    let (fields, (container, bitstream)) =
        (metadata.conflicts(), metadata.container.zip(metadata.bitstream)?);
    let (ours, theirs) = (container.effective_cicp(), bitstream.effective_cicp());
    let is_synonym = |field: &Field| match field {
        Field::Primaries => {
            Primaries::from_code(ours.primaries) == Primaries::from_code(theirs.primaries)
        }
        Field::Transfer => {
            Transfer::from_code(ours.transfer) == Transfer::from_code(theirs.transfer)
        }
        Field::Matrix => Matrix::from_code(ours.matrix) == Matrix::from_code(theirs.matrix),
        _ => false,
    };
    let (severity, message) = match fields.iter().all(is_synonym) {
        _ if fields.is_empty() => return None,
        true => (Warning, "Container and bitstream disagree, though their codes mean the same."),
        false => (Error, "Container and bitstream disagree, so players will differ."),
    };
    let both = |field: &Field| {
        let [outer, inner] =
            [&container, &bitstream].map(|place| field_text(place, &field.to_string()));
        format!("{field} is {outer} in the container, and {inner} in the bitstream")
    };
    let evidence = Vec::from_iter(fields.iter().map(both)).join("; ");
    let fix = subject.retag(|_| {});
    Some(Finding::new(severity, "container-bitstream-conflict", message, evidence, fix))
}

/// Stills are exempt, being sRGB by convention. So is a missing range, which defaults to limited.
fn missing_tags(subject: &Subject<'_>) -> Option<Finding> {
    let Subject { info, metadata, stated, .. } = subject;
    let assumed = info.assumptions.iter().filter(|guess| guess.key != "peak");
    let guesses =
        Vec::from_iter(assumed.clone().map(|guess| format!("{}={}", guess.key, guess.value)))
            .join(",");
    let lacks = |key: &str| assumed.clone().any(|guess| guess.key == key);
    let is_picture = info.is_still || (metadata.is_none() && info.format.pixels.is_rgb());
    if is_picture || !["primaries", "transfer", "matrix"].into_iter().any(lacks) {
        return None;
    }
    let has_no_place = metadata.is_some_and(|metadata| {
        metadata.container.is_none()
            && metadata.codec.is_some_and(|codec| !codec.carries_static_metadata())
    });
    let may_be_hdr =
        info.format.signal.primaries == Primaries::BT2020 || stated.hdr != HdrMetadata::NONE;
    let (severity, message, fix) = if has_no_place {
        let fix = Fix::Advice("WebM and MP4 hold them.".into());
        (Note, "This kind of file has no place for primaries or a transfer.", fix)
    } else if lacks("transfer") && may_be_hdr {
        let message = "It looks like HDR, and does not declare its transfer function.";
        // BT.2020 alone may be SDR.
        let severity = if stated.hdr == HdrMetadata::NONE { Warning } else { Error };
        (severity, message, subject.reinterpret("hdr10"))
    } else {
        let message = "Colour tags are missing, and players guess differently.";
        (Warning, message, subject.reinterpret(&guesses))
    };
    let evidence = format!("Nitwise had to assume {guesses}");
    Some(Finding::new(severity, "missing-tags", message, evidence, fix))
}

fn contradictory_tags(subject: &Subject<'_>) -> Option<Finding> {
    let (format, Cicp { matrix: tagged, .. }) = (subject.info.format, subject.stated.cicp);
    let Signal { primaries, transfer, matrix, .. } = format.signal;
    let is_bt2100 = matches!(transfer, Transfer::Pq | Transfer::Hlg);
    let is_narrow = [Primaries::BT709, Primaries::SMPTE_C, Primaries::EBU].contains(&primaries);
    let is_subsampled = format.pixels.subsampling() != Subsampling::Yuv444;
    let (severity, message, overrides) = match matrix {
        _ if tagged == Matrix::Rgb.code() && is_subsampled => {
            (Error, "It is tagged RGB, which cannot be subsampled.", format!("matrix={matrix}"))
        }
        // JPEG and HEIF use BT.601's matrix with any primaries.
        _ if subject.info.is_still => return None,
        Matrix::Bt601 | Matrix::Bt709 if primaries == Primaries::BT2020 => {
            (Warning, "BT.2020 primaries go with the BT.2020 matrix.", "matrix=bt2020nc".to_owned())
        }
        Matrix::Bt2020Ncl if is_narrow => (
            Warning,
            "The BT.2020 matrix goes with BT.2020 primaries.",
            "primaries=bt2020".to_owned(),
        ),
        Matrix::Bt601 if is_bt2100 => (
            Warning,
            "PQ and HLG do not go with the BT.601 matrix.",
            "primaries=bt2020,matrix=bt2020nc".to_owned(),
        ),
        _ => return None,
    };
    let tags = ["primaries", "transfer", "matrix"]
        .map(|name| format!("{name} {}", field_text(&subject.stated, name)));
    let evidence = format!("{}, in {}", tags.join(", "), format.pixels);
    let fix = subject.reinterpret(&overrides);
    Some(Finding::new(severity, "contradictory-tags", message, evidence, fix))
}

fn dolby_vision_mismatch(subject: &Subject<'_>) -> Option<Finding> {
    let (record, transfer) = (subject.metadata?.dolby_vision?, subject.info.format.signal.transfer);
    let (promised, matches) = match record.compatibility {
        1 | 6 => ("HDR10", transfer == Transfer::Pq),
        2 => ("SDR", !transfer.is_hdr()),
        4 => ("HLG", transfer == Transfer::Hlg),
        _ => return None,
    };
    let message = "The Dolby Vision record and the tags disagree on what the base layer is.";
    let evidence = format!(
        "compatibility {} means {promised}, and the transfer is {transfer}",
        record.compatibility
    );
    let fix = Fix::Advice("Remux it with the base layer's true compatibility ID.".into());
    (!matches).then(|| Finding::new(Error, "dolby-vision-mismatch", message, evidence, fix))
}

fn dolby_vision_only(subject: &Subject<'_>) -> Option<Finding> {
    let message = "Only a Dolby Vision player can show it in the right colours.";
    let evidence = "its pixels are IPT, with no HDR10, HLG or SDR base layer";
    let fix = subject.convert("", "hdr10");
    subject.is_ipt().then(|| Finding::new(Warning, "dolby-vision-only", message, evidence, fix))
}

fn too_few_bits(subject: &Subject<'_>) -> Option<Finding> {
    let format = subject.info.format;
    let (severity, id, message) = match format.signal.transfer {
        _ if format.pixels.bits() > 8 => return None,
        Transfer::Pq => {
            (Error, "8-bit-pq", "PQ in 8 bits shows banding, and is often SDR with stale tags.")
        }
        Transfer::Hlg => {
            (Warning, "8-bit-hlg", "HLG in 8 bits shows banding, and is often SDR with stale tags.")
        }
        _ => return None,
    };
    let evidence = format!("it is {format}, and BT.2100 asks for 10 or 12 bits");
    Some(Finding::new(severity, id, message, evidence, subject.convert("", subject.sdr_preset())))
}

fn metadata_on_sdr(subject: &Subject<'_>) -> Option<Finding> {
    let (stated, transfer) = (&subject.stated, subject.info.format.signal.transfer);
    let is_guess = subject.info.assumptions.iter().any(|guess| guess.key == "transfer");
    // A mastering display no brighter than SDR is plausible, and misleads no player.
    let is_sdr_display = stated.hdr.peak().is_some_and(|peak| peak <= Nits::REFERENCE_WHITE);
    if transfer.is_hdr() || is_guess || stated.hdr == HdrMetadata::NONE || is_sdr_display {
        return None;
    }
    let message = "SDR carries HDR metadata, so servers and players may take it for HDR10.";
    let [mastering, light] = ["mastering", "content_light"].map(|name| field_text(stated, name));
    let evidence = format!(
        "the transfer is {transfer}; the mastering display is {mastering}; the light levels are {light}"
    );
    let fix = subject.retag(|options| options.strip = true);
    Some(Finding::new(Error, "hdr-metadata-on-sdr", message, evidence, fix))
}

/// Only a note: where nobody knows the mastering display, leaving it out is right.
fn missing_metadata(subject: &Subject<'_>) -> Option<Finding> {
    let (hdr, info) = (subject.stated.hdr, subject.info);
    if info.format.signal.transfer != Transfer::Pq
        || info.is_still
        || subject.is_ipt()
        || hdr.mastering.is_some()
        || subject.metadata.is_none()
    {
        return None;
    }
    let has_levels = hdr.content_light.is_some_and(|light| light.max_cll.is_some());
    let (evidence, fix) = if has_levels {
        ("it has no mastering display", Fix::DeclareMasteringDisplay)
    } else {
        ("it has no mastering display, and no MaxCLL", subject.retag_measured())
    };
    let message = "HDR10 lacks static metadata, so displays must guess.";
    Some(Finding::new(Note, "missing-hdr-metadata", message, evidence, fix))
}

fn metadata_out_of_band(subject: &Subject<'_>) -> Option<Finding> {
    let is_pq = subject.info.format.signal.transfer == Transfer::Pq;
    let metadata = subject.metadata.filter(|metadata| {
        is_pq && metadata.codec.is_some_and(|codec| codec.carries_static_metadata())
    })?;
    let (hdr, private) = (subject.stated.hdr, metadata.codec_config.unwrap_or_default().hdr);
    // Metadata in the codec configuration record reaches a decoder wherever playback starts.
    let counts = [
        (
            hdr.mastering.is_some() && private.mastering.is_none(),
            metadata.points_with_mastering,
            "the mastering display is",
        ),
        (
            hdr.content_light.is_some() && private.content_light.is_none(),
            metadata.points_with_content_light,
            "the light levels are",
        ),
    ];
    let points = metadata.random_access_points;
    let (_, count, what) =
        counts.into_iter().find(|&(is_needed, count, _)| is_needed && count < points)?;
    let evidence = format!("{what} at {count} of {points} random-access points");
    let (severity, id, message) = if count == 0
        && metadata.container.is_some_and(|container| container.hdr != HdrMetadata::NONE)
    {
        let message =
            "Static metadata is only in the container, and remuxing or streaming can lose it.";
        (Warning, "metadata-only-in-container", message)
    } else {
        let message =
            "Static metadata is not at every random-access point, so a seek or a cut loses it.";
        (Error, "metadata-missing-at-random-access", message)
    };
    Some(Finding::new(severity, id, message, evidence, subject.retag(|_| {})))
}

/// The primaries, maximum and minimum that were most likely meant: in order, and in nits.
fn intended_display(display: MasteringDisplay) -> Option<(Primaries, Nits, Nits)> {
    let plausible =
        |display| HdrMetadata::new(Some(display), None).plausible().mastering.unwrap_or_default();
    let (max, min) = (display.max?, display.min.unwrap_or_default());
    let is_swapped = plausible(display).max.is_none() && min > max && min.0 >= 100.0;
    let (max, min) = if is_swapped { (min, max) } else { (max, min) };
    let in_nits = [1.0, SEI_UNITS, 1.0 / SEI_UNITS].map(|unit| {
        plausible(MasteringDisplay {
            max: Some(max * unit),
            min: Some(min * unit.min(1.0)),
            ..display
        })
    });
    let (max, min) = (in_nits.iter().find_map(|it| it.max)?, in_nits.iter().find_map(|it| it.min)?);
    Some((in_nits[0].primaries?, max, min))
}

fn fix_mastering_display(subject: &Subject<'_>) -> Fix {
    match subject.stated.hdr.mastering.and_then(intended_display) {
        Some((primaries, max, min)) => subject.retag_mastering(primaries, max, min),
        None => Fix::DeclareMasteringDisplay,
    }
}

fn wrong_units(subject: &Subject<'_>) -> Option<Finding> {
    let hdr = subject.stated.hdr;
    let (display, plausible) = (hdr.mastering?, hdr.plausible().mastering.unwrap_or_default());
    let is_plausible = (display.max, display.min) == (plausible.max, plausible.min)
        && display.primaries.is_some() == plausible.primaries.is_some();
    let message =
        "The mastering display is implausible: a value is in the wrong unit or the wrong field.";
    let evidence = format!("it is {}", field_text(&subject.stated, "mastering"));
    let fix = fix_mastering_display(subject);
    (!is_plausible).then(|| Finding::new(Error, "wrong-units", message, evidence, fix))
}

fn permuted_primaries(subject: &Subject<'_>) -> Option<Finding> {
    let Primaries { red, green, blue, .. } =
        subject.stated.hdr.mastering?.primaries.filter(Primaries::is_valid)?;
    let message = "The mastering primaries are in the wrong order. HEVC and MP4 list green, blue, red; AV1 lists red, green, blue.";
    let points = [("red", red), ("green", green), ("blue", blue)];
    let evidence = points
        .map(|(name, point)| format!("{name} is at {:.3}, {:.3}", point.x, point.y))
        .join("; ");
    let finding = Finding::new(
        Error,
        "permuted-primaries",
        message,
        evidence,
        fix_mastering_display(subject),
    );
    has_permuted_primaries(&subject.stated).then_some(finding)
}

fn impossible_light_levels(subject: &Subject<'_>) -> Option<Finding> {
    let light = subject.stated.hdr.content_light?;
    let is_reversed = light.max_cll.is_some() && light.max_fall > light.max_cll;
    let is_beyond_pq =
        [light.max_cll, light.max_fall].iter().any(|&level| level > Some(nitwise::color::pq::PEAK));
    let message =
        "The light levels cannot be true: MaxFALL is at most MaxCLL, and that at most 10000 nits.";
    let finding = Finding::new(
        Error,
        "impossible-light-levels",
        message,
        field_text(&subject.stated, "content_light"),
        subject.retag_measured(),
    );
    (is_reversed || is_beyond_pq).then_some(finding)
}

fn light_above_mastering(subject: &Subject<'_>) -> Option<Finding> {
    let hdr = subject.stated.hdr.plausible();
    let (max_cll, peak) = (hdr.content_light?.max_cll?, hdr.mastering?.max?);
    let message = "MaxCLL is above the mastering display's peak, so nobody saw the brightest light while grading.";
    let finding = Finding::new(
        Warning,
        "max-cll-above-mastering",
        message,
        format!("MaxCLL is {max_cll}, and the peak {peak}"),
        Fix::LimitPeak,
    );
    (max_cll > peak * 1.05).then_some(finding)
}
