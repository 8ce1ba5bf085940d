#!/usr/bin/env python3
"""Holds a build to every release that is recorded beside this file. README.md has the details.

check.py quick BUILT                  the C library, the command and stored files
check.py wire RELEASE_BUILT BUILT     streaming and scanout control, in both directions
check.py record RELEASE RELEASE_BUILT writes RELEASE/command.txt
"""

import json
import shutil
import struct
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path

import c_library
from command import Command, describe

RELEASES = sorted(api.parent for api in Path(__file__).parent.resolve().glob("*/api.rs"))
# Every back end is within one code of the reference, so two are within two of each other.
MAX_CODE_DIFFERENCE = 2


@contextmanager
def stored_files(release: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(shutil.copytree(release / "stored", folder, dirs_exist_ok=True))


def scene_breaks(command: Command) -> Iterator[str]:
    """Each stored scene must give the frames that are stored beside it."""
    for expected in command.folder.glob("*.yuv444p10le"):
        command.output(f"compose {expected.stem}.toml out.raw -y --pixel-format yuv444p10le")
        old, new = (
            [code for (code,) in struct.iter_unpack("<H", file.read_bytes())]
            for file in (expected, command.folder / "out.raw")
        )
        if len(old) != len(new) or max(abs(a - b) for a, b in zip(old, new)) > MAX_CODE_DIFFERENCE:
            yield f"{expected.stem}.toml gives other frames"


def quick_breaks(built: Path) -> Iterator[str]:
    for release in RELEASES:
        with stored_files(release) as folder:
            command = Command(built, folder)
            released = set((release / "command.txt").read_text().splitlines())
            yield from (f"missing: {line}" for line in sorted(released - describe(command)))
            yield from scene_breaks(command)
            yield from c_library.breaks(release, built.resolve(), folder)


def wire_breaks(server: Command, client: Command) -> Iterator[str]:
    """What `client` gets from `server` must be what the server's own client gets."""
    server.output("pattern scene bare.mp4 -y --to hdr10 --size 96x64 --frames 4")
    server.output("tag bare.mp4 hdr.mp4 -y --master-display p3,4000,0.005 --max-cll 1200,300")
    for codec, display in product(("hevc", "h264", "av1"), ("hdr10", "hlg", "sdr")):
        recordings = []
        for each in (server, client):
            # A host for each, since only an encoder's first frame names the encoder.
            with server.hosting(f"hdr.mp4 --codec {codec}") as words:
                each.output(f"{words} stream.mkv -y --display {display} --frames 3")
            server.output("convert stream.mkv decoded.y4m -y")
            recordings.append(json.loads(server.output("probe stream.mkv --json")))
        if recordings[0] != recordings[1]:
            yield f"{client.built} records {codec} for {display} from {server.built} wrongly"
    with server.running_scanout():
        client.output("scanout set --socket socket --from hlg --tone-map hable")
        for each in (server, client):
            status = each.output("scanout status --socket socket --json")
            if "hable" not in status or "hlg" not in status:
                yield f"{client.built} cannot control the scanout of {server.built}"


def main() -> None:
    match sys.argv[1:]:
        case ["quick", built]:
            breaks = list(quick_breaks(Path(built)))
        case ["wire", released, built]:
            with stored_files(RELEASES[0]) as folder:
                old, new = Command(Path(released), folder), Command(Path(built), folder)
                breaks = [*wire_breaks(old, new), *wire_breaks(new, old)]
        case ["record", release, built]:
            with stored_files(Path(release)) as folder:
                lines = sorted(describe(Command(Path(built), folder)))
            Path(release, "command.txt").write_text("".join(f"{line}\n" for line in lines))
            return
        case _:
            raise SystemExit(__doc__)
    if breaks:
        raise SystemExit("\n".join(["This build breaks a release:", *breaks]))
    print(f"compatible with {', '.join(release.name for release in RELEASES)}")


if __name__ == "__main__":
    main()
