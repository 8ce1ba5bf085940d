"""Scores an SDR rendering of a real frame: how much contrast, brightness and colour it keeps."""

import subprocess
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
from light import TO_BT709, WHITE, Array, itp, pq_signal, working_light
from scipy.ndimage import gaussian_filter

FIGURES = ["midtone contrast", "highlight contrast", "vivid contrast", "level", "chroma"]
# Steps along each side of the R'G'B' cube, onto whose nodes a frame's pixels are spread.
LATTICE = 48


def read_signal(path: Path, size: int, flags: str, matrix: str) -> Array:
    """The first frame's R'G'B', with `size` pixels along its long side."""
    scale = f"scale={size}:{size}:force_original_aspect_ratio=decrease:in_color_matrix={matrix}"
    command = ["ffmpeg", "-v", "error", "-i", str(path), "-frames:v", "1", "-pix_fmt", "rgb48be"]
    command += ["-vf", f"{scale}:flags={flags}+full_chroma_int+accurate_rnd"]
    command += ["-c:v", "ppm", "-f", "image2pipe", "-"]
    _, shape, _, samples = subprocess.check_output(command).split(b"\n", 3)
    return np.frombuffer(samples, ">u2").reshape(*map(int, shape.split()[::-1]), 3) / 65535


def read_hdr(path: Path, size: int, flags: str) -> Array:
    command = ["ffprobe", "-v", "error", "-show_entries", "stream=color_transfer", str(path)]
    is_hlg = b"arib-std-b67" in subprocess.check_output(command)
    return working_light(read_signal(path, size, flags, "bt2020"), is_hlg)


def detail(image: Array) -> Array:
    return gaussian_filter(image, 1) - gaussian_filter(image, 8)


@dataclass
class Sample:
    """Colours, and how much each one's rendering counts toward each of `FIGURES`.

    The contrasts and the level are linear in rendered intensity, and the last figure in chroma.
    """

    colours: Array
    weights: Array

    def score(self, rendered: Array) -> Array:
        intensity, tint = itp(rendered)
        return np.append(self.weights[:4] @ intensity, self.weights[4] @ abs(tint))

    def normalised(self) -> "Sample":
        return Sample(self.colours, self.weights / self.score(self.colours)[:, None])

    def on_lattice(self) -> "Sample":
        """Nearly the same scores, from a few thousand colours."""
        position = pq_signal(self.colours) * LATTICE
        corner, shape = position.astype(int), (LATTICE + 2,) * 3
        totals = np.zeros((len(FIGURES), np.prod(shape)))
        for offset in product([0, 1], repeat=3):
            share = (1 - abs(position - corner - offset)).prod(-1)
            node = np.ravel_multi_index((corner + offset).T, shape)
            for total, weights in zip(totals, np.nan_to_num(self.weights)):
                total += np.bincount(node, weights * share, len(total))
        used = np.flatnonzero(abs(totals).max(0) > 1e-7)
        signal = np.transpose(np.unravel_index(used, shape)).clip(0, LATTICE) / LATTICE
        totals[np.isnan(self.weights[:, 0])] = np.nan
        return Sample(working_light(signal), totals[:, used]).normalised()


def sample_of(path: Path) -> Sample:
    """Contrast is the slope of rendered detail against the source's, in ICtCp's intensity.

    Mid-tones are from 5 nits to white, highlights are above white, and vivid ones have a chroma
    over 0.1. A contrast is NaN if it is of less than 0.5 % of the frame.
    """
    rgb = read_hdr(path, 960, "area")
    intensity, tint = itp(rgb)
    level = gaussian_filter((rgb @ np.linalg.inv(TO_BT709).T).max(-1), 2)
    middle, bright = (level > 5 / WHITE) & (level <= 1), level > 1
    weights = [
        detail(detail(intensity) * mask) if mask.mean() > 0.005 else mask * np.nan
        for mask in (middle, bright, bright & (abs(tint) > 0.1))
    ]
    weights += [middle, middle]
    return Sample(rgb.reshape(-1, 3), np.reshape(weights, (len(FIGURES), -1))).normalised()


def read_sdr(path: Path) -> Array:
    return read_signal(path, 960, "area", "bt709").reshape(-1, 3) ** 2.4
