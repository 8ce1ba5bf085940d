"""Describes the command's interface as lines of text: its flags, choices, statuses and JSON fields.

A build keeps a release's interface if it gives every line that the release gave.
"""

import json
import os
import re
import select
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

TIMEOUT_SECONDS = 120
EDID = Path(__file__).parent.parent / "crates/nitwise-scanout/tests/scanout/hdr-edid.txt"

# Run in order, each with --json: later ones read what earlier ones wrote.
CASES = """
pattern diagnose bare.mp4 --to hdr10 --size 96x64 --frames 2
tag bare.mp4 hdr.mp4 --master-display p3,1000,0.005 --measure
tag hdr.mp4 wrong.mp4 --signal range=full --max-cll 100,50
convert hdr.mp4 sdr.png
convert hdr.mp4 hlg.mkv --to hlg
convert ramp.y4m assumed.mkv
convert hdr.mp4 washed-out.png --from sdr
convert library converted
convert missing.mp4 never.mp4
explain hdr.mp4
explain every-key.toml
compose every-key.toml scene.mkv
bench hdr.mp4 --threads 1
export table.cube --from hdr10 --to sdr --lut-size 3
export shader.wgsl --from hdr10 --to sdr
probe hdr.mp4
probe hdr.mp4 --as x265
probe hlg.mkv
probe sdr.png
probe table.cube
probe display.edid
check hdr.mp4
check wrong.mp4
probe library
check library hdr.mp4 wrong.mp4 missing.mp4 --quick
diagnose hdr.mp4 ramp.y4m
diagnose hdr.mp4 sdr.png
diagnose hdr.mp4 washed-out.png
scanout plan --edid display.edid --from srgb --to hdr10
"""


class Command:
    """The `nitwise` in a build folder such as target/debug, run in a scratch folder."""

    def __init__(self, built: Path, folder: Path) -> None:
        self.built, self.folder = built.resolve(), folder
        library = self.built / "deps/libnitwise_preload.so"
        self.environment = os.environ | {"NITWISE_SCANOUT_LIBRARY": str(library)}

    def run(self, words: str) -> subprocess.CompletedProcess[str]:
        return subprocess.run(
            [self.built / "nitwise", *words.split()],
            cwd=self.folder,
            env=self.environment,
            capture_output=True,
            text=True,
            timeout=TIMEOUT_SECONDS,
            check=False,
        )

    def output(self, words: str) -> str:
        result = self.run(words)
        if result.returncode != 0:
            raise SystemExit(f"{self.built}/nitwise {words}: {result.stderr}")
        return result.stdout

    @contextmanager
    def serving(self, words: str, *more: str) -> Iterator[str]:
        """Keeps a server running, and gives the first line that it prints."""
        with subprocess.Popen(
            [self.built / "nitwise", *words.split(), *more],
            cwd=self.folder,
            env=self.environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
        ) as server:
            try:
                assert server.stdout is not None
                is_ready = select.select([server.stdout], [], [], TIMEOUT_SECONDS)[0]
                line = server.stdout.readline() if is_ready else ""
                if not line:
                    raise SystemExit(f"{self.built}/nitwise {words} did not start")
                yield line.strip()
            finally:
                server.terminate()

    @contextmanager
    def hosting(self, words: str) -> Iterator[str]:
        """A host on loopback, and the start of a client's command line for it."""
        with self.serving(f"host {words} --loop --listen 0 --key-file test.key") as line:
            yield f"client {line.split()[-1]} --key-file test.key"

    @contextmanager
    def running_scanout(self) -> Iterator[None]:
        with self.serving("scanout run -q --socket socket -- sh -c", "echo; exec sleep 120"):
            yield


def flags(command: Command, words: str, asked: set[str]) -> Iterator[str]:
    """The flags of a subcommand and of those beneath it, and each flag's choices once."""
    text = command.output(f"{words} --help")
    name = f"nitwise {words}".strip()
    for short, flag, value in re.findall(r"^ {2,6}(?:(-\w), )?(--[\w-]+)( <)?", text, re.MULTILINE):
        yield from (f"{name} {each}{' VALUE' if value else ''}" for each in (short, flag) if each)
        if value and flag not in asked:
            asked.add(flag)
            # --help stops the command from running, if it should accept the value.
            refusal = command.run(f"{words} {flag} ? --help").stderr
            for listed in re.findall(r"(?:choose from|possible values:) ([^\]\n]*)", refusal):
                choices = [choice for choice in listed.split(", ") if " " not in choice]
                yield from (f"{flag} takes {choice}" for choice in choices)
    yield from (
        f"{name} takes {value}" for value in re.findall(r"^ +- ([\w-]+):", text, re.MULTILINE)
    )
    listed = "".join(re.findall(r"^Commands:\n((?:.+\n)+)", text, re.MULTILINE))
    for child in re.findall(r"^  (?!help)([\w-]+)", listed, re.MULTILINE):
        yield from flags(command, f"{words} {child}".strip(), asked)


def json_fields(path: str, value: object) -> Iterator[str]:
    """Each field with its type. A null may become a value, so it gives only the field."""
    yield path
    if isinstance(value, dict):
        for key, child in value.items():
            yield from json_fields(f"{path}.{key}", child)
    elif isinstance(value, list):
        for child in value:
            yield from json_fields(f"{path}[]", child)
    elif value is not None:
        yield f"{path} is {({bool: 'a boolean', str: 'a string'}).get(type(value), 'a number')}"


def results(command: Command, words: str, name: str) -> Iterator[str]:
    result = command.run(f"{words} --json")
    yield f"{name}: status {result.returncode}"
    rest = result.stdout.strip()
    while rest:
        value, end = json.JSONDecoder().raw_decode(rest)
        yield from json_fields(f"{name}: $", value)
        rest = rest[end:].strip()


def describe(command: Command) -> set[str]:
    """The whole interface. The command's folder holds a release's stored files."""
    shutil.copy(EDID, command.folder / "display.edid")
    (command.folder / "library").mkdir()
    shutil.copy(command.folder / "ramp.y4m", command.folder / "library")
    lines = set(flags(command, "", set()))
    for case in CASES.strip().splitlines():
        lines.update(results(command, case, case))
    with command.hosting("hdr.mp4") as client:
        lines.update(results(command, f"{client} stream.mkv --display hdr10 --frames 2", "client"))
    with command.running_scanout():
        for case in ("scanout set --tone-map hable", "scanout status"):
            lines.update(results(command, f"{case} --socket socket", case))
    # A field with a type needs no line of its own.
    return lines - {line.rpartition(" is ")[0] for line in lines}
