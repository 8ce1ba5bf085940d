//! `nitwise scanout plan`: prints the KMS colour state for an EDID.

use std::path::PathBuf;

use anyhow::Result;
use clap::value_parser;
use nitwise_scanout::{Decision, Output, Property, Settings, Value};
use nitwise_tools::read_edid;
use serde_json::{Map, json};

use super::args::SettingArgs;
use crate::console::Console;

#[derive(Debug, clap::Args)]
pub(super) struct Args {
    /// The display's EDID, such as /sys/class/drm/card0-HDMI-A-1/edid
    #[arg(long, value_name = "FILE")]
    edid: PathBuf,
    /// The driver's DEGAMMA_LUT_SIZE; up to 524288, or 0 if it has no such LUT
    #[arg(long, value_name = "N", default_value_t = 4096, value_parser = value_parser!(u32).range(..=1 << 19))]
    degamma_size: u32,
    /// The driver's GAMMA_LUT_SIZE; up to 524288, or 0 if it has no such LUT
    #[arg(long, value_name = "N", default_value_t = 4096, value_parser = value_parser!(u32).range(..=1 << 19))]
    gamma_size: u32,
    #[command(flatten)]
    settings: SettingArgs,
}

pub(super) fn run(args: &Args, console: Console) -> Result<()> {
    let edid = read_edid(&args.edid)?;
    edid.warnings.iter().for_each(|warning| console.warn(&args.edid, warning));
    let mut output = Output::new(Some(edid));
    (output.degamma_size, output.gamma_size) =
        (args.degamma_size as usize, args.gamma_size as usize);
    let decision = Decision::new(&Settings::new().changed(&args.settings.change()?)?, &output)?;

    // Packing and unpacking depend on the framebuffer.
    let mut steps = decision.plan().steps();
    steps.retain(|step| !step.starts_with("pack") && !step.starts_with("unpack"));
    let (source, signal) = (decision.source().to_string(), decision.signal_name());
    let reason = decision.reason.as_ref().map(|reason| format!(", since {reason}"));
    let mut lines = vec![format!("{source} to {signal}")];
    lines.extend(decision.fallbacks.iter().cloned());
    lines.extend(steps.iter().zip(1..).map(|(step, number)| format!("{number:2}. {step}")));
    lines.push(format!("path: {}{}", decision.path, reason.unwrap_or_default()));
    lines.extend(
        decision
            .properties
            .iter()
            .map(|(&property, value)| format!("{property:20} {}", summary(property, value))),
    );

    let properties: Map<_, _> = decision
        .properties
        .iter()
        .map(|(property, value)| (property.to_string(), value.to_json()))
        .collect();
    let json = json!({
        "source": source,
        "signal": signal,
        "hdr": decision.signal.transfer.is_hdr(),
        "path": decision.path,
        "reason": decision.reason,
        "notes": decision.fallbacks,
        "steps": steps,
        "properties": properties,
    });
    console.result(&json, lines.join("\n"))
}

fn summary(property: Property, value: &Value) -> String {
    match (property, value.bytes(), value.to_json()) {
        (Property::DegammaLut | Property::GammaLut, Some(bytes), _) => {
            format!("{} entries", bytes.len() / 8)
        }
        (Property::Ctm, Some(_), _) => "3x3".to_owned(),
        (.., serde_json::Value::Null) => "none".to_owned(),
        (.., serde_json::Value::String(text)) => text,
        (.., number) => number.to_string(),
    }
}
