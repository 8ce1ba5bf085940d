"""`Mapping::auto` for a BT.709 SDR target, in NumPy and with its constants left free."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from light import LUMINANCE, TO_LMS, Array

SOURCES = Path(__file__).parents[2] / "crates/nitwise-color/src/mapping/auto"
TINY = 1e-12

Constants = dict[str, Array]


def current_constants() -> Constants:
    """The numbers and tables that the Rust source declares."""
    text = "".join(path.read_text() for path in SOURCES.glob("*.rs"))
    declared = re.findall(r"^const (\w+): \[*f64[^=]*=([^;]+);", text, re.MULTILINE)
    numbers = {name: re.findall(r"-?[\d.]+", value) for name, value in declared}
    return {name: np.array(words, float).squeeze() for name, words in numbers.items()}


@dataclass
class Scene:
    """The fields of `SceneLight` that the mapping reads."""

    peak: float
    bulk: float
    mean_luminance: float
    gamut_excess: float


def measure(rgb: Array) -> Scene:
    high, low, luminance = rgb.max(-1), rgb.min(-1), rgb @ LUMINANCE
    peak, bulk = np.quantile(high, [0.9983, 0.99], method="higher")
    outside = np.where(high > 0.005, -low / (high + TINY), 0)
    mean = np.exp(np.log(luminance[luminance > 2**-14]).mean())
    return Scene(peak, bulk, mean, np.quantile(outside, 0.995).clip(0, 1))


def beyond_slack(amount: float, slack: float) -> float:
    return max(min(2 * (amount - slack), amount), 0)


def shoulder(x: Array, knee: float, top: float, linear_share: float) -> Array:
    """The identity up to `knee`, and then a hyperbola that takes `top` to 1."""
    if top <= 1:
        return x
    chord = (1 - knee) / (top - knee)
    bend = (1 / chord - 1) / ((1 - linear_share) * (top - knee))
    over = np.maximum(x - knee, 0)
    return x - bend * (1 - linear_share * chord) * over**2 / (1 + bend * over)


def compress_gamut(rgb: Array, gamut_excess: float, weight: float, k: Constants) -> Array:
    high = rgb.max(-1, keepdims=True).clip(TINY)
    distance, band = 1 - rgb / high, min(gamut_excess / 2, k["COMPRESSION_BAND"])
    kept = np.minimum(shoulder(distance, 1 - band, 1 + gamut_excess, 0), 1)
    moved = distance - kept
    moved *= np.maximum(1 - (moved.max(-1, keepdims=True) / k["HUE_HOLD_LIMIT"]) ** 2, 0)
    moved *= max(band / k["COMPRESSION_BAND"], weight)
    constant, slope = (moved @ k[name].reshape(3, 3).T for name in ("HUE_TERMS", "HUE_SLOPES"))
    return high * (1 - kept * (1 - constant - kept * slope)).clip(0, 1)


def apply_curve(rgb: Array, peak: float, bulk: float, mean: float, k: Constants) -> Array:
    over, bright = np.log2(bulk), max(np.log2(mean / k["BRIGHT_LUMINANCE"]), 0)
    lit = mean / (mean + k["NIGHT_LUMINANCE"])
    wanted = (
        k["EXPOSURE_PER_BULK_STOP"] * min(over, k["MAX_BULK_STOPS"]) * lit
        + k["EXPOSURE_PER_BRIGHT_STOP"] * bright
    )
    stops = min(wanted, over**2 / (over + k["EXPOSURE_ONSET_STOPS"]))
    compensated = min(stops, k["MAX_COMPENSATED_STOPS"])

    def toe(level: Array) -> Array:
        depth, width = 1 - 2 ** (-k["TOE_PER_STOP"] * compensated), k["TOE_WIDTH"]
        return level * 2**-stops * (1 - depth * width / (level + width))

    top = max(toe(peak), 1)
    knee = max(min(max(toe(bulk), 1) ** -k["KNEE_PER_STOP"], top**-0.5), k["MIN_KNEE"])
    weights = np.vstack([k["NORM_RED"], 1 - k["NORM_RED"] - k["NORM_BLUE"], k["NORM_BLUE"]])
    norm = np.sqrt(rgb**2 @ weights + TINY**2)
    mean_share = rgb @ weights / norm
    level = shoulder(toe(norm), knee, top, k["LINEAR_SHARE"])
    boost = k["SATURATION_PER_STOP"] * compensated * mean_share**8 * np.maximum(1 - level, 0)
    return rgb * level / norm * (1 + boost * (rgb / norm - mean_share))


def whiten(rgb: Array, weight: float, k: Constants) -> Array:
    high, grey = rgb.max(-1, keepdims=True) + TINY, (rgb @ LUMINANCE).clip(0, 1)[:, None]
    room = (1 - grey) * k["WHITENING_RANGE"] * weight
    over = np.maximum(high - 1 + room, 0)
    lost = over**2 / (room + over + TINY)
    strength = k["WHITENING"] + k["WHITENING_GROWTH"] * lost / high
    strength *= over / (over + k["ONSET"] * (1 - weight) + TINY)
    share = np.minimum(strength * lost / (high - k["LUMINANCE_SHARE"] * grey), 1)
    cones = np.maximum(rgb @ TO_LMS.T, TINY)
    growth = (1 + share * ((high / cones) ** 0.125 - 1)) ** 8 - 1
    rgb = rgb + (cones * growth) @ np.linalg.inv(TO_LMS).T
    return rgb * (high - lost) / (rgb.max(-1, keepdims=True) + TINY)


def render(rgb: Array, scene: Scene, k: Constants) -> Array:
    peak, bulk = (1 + beyond_slack(level - 1, 0.03) for level in (scene.peak, scene.bulk))
    gamut_excess, weight = beyond_slack(scene.gamut_excess, 0.015), min(peak - 1, 1)
    inside = compress_gamut(rgb.reshape(-1, 3), gamut_excess, weight, k)
    toned = apply_curve(inside, peak, bulk, scene.mean_luminance, k)
    return whiten(toned, weight, k).clip(0, 1).reshape(rgb.shape)
