"""Prints crates/nitwise/tests/engine/camera-logs.txt, using colour-science and OpenColorIO alone.

Each line is: a camera's signal, its R'G'B', and that scene light in ACES AP0, adapted by Bradford.
"""

from typing import Any

import colour
import numpy as np
import PyOpenColorIO as ocio

# Signal: its curve and its RGB space, by colour-science's names.
SIGNALS = {
    "apple-log": ("Apple Log Profile", "ITU-R BT.2020"),
    "s-log3": ("S-Log3", "S-Gamut3.Cine"),
    "s-log3,primaries=s-gamut3": ("S-Log3", "S-Gamut3"),
    "v-log": ("V-Log", "V-Gamut"),
    "canon-log2": ("Canon Log 2", "Cinema Gamut"),
    "canon-log3": ("Canon Log 3", "Cinema Gamut"),
    "logc3": ("ARRI LogC3", "ARRI Wide Gamut 3"),
    "logc4": ("ARRI LogC4", "ARRI Wide Gamut 4"),
    "d-log": ("D-Log", "DJI D-Gamut"),
    "f-log": ("F-Log", "F-Gamut"),
    "f-log2": ("F-Log2", "F-Gamut"),
    "f-log2,primaries=f-gamut-c": ("F-Log2", "F-Gamut C"),
    "n-log": ("N-Log", "N-Gamut"),
    "log3g10": ("Log3G10", "REDWideGamutRGB"),
    "acescct": ("ACEScct", "ACEScg"),
}
# Between them they lie in every part of every curve.
CODES = [(0.02, 0.08, 0.115), (0.135, 0.17, 0.05), (0.3, 0.42, 0.6), (1.0, 0.75, 0.9)]


def by_colour_science(curve: str, space: str, code: Any) -> Any:
    spaces = [colour.RGB_COLOURSPACES[name].copy() for name in (space, "ACES2065-1")]
    for each in spaces:
        each.use_derived_transformation_matrices(True)
    light = colour.LOG_DECODINGS[curve](np.array(code))
    return colour.RGB_to_RGB(light, *spaces, chromatic_adaptation_transform="Bradford")


def apple_log2(code: Any) -> Any:
    transform = ocio.BuiltinTransform("APPLE_LOG-APPLEWG_to_ACES2065-1")
    processor = ocio.Config.CreateRaw().getProcessor(transform)
    return processor.getOptimizedCPUProcessor(ocio.OPTIMIZATION_NONE).applyRGB(list(code))


def main() -> None:
    tools = f"colour-science {colour.__version__} and OpenColorIO {ocio.__version__}"
    print(f"# Made by scripts/camera_log_vectors.py with {tools}.")
    for code in CODES:
        lights = {name: by_colour_science(*names, code) for name, names in SIGNALS.items()}
        for name, light in {**lights, "apple-log2": apple_log2(code)}.items():
            print(name, *code, *(f"{value:.9g}" for value in light))


if __name__ == "__main__":
    main()
