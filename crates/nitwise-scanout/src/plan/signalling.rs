//! Chooses a signal that the display supports, and the connector properties that announce it.

use nitwise::{
    Format, HdrMetadata, MasteringDisplay, Primaries, Range, Signal, SignalSpec, Transfer,
};
use nitwise_metadata::edid::Edid;
use nitwise_metadata::{Carrier, Description};

use super::output::{Output, RGB};
use crate::property::{BT2020_COLORSPACE, DEFAULT_COLORSPACE};
use crate::{Property, Result, Value};

const HDR_BIT_DEPTH: u8 = 10;

/// The display's best signal with `to` applied, or else the nearest that can be signalled.
/// `sources` starts with the primary plane's.
pub(super) fn choose(
    sources: &[Signal],
    to: &SignalSpec,
    output: &Output,
    why_no_hdr: Option<&str>,
    fallbacks: &mut Vec<String>,
) -> Result<Signal> {
    let edid = output.edid.clone().unwrap_or_default();
    let hdr_source = sources.iter().find(|source| source.transfer.is_hdr());
    let source = Format::new(*hdr_source.unwrap_or(&sources[0]), RGB);
    let resolve = |base: Signal, to: &SignalSpec| -> Result<Signal> {
        // The matrix belongs to the link, and so does the range unless it is asked for.
        let mut to = *to;
        (to.matrix, to.range) = (None, to.range.or(Some(Range::Full)));
        Ok(Format::for_target(&source, base, &to, RGB)?.signal)
    };
    let plain = plain_signal(output.edid.as_ref());
    let base = match to.preset.map(|preset| to.over(preset).transfer).or(to.transfer) {
        Some(transfer) if !transfer.is_hdr() => plain,
        _ if to.preset.is_some() => Signal::HDR10,
        None if hdr_source.is_none() && !edid.hdr.pq && !edid.hdr.hlg => plain,
        named => best_signal(&edid, named.unwrap_or(source.signal.transfer)),
    };
    let mut signal = resolve(base, to)?;

    if signal.transfer.is_hdr() {
        let reason = why_no_transfer(signal.transfer, output).or(why_no_hdr);
        if let Some(reason) = reason {
            fallbacks.push(format!("falling back to SDR: {reason}"));
            return resolve(plain, &SignalSpec::default());
        }
    }
    // Only an SDR panel may be sent primaries that are not signalled: its own.
    let must_signal = signal.transfer.is_hdr() || signal.primaries == Primaries::BT2020;
    if must_signal && signal.primaries != Primaries::BT709 {
        if let Some(reason) = why_no_bt2020(output) {
            fallbacks.push(format!("falling back to BT.709 primaries: {reason}"));
            signal.primaries = Primaries::BT709;
        } else if signal.primaries != Primaries::BT2020 {
            fallbacks.push("sending BT.2020 primaries: HDR is signalled in no others".to_owned());
            signal.primaries = Primaries::BT2020;
        }
    }
    Ok(signal)
}

/// What the display expects when nothing is signalled. For an HDR display that is BT.709 (CTA-861).
fn plain_signal(edid: Option<&Edid>) -> Signal {
    edid.map(Edid::signal).filter(|signal| !signal.transfer.is_hdr()).unwrap_or(Signal::SRGB)
}

/// HLG is passed through where possible, since the display renders it for its own peak. The black
/// level is left to the display too.
fn best_signal(edid: &Edid, content: Transfer) -> Signal {
    let is_hlg = if edid.hdr.hlg { content == Transfer::Hlg || !edid.hdr.pq } else { false };
    let mut signal = if is_hlg { Signal::HLG } else { Signal::HDR10 };
    signal.peak = edid.signal().peak.filter(|_| !is_hlg);
    signal
}

fn why_no_transfer(transfer: Transfer, output: &Output) -> Option<&'static str> {
    match &output.edid {
        None => Some("the display has no EDID"),
        Some(edid) if !edid.hdr.pq && !edid.hdr.hlg => Some("the display's EDID lists no HDR"),
        Some(edid) if transfer == Transfer::Pq && !edid.hdr.pq => {
            Some("the display's EDID lists no PQ")
        }
        Some(edid) if transfer == Transfer::Hlg && !edid.hdr.hlg => {
            Some("the display's EDID lists no HLG")
        }
        _ => (!output.has_hdr_metadata).then_some("the connector has no HDR_OUTPUT_METADATA"),
    }
}

fn why_no_bt2020(output: &Output) -> Option<&'static str> {
    if output.edid.as_ref().is_some_and(|edid| edid.colorimetry.bt2020()) {
        (!output.has_bt2020).then_some("the connector's Colorspace has no BT2020_RGB")
    } else {
        Some("the display's EDID lists no BT.2020")
    }
}

/// The connector's properties for a signal that [`choose`] gave.
pub(super) fn properties(
    mut signal: Signal,
    metadata: HdrMetadata,
    is_converted: bool,
    output: &Output,
) -> impl Iterator<Item = (Property, Value)> {
    let edid = output.edid.clone().unwrap_or_default();
    // Missing values are filled in from the EDID, which tells the display that no tone mapping is
    // needed.
    let stated = metadata.mastering.unwrap_or_default();
    let mastering = MasteringDisplay {
        primaries: stated.primaries.or(edid.primaries.filter(Primaries::is_valid)),
        max: stated.max.or(edid.max),
        min: stated.min.or(edid.min),
    };
    signal.metadata = HdrMetadata::new(Some(mastering), metadata.content_light);

    let is_hdr = signal.transfer.is_hdr();
    let blob = || Value::Blob(Carrier::Drm.write(&Description::from(&signal)).into());
    let colorspace =
        if signal.primaries == Primaries::BT2020 { BT2020_COLORSPACE } else { DEFAULT_COLORSPACE };
    let is_deep = is_hdr || (is_converted && edid.bit_depth >= Some(HDR_BIT_DEPTH));
    let bits = output.max_bpc.filter(|_| is_deep).map(|max| max.min(HDR_BIT_DEPTH.into()));
    let always = [
        (Property::HdrOutputMetadata, if is_hdr { blob() } else { Value::None }),
        (Property::Colorspace, Value::Name(colorspace.into())),
    ];
    always.into_iter().chain(bits.map(|bits| (Property::MaxBpc, Value::Number(bits))))
}
