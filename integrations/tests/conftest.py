"""The clips that every host is given. The truth is what the `nitwise` command makes of them."""

import os
from pathlib import Path

import pytest
from support import nitwise_command, run

CORPUS = {
    "real-hdr10": "tos-hdr10plus-no-cll.h265",
    "real-hlg": "hlg-hevc-garden-360p.mov",
    "profile-5": "sparks-dv5-hevc.mp4",
    "profile-5-av1": "dv10-ipt-night-sky-repaired.obu",
    "profile-8.4": "iphone-hlg-dv84-rotated-short.mov",
    "hdr10plus": "android-hdr10plus-hevc-no-colr-rooftop.mp4",
}


@pytest.fixture(scope="session")
def generated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clips")
    for name, signal in [("bare", "hdr10,chroma=top-left"), ("hlg", "hlg"), ("sdr", "sdr")]:
        options = f"--to {signal} --size 160x90 --frames 12"
        nitwise_command("pattern scene", folder / f"{name}.mp4", options)
    levels = "--master-display p3,4000,0.005 --max-cll 1200,300"
    nitwise_command("tag", folder / "bare.mp4", folder / "hdr10.mp4", levels)
    # Frames that brighten, so that the tone curve has to move.
    ramp = "-vf geq=lum='p(X,Y)*(0.8+0.02*N)':cb='p(X,Y)':cr='p(X,Y)' -c:v libx265"
    run("ffmpeg -i", folder / "bare.mp4", ramp, folder / "fade.mp4")
    return folder


@pytest.fixture
def clip(generated):
    def find(name):
        if name not in CORPUS:
            return generated / f"{name}.mp4"
        if "NITWISE_CORPUS" not in os.environ:
            pytest.skip("NITWISE_CORPUS is not set")
        return Path(os.environ["NITWISE_CORPUS"], "video", CORPUS[name])

    return find


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
