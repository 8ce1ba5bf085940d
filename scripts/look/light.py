"""The colour science that the fit needs, on arrays whose last axis is R, G, B."""

import warnings
from typing import Any

import numpy as np

with warnings.catch_warnings(action="ignore"):
    import colour

Array = Any
WHITE = 203.0
BT709, BT2020, P3 = (
    colour.RGB_COLOURSPACES[name] for name in ("ITU-R BT.709", "ITU-R BT.2020", "Display P3")
)


def matrix(source: Any, target: Any) -> Array:
    to_xyz = [colour.normalised_primary_matrix(s.primaries, s.whitepoint) for s in (source, target)]
    return np.linalg.inv(to_xyz[1]) @ to_xyz[0]


TO_BT709, FROM_P3 = matrix(BT2020, BT709), matrix(P3, BT709)
LUMINANCE = colour.normalised_primary_matrix(BT709.primaries, BT709.whitepoint)[1]
# BT.2100 table 7, with Ct halved as BT.2124 has it.
TO_LMS = np.array([[1688, 2146, 262], [683, 2951, 462], [99, 309, 3688]]) / 4096
TO_LMS = TO_LMS @ np.linalg.inv(TO_BT709)
TO_ITP = np.array([[2048, 2048, 0], [3305, -6806.5, 3501.5], [17933, -17390, -543]]) / 4096


def pq(nits: Array) -> Array:
    power = (np.maximum(nits, 0) / 10_000) ** (2610 / 16384)
    return ((3424 + 77216 * power) / (4096 + 76544 * power)) ** (2523 / 32)


def working_light(signal: Array, is_hlg: bool = False) -> Array:
    """From BT.2100's R'G'B' to linear BT.709 with white at 1, which the other functions take."""
    decode = colour.models.eotf_BT2100_HLG if is_hlg else colour.models.eotf_ST2084
    return decode(signal) @ TO_BT709.T / WHITE


def pq_signal(rgb: Array) -> Array:
    return pq(WHITE * rgb @ np.linalg.inv(TO_BT709).T)


def itp(rgb: Array) -> tuple[Array, Array]:
    """Intensity, and a complex number whose size is chroma and whose angle is hue."""
    i, t, p = np.moveaxis(pq(WHITE * rgb @ TO_LMS.T) @ TO_ITP.T, -1, 0)
    return i, t + 1j * p


def uv(rgb: Array) -> Array:
    xyz = rgb @ colour.normalised_primary_matrix(BT709.primaries, BT709.whitepoint).T
    return xyz[..., :2] * [4, 9] / (xyz @ [1, 15, 3])[..., None]


def colour_checker() -> Array:
    """The ColorChecker's coloured patches that BT.709 holds."""
    chart = colour.CCS_COLOURCHECKERS["ColorChecker24 - After November 2014"]
    xyz = colour.xyY_to_XYZ(list(chart.data.values())[:18])
    rgb = colour.XYZ_to_RGB(xyz, BT709, chart.illuminant, "Bradford")
    return rgb[rgb.min(-1) > 0]
