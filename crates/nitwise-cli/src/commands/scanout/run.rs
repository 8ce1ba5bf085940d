//! `nitwise scanout run`: runs a program with the wrapper preloaded.

use std::ffi::OsString;
use std::fs;
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, ExitCode, ExitStatus};

use anyhow::{Context, Result};
use nitwise_scanout::Settings;
use nitwise_scanout::control::{SETTINGS_VARIABLE, SOCKET_VARIABLE, Server};
use nitwise_scanout::kms::Snapshot;
use nitwise_scanout::preload::PreloadLibrary;
use rustix::process::{Pid, Signal, kill_process};
use signal_hook::consts::{SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2};
use signal_hook::iterator::SignalsInfo;
use signal_hook::iterator::exfiltrator::WithRawSiginfo;

use super::args::{SettingArgs, SocketArgs};
use crate::console::Console;

#[derive(Debug, clap::Args)]
pub(super) struct Args {
    /// The program, and its arguments
    #[arg(value_name = "PROGRAM", required = true, trailing_var_arg = true)]
    command: Vec<OsString>,
    #[command(flatten)]
    socket: SocketArgs,
    #[command(flatten)]
    settings: SettingArgs,
}

/// Returns the program's exit status, or 128 plus the number of the signal that killed it.
pub(super) fn run(args: &Args, console: Console) -> Result<ExitCode> {
    let settings = Settings::new().changed(&args.settings.change()?)?;
    let (library, socket, saved) =
        (PreloadLibrary::find()?, args.socket.path()?, args.socket.saved_state()?);
    let mut command = Command::new(&args.command[0]);
    command.args(&args.command[1..]).env("LD_PRELOAD", library.preload_list());
    command
        .env(SOCKET_VARIABLE, &socket)
        .env(SETTINGS_VARIABLE, serde_json::to_string(&settings.changes())?);

    let signals = SignalsInfo::new([SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2])?;
    let server = Server::listen(&socket, settings)?;
    // After a killed run, the display still has that run's state, and the file has the original.
    let inherited = Snapshot::load(&saved).ok().filter(|left| left.paths().next().is_some());
    let was_inherited = inherited.is_some();
    let snapshot = inherited.unwrap_or_else(Snapshot::take);
    snapshot.save(&saved)?;
    let ended = command.spawn().and_then(|child| wait(child, signals));

    let name = args.command[0].display();
    let errors: Vec<_> = snapshot.paths().filter_map(|card| snapshot.restore(card).err()).collect();
    if errors.is_empty() || !(server.has_had_program() || was_inherited) {
        _ = fs::remove_file(&saved);
    } else {
        errors.iter().for_each(|error| {
            console
                .note(format_args!("nitwise: warning: {error}; then run `nitwise scanout reset`"))
        });
    }
    let status = ended.with_context(|| name.to_string())?;
    if !server.has_had_program() {
        console.note(format_args!("nitwise: warning: {name} showed nothing through libdrm"));
    }
    Ok(ExitCode::from(
        status.code().or(status.signal().map(|signal| 128 + signal)).unwrap_or(1) as u8
    ))
}

/// Waits for the child, forwarding signals sent by processes. The terminal signals it directly.
fn wait(mut child: Child, mut signals: SignalsInfo<WithRawSiginfo>) -> std::io::Result<ExitStatus> {
    loop {
        if let Some(status) = child.try_wait()? {
            return Ok(status);
        }
        let sent = signals.wait().filter(|info| info.si_signo != SIGCHLD && info.si_code <= 0);
        for signal in sent.filter_map(|info| Signal::from_named_raw(info.si_signo)) {
            _ = kill_process(Pid::from_child(&child), signal);
        }
    }
}
