//! `nitwise scanout set` and `status`: requests to a running program's control socket.

use anyhow::{Result, ensure};
use nitwise_scanout::Change;
use nitwise_scanout::control::{OutputStatus, PlaneStatus, Reply, Request, request};
use serde_json::json;

use super::args::{SettingArgs, SocketArgs};
use crate::console::Console;

#[derive(Debug, clap::Args)]
pub(super) struct SetArgs {
    /// Change one plane only, by the id that `status` prints
    #[arg(long, value_name = "ID")]
    plane: Option<u32>,
    /// First clear the settings of that plane, or the common ones
    #[arg(long)]
    clear: bool,
    #[command(flatten)]
    socket: SocketArgs,
    #[command(flatten)]
    settings: SettingArgs,
}

pub(super) fn set(args: &SetArgs, console: Console) -> Result<()> {
    let mut change = args.settings.change()?;
    ensure!(
        args.clear || !change.values.is_empty(),
        "give a setting to change, such as --to hdr10, or --clear"
    );
    (change.plane, change.clear) = (args.plane, args.clear);
    let Reply { settings, outputs, .. } = request(&args.socket.path()?, &Request::Set(change))?;
    let is_shown =
        |id| outputs.iter().flat_map(|output| &output.planes).any(|plane| plane.id == id);
    if let Some(id) = args.plane.filter(|&id| !args.clear && !is_shown(id)) {
        console.note(format_args!(
            "nitwise: warning: plane {id} shows nothing now; its settings are kept until it does"
        ));
    }
    console.json_result(&json!({ "settings": settings }))
}

pub(super) fn status(socket: &SocketArgs, console: Console) -> Result<()> {
    let Reply { settings, outputs, .. } = request(&socket.path()?, &Request::Status)?;
    let mut lines: Vec<_> = settings.iter().map(describe_settings).collect();
    lines.extend(outputs.iter().flat_map(describe_output));
    lines.extend(outputs.is_empty().then(|| "the program shows nothing now".to_owned()));
    console.result(&json!({ "settings": settings, "outputs": outputs }), lines.join("\n"))
}

fn describe_settings(change: &Change) -> String {
    let flag = |(key, value): (_, &String)| {
        format!(
            " --{} {}",
            json!(key).as_str().unwrap_or_default().replace('_', "-"),
            value.escape_debug()
        )
    };
    let scope = change.plane.map_or_else(|| "all planes".to_owned(), |id| format!("plane {id}"));
    format!("{scope}:{}", change.values.iter().map(flag).collect::<String>())
}

fn describe_output(output: &OutputStatus) -> Vec<String> {
    let OutputStatus { device, crtc, pid, path, frames, microseconds, .. } = output;
    let cost = if *microseconds < 1000.0 {
        format!("{microseconds:.1} µs")
    } else {
        format!("{:.2} ms", microseconds / 1000.0)
    };
    let mut lines = vec![
        format!("{device}, CRTC {crtc}{}, process {pid}", part(", ", &output.display)),
        format!("  signal: {}", output.signal.as_deref().unwrap_or("the program's own")),
        format!("  path: {path}{}", part(", since ", &output.reason)),
        format!("  cost: {cost} a frame, after {frames} frames"),
    ];
    let plane = |PlaneStatus { id, role, source, shadow, backend, reason }: &PlaneStatus| {
        let parts = [
            part(": ", source),
            part(", into ", shadow),
            part(" on the ", backend),
            part(", since ", reason),
        ];
        format!("  plane {id} ({role}){}", parts.concat())
    };
    lines.extend(output.planes.iter().map(plane));
    lines.extend(output.notes.iter().map(|note| format!("  {note}")));
    lines
}

fn part(lead: &str, text: &Option<String>) -> String {
    text.as_ref().map(|text| format!("{lead}{text}")).unwrap_or_default()
}
