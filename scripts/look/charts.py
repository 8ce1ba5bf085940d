"""Bounds on generated colours. They are those of the tests of the look, with a margin."""

from itertools import permutations, product

import numpy as np
from light import FROM_P3, TO_BT709, WHITE, Array, colour_checker, itp, uv
from model import Constants, Scene, measure, render

# Figures, the least and the most that they may be, and a unit that puts all bounds on one scale.
Bound = tuple[Array, float, float, float]

# In P3: fire, amber, a red lamp, sky, a blue lamp, foliage, skin and magenta neon.
LAMPS = [[1, 0.25, 0.02], [1, 0.55, 0.05], [1, 0.03, 0.02], [0.22, 0.45, 1]]
LAMPS += [[0.03, 0.06, 1], [0.2, 1, 0.08], [1, 0.58, 0.42], [1, 0.08, 0.7]]
FIRE_AND_SKY = [[1, 0.3, 0.03], [1, 0.05, 0.03], [0.25, 0.5, 1]]
ALL_HUES = np.array(
    [
        np.take([1, least + middle * (1 - least), least], order)
        for order, middle, least in product(
            permutations(range(3)), [0, 0.05, 0.1, 0.3, 0.6, 1], [0.02, 0.1, 0.4]
        )
    ]
)
CORNERS = np.array(list(product([0, 1], repeat=3))[1:-1])
# Four steps at 50 nits, from each corner of BT.709 to the same corner of BT.2020.
WIDE = np.linspace(CORNERS, CORNERS @ TO_BT709.T, 4, axis=1) * 50 / WHITE
CHECKER = colour_checker()


def greys(*nits: float) -> Array:
    return np.outer(nits, [1, 1, 1]) / WHITE


def ramps(hues: Array, least: float = 10, most: float = 1000, count: int = 12) -> Array:
    return (hues @ FROM_P3.T)[:, None] * np.geomspace(least, most, count)[:, None] / WHITE


PATCHES = np.vstack([greys(26, 203, 500, 700, 1000), *ramps(LAMPS), *WIDE, CHECKER])
CHART = measure(np.vstack([PATCHES, greys(*[15] * (512 - len(PATCHES)))]))


def grey_bounds(k: Constants) -> dict[str, Bound]:
    def signal(scene: Scene, *nits: float) -> Array:
        return 100 * render(greys(*nits), scene, k)[:, 0] ** (1 / 2.4)

    bright = measure(greys(500, 700, 1000, *[400] * 20))
    mild = measure(greys(26, 26, 60, 203, 330, 520))
    shadows = np.outer([0.005, 0.02, 0.1, 1], [1, 0.4, 0.2]) / WHITE
    night = measure(np.vstack([shadows, greys(1000)]))
    return {
        "signal % for 26 nits": (signal(CHART, 26), 35.15, 42, 0.3),
        "signal % for 203 nits": (signal(CHART, 203), 70.6, 79.5, 1),
        "highlight step": (np.diff(signal(CHART, 500, 700, 1000)), 4.15, np.inf, 0.3),
        "highlight step, bright scene": (np.diff(signal(bright, 500, 700, 1000)), 6.1, np.inf, 0.3),
        "signal % for 26 nits, mild scene": (signal(mild, 26), 33.18, 42, 0.2),
        "signal % for 203 nits, mild scene": (signal(mild, 203), 70, 79.8, 0.3),
        "gain of shadows at night": (render(shadows, night, k) / shadows, 0.76, 0.94, 0.05),
    }


def colour_bounds(k: Constants) -> dict[str, Bound]:
    def drift(before: Array, after: Array) -> Array:
        return abs(np.angle(itp(after)[1] / itp(before)[1], deg=True))

    def chroma_kept(before: Array, after: Array) -> Array:
        return abs(itp(after)[1] / itp(before)[1])

    def pair(rgb: Array, scene: Scene = CHART) -> tuple[Array, Array]:
        return rgb, render(rgb, scene, k)

    lamps, hues, checker = pair(ramps(LAMPS)), pair(ramps(ALL_HUES)), pair(CHECKER)
    fire = np.stack([pair(ramp, measure(ramp)) for ramp in ramps(FIRE_AND_SKY, 1, 4000, 13)], 1)
    in_p3 = pair(ramps(ALL_HUES), Scene(CHART.peak, CHART.peak, 0.1, 0.18))
    widest, fitted = pair(0.2 * ALL_HUES @ TO_BT709.T)
    beyond_clipping = drift(widest, fitted) - drift(widest, widest.clip(0)).clip(2.7)
    intensity, tint = itp(render(WIDE, CHART, k))
    shift = np.linalg.norm(uv(checker[1]) - uv(CHECKER), axis=-1)
    return {
        "mean hue drift of lamps": (drift(*lamps).mean(), -np.inf, 0.7, 0.2),
        "hue drift of lamps": (drift(*lamps), -np.inf, 2.5, 1),
        "hue drift up to 4000 nits": (drift(*fire), -np.inf, 2.7, 0.5),
        "hue drift round P3": (np.append(drift(*hues), drift(*in_p3)), -np.inf, 2.8, 2),
        "hue drift round BT.2020, beyond clipping's": (beyond_clipping, -np.inf, 1.5, 3),
        "chroma kept at 430 nits": (chroma_kept(*lamps)[:, -3].mean(), 0.855, np.inf, 0.01),
        "chroma kept up to 4000 nits": (chroma_kept(*fire), 0.51, np.inf, 0.01),
        "rise of a brighter step, in ΔE ITP": (720 * np.diff(itp(hues[1])[0]), 2, np.inf, 3),
        "chroma kept in a red and a blue room": (room_chroma(k)[[0, 2]], 0.715, np.inf, 0.01),
        "chroma kept in a green room": (room_chroma(k)[1], 0.64, np.inf, 0.01),
        "wide gamut step": (720 * np.hypot(np.diff(intensity), abs(np.diff(tint))), 1.3, np.inf, 1),
        "ColorChecker's shift in u'v'": (shift.mean(), -np.inf, 0.0016, 0.0005),
    }


def bounds(k: Constants) -> dict[str, Bound]:
    return grey_bounds(k) | colour_bounds(k)


def lit_room(lamp: Array) -> Array:
    """Surfaces from 5 to 150 nits under a lamp, and the lamp itself, at up to 1000."""
    nits = np.append(np.geomspace(5, 150, 990), np.geomspace(200, 1000, 10))
    return np.outer(nits / WHITE, TO_BT709 @ lamp)


def room_chroma(k: Constants) -> Array:
    """The share of chroma that is left in rooms lit by BT.2020's red, green and blue."""
    rooms = [lit_room(lamp) for lamp in np.eye(3)]
    kept = [abs(itp(render(room, measure(room), k))[1] / itp(room)[1]) for room in rooms]
    return np.median(kept, axis=1)
