"""The element, driven by gst-launch-1.0. GST_PLUGIN_PATH names its folder."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import difference, expected, manual_commands, run

pytestmark = pytest.mark.skipif("GST_PLUGIN_PATH" not in os.environ, reason="no GST_PLUGIN_PATH")


def launch(clip, rest, status=0):
    decoder = "avdec_h264" if clip.stem == "sdr" else "avdec_h265"
    source = ["filesrc", f"location={clip}"]
    return run("gst-launch-1.0 -v", source, f"! qtdemux ! {decoder} ! {rest}", status=status)


def converted(clip, rest, dtype=np.uint8):
    """The samples, and the caps that reach the sink."""
    log = launch(clip, f"{rest} ! filesink location=out.raw").stdout
    caps = [line for line in log.splitlines() if "filesink0.GstPad:sink: caps" in line]
    return np.fromfile("out.raw", dtype), caps[-1].replace("(string)", "")


@pytest.mark.parametrize("name", ["hdr10", "hlg", "real-hlg"])
def test_it_matches_the_command(clip, name):
    ours, caps = converted(clip(name), "nitwise")
    assert "format=I420," in caps and "colorimetry=bt709" in caps and "chroma-site=mpeg2" in caps
    assert "mastering" not in caps and "content-light" not in caps
    # The command looks ahead, unless there is one frame or the curve is fixed.
    first = expected(clip(name), "--frames 1")
    assert difference(ours[: first.size], first) <= 1
    ours, _ = converted(clip(name), "nitwise tone-map=bt2390")
    assert difference(ours, expected(clip(name), "--tone-map bt2390")) <= 1


@pytest.mark.parametrize(
    ("name", "rest", "options", "words"),
    [
        ("hdr10", "! video/x-raw,colorimetry=bt2100-hlg", "--to hlg", "format=I420_10LE"),
        ("hlg", "to=hdr10", "--to hdr10", "colorimetry=bt2100-pq"),
        (
            "sdr",
            "! video/x-raw,colorimetry=bt2100-pq,format=P010_10LE",
            "--to hdr10 --pixel-format p010",
            "P010",
        ),
        ("hdr10", "to=hdr10,peak=600", "--to hdr10,peak=600", ":6000000:"),
        ("hdr10", "to=hdr10", "--to hdr10", "content-light-level=1200:300"),
        (
            "hdr10",
            "to=hdr10 ! video/x-raw,mastering-display-info=34000:16000:13250:34500:7500:3000:15635:16450:6000000:50",
            "--to hdr10,peak=600",
            ":6000000:",
        ),
        ("hlg", "! video/x-raw,format=RGBA", "--to srgb --pixel-format rgba", "colorimetry=sRGB"),
    ],
)
def test_the_target_comes_from_the_caps_or_the_property(clip, name, rest, options, words):
    dtype = np.uint8 if "rgba" in options else np.uint16
    ours, caps = converted(clip(name), f"nitwise tone-map=bt2390 {rest}", dtype)
    assert words in caps
    assert difference(ours, expected(clip(name), f"{options} --tone-map bt2390", dtype)) <= 1


@pytest.mark.parametrize("size", ["width=1,height=1", "width=33,height=17"])
def test_every_format_keeps_red_at_odd_sizes(size):
    listed = run("gst-inspect-1.0 nitwise").stdout.split("format: {")[1].split("}")[0]
    formats = [
        name
        for name in listed.replace("(string)", "").replace(",", "").split()
        if "GRAY" not in name
    ]
    assert len(formats) > 30
    for name in formats:
        run(
            f"gst-launch-1.0 videotestsrc pattern=red num-buffers=1 ! video/x-raw,format={name},{size}",
            "! nitwise to=srgb gamut-map=clip ! video/x-raw,format=RGBA ! filesink location=out.raw",
        )
        pixels = np.fromfile("out.raw", np.uint8).reshape(-1, 4)
        assert pixels[:, 0].min() > 230 and pixels[:, 1:3].max() < 60, name


def test_bad_options_and_formats_are_errors(clip):
    assert "unknown tone map" in launch(clip("hlg"), "nitwise tone-map=best ! fakesink", 1).stderr
    unlinked = run(
        "gst-launch-1.0 videotestsrc ! video/x-raw,format=YUY2 ! nitwise ! fakesink", status=1
    )
    assert "could not link" in unlinked.stderr


def test_renegotiation_strides_flushing_and_passthrough():
    flags = run("pkg-config --cflags --libs gstreamer-check-1.0 gstreamer-video-1.0").stdout
    run("cc -Wall -Wextra -Werror", Path(__file__).with_name("gstreamer_harness.c"), flags)
    run("env G_DEBUG=fatal-warnings ./a.out")


def test_the_manuals_commands_run(clip):
    shutil.copy(clip("hlg"), "phone.mov")
    lines = [
        line
        for page in ("README.md", "docs/gstreamer.md")
        for line in manual_commands(page, "gst-")
    ]
    assert len(lines) > 2
    for line in lines:
        run(["sh", "-c", line.replace("autovideosink", "fakesink")])
