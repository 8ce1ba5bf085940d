"""Prints crates/nitwise/tests/engine/colour-science.txt, using the colour-science package alone.

Each line is: source signal, target signal, three numbers in, three numbers out.
"""

from collections.abc import Callable
from typing import Any

import colour
import numpy as np
from colour import models

Curve = Callable[[Any], Any]
WHITE = 203.0
BT709, BT2020, P3 = "ITU-R BT.709", "ITU-R BT.2020", "Display P3"


def power(gamma: float, peak: float = WHITE) -> tuple[Curve, Curve]:
    return (lambda v: peak * v**gamma), (lambda nits: (nits / peak) ** (1 / gamma))


def relative(decode: Curve, encode: Curve) -> tuple[Curve, Curve]:
    return (lambda v: WHITE * decode(v)), (lambda nits: encode(nits / WHITE))


def hlg(peak: float) -> tuple[Curve, Curve]:
    return (
        lambda v: models.eotf_BT2100_HLG(v, L_W=peak),
        lambda nits: models.eotf_inverse_BT2100_HLG(nits, L_W=peak),
    )


PQ = (models.eotf_ST2084, models.eotf_inverse_ST2084)
BT1886 = relative(models.eotf_BT1886, models.eotf_inverse_BT1886)
SRGB = relative(models.eotf_sRGB, models.eotf_inverse_sRGB)
CAMERA = relative(models.oetf_inverse_BT709, models.oetf_BT709)

# Signal: its RGB space, its curve to and from nits, and its matrix.
SIGNALS: dict[str, tuple[str, tuple[Curve, Curve], str | None]] = {
    "sdr": (BT709, BT1886, BT709),
    "bt601-525": ("SMPTE C", BT1886, "ITU-R BT.601"),
    "bt601-625": ("ITU-R BT.470 - 625", BT1886, "ITU-R BT.601"),
    "srgb": (BT709, SRGB, None),
    "display-p3": (P3, SRGB, None),
    "srgb,transfer=gamma2.6,primaries=dci-p3": ("DCI-P3", power(2.6), None),
    "sdr,transfer=bt709-camera": (BT709, CAMERA, BT709),
    "hdr10": (BT2020, PQ, BT2020),
    "hdr10,matrix=ictcp": (BT2020, PQ, "ICtCp"),
    "hlg": (BT2020, hlg(1000), BT2020),
    "hlg,peak=400": (BT2020, hlg(400), BT2020),
    "hlg,peak=2000": (BT2020, hlg(2000), BT2020),
    "scrgb": (BT709, power(1, 80), None),
    "edr": (BT709, power(1), None),
}


def components(signal: str, bt709_nits: Any) -> Any:
    space, (_, encode), matrix = SIGNALS[signal]
    spaces = [colour.RGB_COLOURSPACES[name].copy() for name in (BT709, space)]
    for each in spaces:
        each.use_derived_transformation_matrices(True)
    nits = colour.RGB_to_RGB(bt709_nits, *spaces, chromatic_adaptation_transform="Bradford")
    if matrix == "ICtCp":
        return colour.RGB_to_ICtCp(nits, method="ITU-R BT.2100-2 PQ")
    if matrix is None:
        return encode(nits)
    return colour.RGB_to_YCbCr(encode(nits), K=colour.WEIGHTS_YCBCR[matrix], out_legal=False)


def main() -> None:
    print(f"# Made by scripts/colour_vectors.py with colour-science {colour.__version__}.")
    random = np.random.default_rng(2100)
    for source in SIGNALS:
        for target in (signal for signal in SIGNALS if signal != source):
            nits = random.uniform(0.15, 0.95, 3) * WHITE * 10 ** random.uniform(-2.5, 0)
            values = (*components(source, nits), *components(target, nits))
            print(source, target, *(f"{value:.9f}" for value in values))


if __name__ == "__main__":
    main()
