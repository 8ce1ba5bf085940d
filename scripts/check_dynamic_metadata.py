#!/usr/bin/env python3
"""Holds Dolby Vision and HDR10+ to FFmpeg 9, whose libplacebo needs a Vulkan driver.

Usage: check_dynamic_metadata.py NITWISE FFMPEG9 CORPUS

It needs NumPy. `make bench` leaves an FFmpeg 9 at target/bench/ffmpeg9.
"""

import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

LIBPLACEBO = (
    "libplacebo=apply_dolbyvision=1:colorspace=gbr:color_primaries=bt2020:color_trc=smpte2084"
    ":range=pc:tonemapping=clip:gamut_mode=clip:peak_detect=0:upscaler=bilinear:dithering=none"
    ":format=gbrp16le"
)
IPT_CLIPS = {"sparks-dv5-hevc.mp4": 640 * 360, "dv10-ipt-night-sky-repaired.obu": 3840 * 2160}
MAX_MEAN_ERROR = 1.5
# Each clip, and its signal.
CARRIED = [
    ("sparks-dv8-hevc.mp4", "hdr10"),
    ("iphone-hlg-dv84-rotated-rooftop.mp4", "hlg"),
    ("av1-hdr10plus-kitchen-to-window.mp4", "hdr10"),
    ("android-hdr10plus-hevc-no-colr-rooftop.mp4", "hdr10"),
]
ENCODERS = [("libx265", "mp4"), ("libx265", "ts"), ("libsvtav1", "mkv"), ("libsvtav1", "mp4")]
START_SECONDS, FRAMES, BARE_RATE = 0.25, 16, 60 / 1.001


def frames(command: list[str], pixels: int) -> Iterator[Any]:
    """The frames of 16-bit planar RGB that a command writes, in 10-bit codes."""
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout
        while data := process.stdout.read(6 * pixels):
            yield np.frombuffer(data, "<u2").astype(np.float32) * (1023 / 65535)


def reconstruction(nitwise: str, ffmpeg: str, clip: Path, scratch: Path) -> bool:
    pipe = scratch / "pipe.raw"
    pipe.unlink(missing_ok=True)
    pipe.symlink_to("/dev/stdout")
    ours = [nitwise, "convert", str(clip), str(pipe), "-yq", "--to", "hdr10"]
    ours += ["--pixel-format", "gbrp16le"]
    theirs = [ffmpeg, "-v", "error", "-init_hw_device", "vulkan", "-i", str(clip)]
    theirs += ["-vf", LIBPLACEBO, "-fps_mode", "passthrough", "-f", "rawvideo", "-"]
    pixels, errors = IPT_CLIPS[clip.name], []
    # libplacebo raises black to the RPU's `source_min_pq`.
    stated = re.search(r"source_min_pq=(\d+)", shown(ffmpeg, clip, 1)[0][1])
    floor = int(stated[1]) / 4095 * 1023 if stated else 0
    for a, b in zip(frames(ours, pixels), frames(theirs, pixels), strict=True):
        errors.append(float(np.abs(np.maximum(a, floor) - np.maximum(b, floor)).mean()))
    print(
        f"{clip.name}: {len(errors)} frames, {np.mean(errors):.2f} codes, at worst {max(errors):.2f}"
    )
    return max(errors) <= MAX_MEAN_ERROR


def shown(ffmpeg: str, clip: Path, count: int) -> list[tuple[float, str]]:
    """Each frame's time, and its dynamic metadata as FFmpeg prints it."""
    command = [ffmpeg, "-hide_banner", "-nostats", "-i", str(clip), "-an", "-vf", "showinfo"]
    command += ["-frames:v", str(count), "-fps_mode", "passthrough", "-f", "null", "-"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    found = []
    for frame in re.split(r"\] n: *\d+ ", log)[1 : count + 1]:
        time = re.search(r"pts_time:(\S+)", frame)
        lines = re.findall(r"(?:2094-40|rpu_type=|channel \d|color metadata).*", frame)
        # The coefficients that a piece does not use are left over from earlier frames.
        lines = [line.split("poly_coef=")[0] for line in lines]
        found.append((float(time[1]) if time else 0.0, "\n".join(lines)))
    return found


def carriage(nitwise: str, ffmpeg: str, clip: Path, signal: str, scratch: Path) -> bool:
    source = shown(ffmpeg, clip, 60)
    if clip.suffix == ".hevc":
        # FFmpeg gives a bare stream no times.
        source = [(index / BARE_RATE, text) for index, (_, text) in enumerate(source)]
    expected = [text for time, text in source if time >= source[0][0] + START_SECONDS - 1e-3]
    expected, is_right = expected[:FRAMES], True
    for codec, extension in ENCODERS:
        output = scratch / f"out.{extension}"
        command = [nitwise, "convert", str(clip), str(output), "-yq", "--to", signal]
        command += ["--codec", codec, "--resize", "320x320", "--audio", "none"]
        subprocess.run(
            [*command, "--start", str(START_SECONDS), "--frames", str(FRAMES)], check=True
        )
        same = all(expected) and expected == [text for _, text in shown(ffmpeg, output, FRAMES)]
        kinds = f"{len(set(expected))} different in {len(expected)} frames"
        print(f"{clip.name} to {codec} in .{extension}: {kinds}, {'same' if same else 'WRONG'}")
        is_right &= same
    return is_right


def with_changing_rpus(ffmpeg: str, clip: Path, scratch: Path) -> Path:
    """`clip` with other curves in a third of its RPUs, since FFmpeg does not print level 1."""
    rows = Path(__file__).parent.parent / "crates/nitwise-metadata/tests/metadata/rpus.txt"
    other = bytes.fromhex(rows.read_text().split("profile-8.4 ")[1].split()[0])
    other = b"\x7c\x01" + re.sub(b"\0\0(?=[\0-\3])", b"\0\0\3", other)
    bare = scratch / "changing.hevc"
    subprocess.run([ffmpeg, "-v", "error", "-i", clip, "-c", "copy", bare], check=True)
    units = bare.read_bytes().split(b"\0\0\1")
    for index in [index for index, unit in enumerate(units) if unit[:1] == b"\x7c"][::3]:
        units[index] = other
    bare.write_bytes(b"\0\0\1".join(units))
    return bare


def main() -> None:
    nitwise, ffmpeg, videos = sys.argv[1], sys.argv[2], Path(sys.argv[3]) / "video"
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        clips = [(videos / name, signal) for name, signal in CARRIED]
        clips[0] = (with_changing_rpus(ffmpeg, clips[0][0], scratch), clips[0][1])
        results = [carriage(nitwise, ffmpeg, clip, signal, scratch) for clip, signal in clips]
        results += [reconstruction(nitwise, ffmpeg, videos / name, scratch) for name in IPT_CLIPS]
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
