//! `nitwise scanout reset`: restores the displays' colour state.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use nitwise_scanout::kms::Snapshot;
use serde_json::json;

use super::args::SocketArgs;
use crate::console::Console;

#[derive(Debug, clap::Args)]
pub(super) struct Args {
    /// The card, such as /dev/dri/card0 [default: all]
    #[arg(long, value_name = "FILE")]
    device: Option<PathBuf>,
    /// Set plain SDR, whatever a killed run had saved
    #[arg(long)]
    sdr: bool,
    #[command(flatten)]
    socket: SocketArgs,
}

pub(super) fn run(args: &Args, console: Console) -> Result<()> {
    let cards = match &args.device {
        Some(card) => vec![fs::canonicalize(card).with_context(|| card.display().to_string())?],
        None => Snapshot::cards(),
    };
    ensure!(!cards.is_empty(), "there is no display to reset: /dev/dri holds no card");
    let saved = args.socket.saved_state()?;
    let snapshot = if args.sdr { Snapshot::default() } else { Snapshot::load(&saved)? };

    // An error on one card does not stop the others from being reset.
    let results: Vec<_> = cards.iter().map(|card| snapshot.restore(card)).collect();
    let (mut lines, mut entries) = (Vec::new(), Vec::new());
    for (card, changed) in cards.iter().zip(results) {
        let (changed, was_saved) = (changed?, snapshot.paths().any(|path| path == card));
        let state = if was_saved { "as it was before the run" } else { "plain SDR" };
        lines.push(format!("{}: {state}; {changed} properties changed", card.display()));
        entries.push(
            json!({ "device": card.to_string_lossy(), "saved": was_saved, "changed": changed }),
        );
    }
    if args.device.is_none() {
        _ = fs::remove_file(saved);
    }
    console.result(&json!({ "cards": entries }), lines.join("\n"))
}
