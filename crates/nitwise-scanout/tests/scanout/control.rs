//! Tests the control socket and its messages.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::PathBuf;

use nitwise_scanout::control::{MAX_MESSAGE_BYTES, Request, Server, request};
use nitwise_scanout::{Change, Key, Settings};
use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use tempfile::TempDir;

use crate::program::change;

fn listening() -> (Server, PathBuf, TempDir) {
    let folder = tempfile::tempdir().unwrap();
    let socket = folder.path().join("socket");
    (Server::listen(&socket, Settings::new()).unwrap(), socket, folder)
}

fn line(stream: &UnixStream) -> String {
    BufReader::new(stream).lines().next().unwrap().unwrap()
}

#[test]
fn the_messages_are_these_bytes() {
    let (_server, socket, _folder) = listening();
    let mut stream = UnixStream::connect(&socket).unwrap();
    writeln!(stream, r#"{{"request": "set", "plane": 31, "values": {{"tone_map": "hable"}}}}"#)
        .unwrap();
    let reply = r#"{"error":null,"settings":[{"plane":31,"clear":false,"values":{"tone_map":"hable"}}],"outputs":[]}"#;
    assert_eq!(line(&stream), reply);
    writeln!(stream, r#"{{"request": "status"}}"#).unwrap();
    assert_eq!(line(&stream), reply);
}

#[test]
fn a_change_is_applied_atomically() {
    let (_server, socket, _folder) = listening();
    request(&socket, &Request::Set(change("from=hdr10"))).unwrap();
    let refused = request(&socket, &Request::Set(change("from=hlg tone_map=nice"))).unwrap_err();
    assert!(refused.to_string().starts_with("unknown tone map \"nice\""), "{refused}");
    assert_eq!(request(&socket, &Request::Status).unwrap().settings, [change("from=hdr10")]);

    let mut replacement = change("expand=auto");
    replacement.clear = true;
    assert_eq!(
        request(&socket, &Request::Set(replacement)).unwrap().settings,
        [change("expand=auto")]
    );
}

#[test]
fn a_change_waits_for_the_program_and_fails_if_it_refuses() {
    let (server, socket, _folder) = listening();
    let mut program = UnixStream::connect(&socket).unwrap();
    writeln!(program, r#"{{"request": "attach"}}"#).unwrap();
    line(&program);
    assert!(server.has_had_program());
    let answering = std::thread::spawn(move || {
        assert!(line(&program).contains("hlg"));
        writeln!(program, r#"{{"error": "not here"}}"#).unwrap();
    });
    assert_eq!(
        request(&socket, &Request::Set(change("to=hlg"))).unwrap_err().to_string(),
        "not here"
    );
    answering.join().unwrap();
    assert_eq!(request(&socket, &Request::Status).unwrap().settings, []);
}

#[test]
fn a_bad_or_silent_client_blocks_no_other() {
    let (_server, socket, _folder) = listening();
    let _silent = UnixStream::connect(&socket).unwrap();
    let misspelt = b"{\"request\": \"set\", \"values\": {\"form\": \"hlg\"}}\n";
    for (bytes, cause) in [
        (&[b' '; MAX_MESSAGE_BYTES][..], "at most 64 KiB"),
        (misspelt, "`form`"),
        (b"\xff\n", "cannot be read"),
    ] {
        let mut stream = UnixStream::connect(&socket).unwrap();
        stream.write_all(bytes).unwrap();
        assert!(line(&stream).contains(cause), "{cause}");
    }
    request(&socket, &Request::Status).unwrap();
}

#[test]
fn the_socket_is_private_and_replaces_only_a_stale_one() {
    let (server, socket, _folder) = listening();
    assert_eq!(fs::metadata(&socket).unwrap().permissions().mode() & 0o777, 0o600);
    let listen =
        || Server::listen(&socket, Settings::new()).map(drop).map_err(|error| error.to_string());
    assert!(listen().unwrap_err().contains("another program is listening"));
    drop(server);
    assert!(
        request(&socket, &Request::Status)
            .unwrap_err()
            .to_string()
            .contains("nothing is listening")
    );

    drop(UnixListener::bind(&socket).unwrap());
    listen().unwrap();
    fs::write(&socket, "notes").unwrap();
    assert!(listen().is_err() && fs::read(&socket).unwrap() == b"notes");
}

fn changes() -> impl Strategy<Value = Change> {
    let keys = select(
        &[Key::From, Key::To, Key::MaxCll, Key::ToneMap, Key::Expand, Key::Exposure, Key::Path][..],
    );
    let words = select(
        &["auto", "hdr10", "hlg,peak=600", "black=90", "1000,400", "-2", "none", "nan", ""][..],
    );
    let values = prop_oneof![4 => words.prop_map(str::to_owned), 1 => vec(any::<char>(), 0..12).prop_map(String::from_iter)];
    (proptest::option::of(0..3_u32), any::<bool>(), btree_map(keys, values, 0..3)).prop_map(
        |(plane, clear, values)| {
            let mut change = Change::new();
            (change.plane, change.clear, change.values) = (plane, clear, values);
            change
        },
    )
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(10), failure_persistence: None, ..Default::default() })]

    #[test]
    fn any_text_stays_inside_its_one_line(change in changes()) {
        let (request, rest) = (Request::Set(change), b"{\"request\":\"status\"}");
        let bytes = [&request.to_line().unwrap()[..], rest].concat();
        let mut input = &bytes[..];
        prop_assert_eq!(Request::read(&mut input).unwrap(), Some(request));
        prop_assert_eq!(input, rest);
    }

    #[test]
    fn a_corrupted_message_is_refused_or_parses_stably(change in changes(), at: prop::sample::Index, byte: u8) {
        let mut bytes = Request::Set(change).to_line().unwrap();
        *at.get_mut(&mut bytes) = byte;
        if let Ok(Some(read)) = Request::read(&mut &bytes[..]) {
            prop_assert_eq!(Request::read(&mut &read.to_line().unwrap()[..]).unwrap(), Some(read));
        }
    }

    /// A program that starts late is given these, in place of the history.
    #[test]
    fn settings_round_trip_through_their_changes(history in vec(changes(), 0..12)) {
        let settings = history.iter().fold(Settings::new(), |settings, change| settings.changed(change).unwrap_or(settings));
        let again = settings.changes().iter().try_fold(Settings::new(), |settings, change| settings.changed(change));
        prop_assert_eq!(again.unwrap().changes(), settings.changes());
    }
}
