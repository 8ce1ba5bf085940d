"""Fits the constants of the default look, starting from those in the Rust source, and prints them.

It seeks the widest lead over libplacebo in the mean contrast and brightness of real frames, within
the bounds of charts.py.
It needs colour-science, SciPy, and an FFmpeg with libplacebo and a Vulkan driver.
"""

import argparse
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from charts import bounds, colour_bounds
from footage import FIGURES, Sample, read_hdr, read_sdr, sample_of
from light import Array
from model import Constants, Scene, current_constants, measure, render
from scipy.optimize import least_squares, minimize

# The constants that are fitted. Beyond these ranges the scores rise, but pictures look worse.
RANGES = {
    "NORM_RED": (0.2, 0.45),
    "NORM_BLUE": (0.1, 0.4),
    "BRIGHT_LUMINANCE": (0.01, 0.5),
    "EXPOSURE_PER_BULK_STOP": (0, 0.6),
    "EXPOSURE_PER_BRIGHT_STOP": (0.1, 0.6),
    "EXPOSURE_ONSET_STOPS": (0.1, 3),
    "TOE_PER_STOP": (0, 1),
    "TOE_WIDTH": (0.02, 1),
    "NIGHT_LUMINANCE": (0, 0.05),
    "KNEE_PER_STOP": (0.3, 4),
    "MIN_KNEE": (0.05, 0.6),
    "LINEAR_SHARE": (0.05, 0.8),
    "SATURATION_PER_STOP": (0, 0.15),
    "WHITENING": (0, 1),
    "WHITENING_GROWTH": (0.3, 3),
    "WHITENING_RANGE": (0.15, 0.4),
    "LUMINANCE_SHARE": (0.5, 0.8),
}
HUE_CONSTANTS = ["HUE_HOLD_LIMIT", "HUE_TERMS", "HUE_SLOPES"]
# How much higher the model scores than the command, which also subsamples and quantises.
MODEL_ERROR = np.array([0.002, 0.007, 0.015, 0, -0.013])
MIN_CHROMA = 0.97
LIBPLACEBO = "libplacebo=colorspace=bt709:color_primaries=bt709:color_trc=bt709:range=tv"


@dataclass
class Clip:
    name: str
    sample: Sample
    scene: Scene
    libplacebo: Array

    def score(self, k: Constants) -> Array:
        return self.sample.score(render(self.sample.colours, self.scene, k))


def load(path: Path, ffmpeg: str, cache: Path) -> Clip:
    rendered = cache / f"{path.name}.mkv"
    if not rendered.exists():
        command = [ffmpeg, "-v", "error", "-init_hw_device", "vulkan", "-i", str(path), "-an"]
        command += ["-vf", f"{LIBPLACEBO}:format=yuv420p:apply_dolbyvision=0", "-frames:v", "1"]
        subprocess.check_call([*command, "-c:v", "ffv1", str(rendered)])
    sample, scene = sample_of(path), measure(read_hdr(path, 170, "neighbor"))
    return Clip(path.name, sample.on_lattice(), scene, sample.score(read_sdr(rendered)))


def slack(k: Constants, clips: list[Clip], lead: float) -> Array:
    """Numbers that are all positive if every bound holds and we lead libplacebo by `lead`."""
    ours, theirs = np.nanmean([(clip.score(k), clip.libplacebo) for clip in clips], 0)
    charts = [
        min(np.min(figures) - low, high - np.max(figures)) / unit
        for figures, low, high, unit in bounds(k).values()
    ]
    leads = (ours - MODEL_ERROR)[:4] - theirs[:4] - lead
    return np.array([*charts, *100 * leads, 100 * (ours[4] - MODEL_ERROR[4] - MIN_CHROMA)])


def fit_hue(start: Constants) -> Constants:
    """Corrects the hue terms, if the other constants have taken a colour past a bound."""

    def named(vector: Array) -> Constants:
        # A channel is not moved by its own overshoot.
        terms, slopes = vector[1:].reshape(2, 9) * (1 - np.eye(3).ravel())
        return start | dict(zip(HUE_CONSTANTS, [vector[0], terms, slopes]))

    def misses(vector: Array) -> Array:
        return np.concatenate(
            [
                np.ravel(np.maximum(low - figures, figures - high).clip(0) / unit)
                for figures, low, high, unit in colour_bounds(named(vector)).values()
            ]
        )

    vector = np.hstack([start[name] for name in HUE_CONSTANTS])
    return named(least_squares(misses, vector, max_nfev=30).x)


def fit_tone(start: Constants, clips: list[Clip], steps: int) -> Constants:
    """The solver sees each constant as a share of its range, and then the lead."""
    low, high = np.transpose(list(RANGES.values()))

    def named(vector: Array) -> Constants:
        return start | dict(zip(RANGES, low + vector[:-1] * (high - low)))

    shares = ([start[name] for name in RANGES] - low) / (high - low)
    found = minimize(
        lambda vector: -100 * vector[-1],
        np.append(shares.clip(0, 1), 0),
        method="SLSQP",
        bounds=[(0, 1)] * len(shares) + [(-1, 1)],
        constraints={"type": "ineq", "fun": lambda v: slack(named(v), clips, v[-1])},
        options={"maxiter": steps, "eps": 1e-5},
    )
    return named(found.x)


def fit(start: Constants, clips: list[Clip], steps: int) -> Constants:
    return fit_tone(fit_hue(start), clips, steps)


def report(k: Constants, clips: list[Clip]) -> None:
    np.set_printoptions(precision=3, floatmode="fixed", suppress=True)
    for name in [*RANGES, *HUE_CONSTANTS]:
        print(f"{name} = {k[name].round(3).tolist()}")
    for name, (figures, low, high, _) in bounds(k).items():
        print(f"{name}: {np.min(figures):.4g} to {np.max(figures):.4g}, for {low} to {high}")
    print(f"Ours, then libplacebo's: {', '.join(FIGURES)}")
    rows = [(clip.score(k), clip.libplacebo) for clip in clips]
    for clip, row in zip(clips, rows):
        print(*row, clip.name)
    print(*np.nanmean(rows, 0), "mean")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="+", type=Path, help="HDR10 or HLG; first frames are used")
    parser.add_argument("--ffmpeg", default="ffmpeg", help="an FFmpeg with libplacebo")
    parser.add_argument("--cache", default="target/look", type=Path, help="for its renderings")
    parser.add_argument("--steps", default=30, type=int, help="0 scores the current constants")
    arguments = parser.parse_args()
    arguments.cache.mkdir(parents=True, exist_ok=True)
    clips = [load(path, arguments.ffmpeg, arguments.cache) for path in arguments.clips]
    start = current_constants()
    report(fit(start, clips, arguments.steps) if arguments.steps else start, clips)


if __name__ == "__main__":
    main()
