"""The filter, inside each FFmpeg that NITWISE_FFMPEG lists."""

import json
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, difference, expected, manual_commands, nitwise_command, run

BUILDS = [Path(path) for path in os.environ.get("NITWISE_FFMPEG", "").split(":") if path]


class FFmpeg:
    def __init__(self, path):
        self.path = path
        self.major = int(re.search(r"version n?(\d+)", run(path, "-version").stdout)[1])
        self.every_frame = "-fps_mode passthrough"

    def raw(self, clip, graph, dtype=np.uint8, before="", after=""):
        output = f"{self.every_frame} {after} -f rawvideo -y out.raw"
        self.log = run(self.path, before, "-i", clip, "-an -vf", [graph], output).stderr
        return np.fromfile("out.raw", dtype)

    def shown(self, clip, graph):
        """What showinfo says of the first frame."""
        log = run(self.path, "-i", clip, f"-an -vf {graph},showinfo -frames:v 1 -f null -").stderr
        return "\n".join(
            line for line in log.lower().splitlines() if "showinfo" in line or "nitwise" in line
        )

    def refusal(self, clip, graph):
        # FFmpeg 7 exits with the error's code.
        status = 1 if self.major < 7 else 234
        return run(self.path, "-i", clip, "-an -vf", [graph], "-f null -", status=status).stderr


@pytest.fixture(params=BUILDS, ids=lambda path: path.parent.name)
def ffmpeg(request):
    return FFmpeg(request.param)


@pytest.mark.parametrize("name", ["hdr10", "hlg", "fade", "real-hdr10", "real-hlg", "profile-5"])
def test_it_matches_the_command(ffmpeg, clip, name):
    assert difference(ffmpeg.raw(clip(name), "nitwise=lookahead=8"), expected(clip(name))) <= 1
    assert "assumed" not in ffmpeg.log


@pytest.mark.parametrize("name", ["hdr10", "hlg", "profile-5"])
def test_without_look_ahead_a_frame_is_converted_as_it_comes(ffmpeg, clip, name):
    ours = ffmpeg.raw(clip(name), "nitwise", after="-frames:v 1")
    assert difference(ours, expected(clip(name), "--frames 1")) <= 1


@pytest.mark.parametrize(
    ("graph", "options", "dtype"),
    [
        ("to=hlg", "--to hlg", np.uint16),
        ("to='hdr10,peak=600':format=p010", "--to hdr10,peak=600 --pixel-format p010", np.uint16),
        (
            "tone_map=hable:gamut_map=clip:exposure=1",
            "--tone-map hable --gamut-map clip --exposure 1",
            np.uint8,
        ),
        ("from=hlg:dither=none", "--from hlg --dither none", np.uint8),
        ("crop='3\\:1\\:101\\:77'", "--crop 3:1:101:77", np.uint8),
        ("resize=100x:chroma_filter=linear", "--resize 100x --chroma-filter linear", np.uint8),
        ("to=srgb:format=rgb24", "--to srgb --pixel-format rgb24", np.uint8),
        (
            "lut=invert.cube:lut_placement=before",
            "--lut invert.cube --lut-placement before",
            np.uint8,
        ),
    ],
)
def test_options_are_the_commands(ffmpeg, clip, graph, options, dtype):
    shutil.copy(ROOT / "compat/c547a6a/stored/invert.cube", ".")
    ours = ffmpeg.raw(clip("hdr10"), f"nitwise=lookahead=8:{graph}", dtype)
    assert difference(ours, expected(clip("hdr10"), options, dtype)) <= 1


def test_a_plain_command_writes_8_bit_bt709(ffmpeg, clip):
    for name in ("hlg", "hdr10"):
        run(ffmpeg.path, "-i", clip(name), "-vf nitwise -y out.mp4")
        stream = json.loads(run("ffprobe -show_streams -of json out.mp4").stdout)["streams"][0]
        keys = [
            "pix_fmt",
            "color_primaries",
            "color_transfer",
            "color_space",
            "color_range",
            "nb_frames",
        ]
        assert [stream[key] for key in keys] == ["yuv420p", "bt709", "bt709", "bt709", "tv", "12"]
        assert "side_data_list" not in stream
        nitwise_command("check out.mp4")


def test_static_metadata_is_what_is_true_of_the_output(ffmpeg, clip):
    assert "mastering" not in ffmpeg.shown(clip("hdr10"), "nitwise")
    kept = ffmpeg.shown(clip("hdr10"), "nitwise=to=hdr10")
    assert "max_luminance=4000" in kept and "maxcll=1200" in kept
    dimmer = ffmpeg.shown(clip("hdr10"), "nitwise=to='hdr10,peak=600'")
    assert "max_luminance=600" in dimmer and "maxcll" not in dimmer


def test_dynamic_metadata_stays_only_while_it_is_true(ffmpeg, clip):
    assert "dolby" not in ffmpeg.shown(clip("profile-8.4"), "nitwise")
    assert "side data - dolby vision" in ffmpeg.shown(clip("profile-8.4"), "nitwise=to=hlg")
    converted = ffmpeg.shown(clip("profile-8.4"), "nitwise=to=hdr10")
    assert "side data - dolby" not in converted and "is dropped" in converted


def test_hdr10_plus_steers_the_curve(ffmpeg, clip):
    ours = ffmpeg.raw(clip("hdr10plus"), "nitwise=tone_map=hdr10plus", after="-frames:v 1")
    if ffmpeg.major < 7:
        assert "no HDR10+ tone curve" in ffmpeg.log
    else:
        assert "no HDR10+ tone curve" not in ffmpeg.log
        assert difference(ours, expected(clip("hdr10plus"), "--frames 1 --tone-map hdr10plus")) <= 1


def test_profile_5_without_its_rpu_is_refused(ffmpeg, clip):
    if ffmpeg.major < 7:
        pytest.skip("this FFmpeg gives no sign of Dolby Vision in AV1")
    assert "RPU is not given" in ffmpeg.refusal(clip("profile-5-av1"), "nitwise")


@pytest.mark.parametrize("lookahead", [0, 8])
def test_tags_are_followed_mid_stream(ffmpeg, clip, lookahead):
    # HLG is last because FFmpeg's decoder never forgets its preferred transfer.
    parts = ["fade", "hlg"]
    for name in parts:
        run("ffmpeg -i", clip(name), f"-c copy {name}.hevc")
    Path("joined.hevc").write_bytes(b"".join(Path(f"{name}.hevc").read_bytes() for name in parts))
    graph = f"nitwise=lookahead={lookahead}"
    apart = np.concatenate([ffmpeg.raw(Path(f"{name}.hevc"), graph) for name in parts])
    assert difference(ffmpeg.raw(Path("joined.hevc"), graph), apart) <= 1


def test_a_new_size_loses_no_frame(ffmpeg, clip):
    run("ffmpeg -i", clip("hlg"), "-c copy large.hevc -vf scale=80:46 -c:v libx265 small.hevc")
    Path("joined.hevc").write_bytes(
        Path("large.hevc").read_bytes() + Path("small.hevc").read_bytes()
    )
    assert ffmpeg.raw(Path("joined.hevc"), "nitwise").size == 24 * 160 * 90 * 3 // 2


def test_flipped_frames_have_negative_strides(ffmpeg, clip):
    plain = "nitwise=tone_map=hable:dither=none"
    flipped = ffmpeg.raw(clip("hlg"), f"vflip,{plain},vflip")
    assert difference(flipped, ffmpeg.raw(clip("hlg"), plain)) <= 1


def white(pixels, width, height):
    area, pairs = width * height, (width + 1) // 2
    chroma = 2 * pairs * ((height + 1) // 2)
    return {
        "yuv420p10le": np.array([940] * area + [512] * chroma, "<u2"),
        "yuvj420p": np.array([255] * area + [128] * chroma, "u1"),
        "gbrp12le": np.full(3 * area, 4095, "<u2"),
        "gray": np.full(area, 255, "u1"),
        # The library lacks this one, so FFmpeg converts it first.
        "rgb48be": np.full(3 * area, 65535, ">u2"),
    }[pixels]


@pytest.mark.parametrize("size", [(1, 1), (33, 17)])
@pytest.mark.parametrize("pixels", ["yuv420p10le", "yuvj420p", "gbrp12le", "gray", "rgb48be"])
def test_odd_sizes_and_other_formats(ffmpeg, size, pixels):
    white(pixels, *size).tofile("in.raw")
    source = f"-f rawvideo -s {size[0]}x{size[1]} -pix_fmt {pixels}"
    pq = ffmpeg.raw(Path("in.raw"), "nitwise=to=hdr10:format=yuv444p10le", np.uint16, source)
    # 203 nits.
    assert difference(pq.reshape(3, -1), np.repeat([573, 512, 512], pq.size // 3)) <= 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("to=hdr11", "hdr11"),
        ("tone_map=best", "choose from"),
        ("exposure=99", "out of range"),
        ("lut=missing.cube", "missing.cube"),
        ("format=pal8", "pal8"),
        ("crop='0\\:0\\:500\\:500'", "only 160x90"),
        ("resize=99999x99999!", "limit"),
    ],
)
def test_bad_options_are_errors(ffmpeg, clip, options, words):
    assert words in ffmpeg.refusal(clip("hdr10"), f"nitwise={options}")


def test_the_manuals_commands_run(ffmpeg, clip, monkeypatch):
    run("ffmpeg -i", clip("hdr10"), "-c copy in.mkv")
    monkeypatch.setenv("PATH", str(ffmpeg.path.parent), prepend=":")
    pages = ["README.md", "docs/ffmpeg.md", "docs/recipes.md"]
    lines = [line for page in pages for line in manual_commands(page, "ffmpeg ") if "-vf " in line]
    assert len(lines) > 4
    for line in lines:
        run(["sh", "-c", line.replace("ffmpeg ", "ffmpeg -y ", 1)])
