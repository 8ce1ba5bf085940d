//! Tests on the real vkms driver, in the virtual machine of `scripts/kms`.

mod patched;
mod stock;

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};
use std::{env, fs};

use nitwise::{Backend, Converter, Format, Frame, Options, PixelFormat};
use nitwise_scanout::control::{OutputStatus, Request, request};

use super::{LIBRARY, library, run};
use crate::support::Folder;

const SIDE: usize = 64;
/// What a display has when nothing has touched its colour.
const PLAIN: &str =
    "Colorspace=0,max bpc=16,HDR_OUTPUT_METADATA=0,DEGAMMA_LUT=0,CTM=0,GAMMA_LUT=0,";

/// The words that run a program of the Debian 13 tree, which shares `/run` and `/dev`.
fn in_trixie(words: &str) -> String {
    format!("chroot {} {words}", env::var("TRIXIE").expect("scripts/kms/boot sets TRIXIE"))
}

/// `scanout run` of such a program.
fn wrapped(folder: &Folder, settings: &str, program: &str) -> Command {
    let shared = env::temp_dir().join(LIBRARY);
    if !shared.exists() {
        fs::copy(library(), &shared).unwrap();
    }
    let mut command = run(folder, &format!("{settings} -- {}", in_trixie(program)));
    command.env("NITWISE_SCANOUT_LIBRARY", shared);
    command
}

fn status(folder: &Folder) -> Option<OutputStatus> {
    request(&folder.path("socket"), &Request::Status).ok()?.outputs.pop()
}

/// Every grey, and then mixtures of sixteen levels, as 0 to 1.
fn chart(at: usize) -> [f64; 3] {
    const LEVELS: [u8; 16] = [0, 1, 4, 9, 17, 30, 47, 66, 87, 110, 135, 160, 185, 210, 235, 255];
    let codes =
        if at < 256 { [at as u8; 3] } else { [8, 4, 0].map(|shift| LEVELS[at >> shift & 15]) };
    codes.map(|code| f64::from(code) / 255.0)
}

fn picture(pixels: &str, colour: impl Fn(usize) -> [f64; 3]) -> Frame {
    let mut frame = Frame::new(pixels.parse().unwrap(), SIDE, SIDE).unwrap();
    let top = f64::from((1 << frame.pixel_format().bits()) - 1);
    for at in 0..SIDE * SIDE {
        let [r, g, b] = colour(at).map(|value| value * top);
        frame.set_pixel(at % SIDE, at / SIDE, [r, g, b, top]);
    }
    frame
}

fn colours(frame: &Frame, top: f64) -> Vec<[f64; 3]> {
    let colour = |at| frame.pixel(at % SIDE, at / SIDE);
    (0..SIDE * SIDE).map(colour).map(|[r, g, b, _]| [r, g, b].map(|code| code / top)).collect()
}

/// What the reference back end makes of a picture.
fn reference(frame: &Frame, from: &str, to: &str, options: Options) -> Vec<[f64; 3]> {
    let source = Format::new(from.parse().unwrap(), frame.pixel_format());
    let target = Format::new(to.parse().unwrap(), PixelFormat::RGB48);
    let mut converter =
        Converter::new(source, target, &options.backend(Backend::Reference)).unwrap();
    colours(&converter.convert_to_new(frame).unwrap(), 65535.0)
}

/// The worst difference, in codes of so many bits.
fn worst(given: &[[f64; 3]], wanted: &[[f64; 3]], bits: i32) -> f64 {
    let differences =
        given.as_flattened().iter().zip(wanted.as_flattened()).map(|(a, b)| (a - b).abs());
    differences.fold(0.0, f64::max) * (2_f64.powi(bits) - 1.0)
}

/// A running `probe.c`.
struct Probe {
    folder: Folder,
    child: Child,
}

impl Probe {
    fn start(folder: Folder, mut command: Command) -> Probe {
        let log = fs::File::create(folder.path("log")).unwrap();
        let child =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(log).spawn().unwrap();
        Probe { folder, child }
    }

    fn bare() -> Probe {
        let folder = Folder::new();
        let command = folder.command("env", &in_trixie("/probe atomic"));
        Probe::start(folder, command)
    }

    /// Under `run`, as an `atomic` or a `legacy` program, with `frame` on screen from slot 0.
    fn showing(frame: &Frame, kind: &str, settings: &str) -> Probe {
        let folder = Folder::new();
        let command = wrapped(&folder, settings, &format!("/probe {kind}"));
        let mut probe = Probe::start(folder, command);
        probe.load(0, frame);
        probe.tell("modeset 0");
        probe
    }

    fn ask(&mut self, line: &str) -> String {
        writeln!(self.child.stdin.as_ref().unwrap(), "{line}").unwrap();
        let answer = BufReader::new(self.child.stdout.as_mut().unwrap()).lines().next();
        answer.unwrap_or_else(|| panic!("{line}: {}", self.log())).unwrap()
    }

    fn tell(&mut self, line: &str) {
        assert_eq!(self.ask(line), "0", "{line}: {}", self.log());
    }

    fn load(&mut self, slot: u8, frame: &Frame) {
        let formats = BTreeMap::from([("bgr0", "XR24"), ("bgra", "AR24"), ("x2rgb10le", "XR30")]);
        self.folder.write("picture", frame.plane(0));
        let (path, format) = (self.folder.path("picture"), formats[frame.pixel_format().name()]);
        self.tell(&format!("load {slot} {} {format}", path.display()));
    }

    fn file(&mut self, verb: &str) -> Vec<u8> {
        self.tell(&format!("{verb} 0 {}", self.folder.path("saved").display()));
        self.folder.read("saved")
    }

    /// What the driver sends the display.
    fn capture(&mut self) -> Vec<[f64; 3]> {
        let planes = [(self.file("capture"), SIDE * 8)];
        colours(
            &Frame::from_planes("bgra64le".parse().unwrap(), SIDE, SIDE, planes).unwrap(),
            65535.0,
        )
    }

    fn set(&self, words: &str) {
        self.folder.nitwise(&format!("scanout set --socket socket {words}"));
    }

    fn status(&self) -> OutputStatus {
        status(&self.folder).unwrap()
    }

    fn log(&self) -> String {
        String::from_utf8(self.folder.read("log")).unwrap()
    }
}

/// The next test needs the card to itself.
impl Drop for Probe {
    fn drop(&mut self) {
        _ = self.child.wait();
    }
}
