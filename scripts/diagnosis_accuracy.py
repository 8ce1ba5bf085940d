"""Measures how often `nitwise diagnose` names the faults that FFmpeg puts into natural pictures.

Usage: diagnosis_accuracy.py NITWISE CORPUS WORK [tuning|held-out]...

The pictures that it makes are kept in WORK, so a second run only diagnoses them.
"""

import json
import random
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

PAIRS_FOR_EACH_PICTURE = 10
RGB = "format=gbrp16le"
TAGS = "-color_primaries bt709 -color_trc iec61966-2-1 -colorspace bt709 -color_range tv"
TO_VIDEO = "zscale=m=709:r=tv:d=ordered,format=yuv420p"
HLG = "arib-std-b67"
SRGB = "iec61966-2-1"


@dataclass(frozen=True)
class Trial:
    """A set of pictures, the strengths of the faults put into them, and how they are then saved."""

    first_picture: int
    width: int
    gammas: list[float]
    gains: list[float]
    whites: list[int]
    shifts: list[str]
    savings: dict[str, str]


TRIALS = {
    "tuning": Trial(
        first_picture=0,
        width=640,
        gammas=[2.4 / 2.2, 1 / 1.2],
        gains=[100 / 203, 300 / 203],
        whites=[203, 100],
        shifts=["cbh=2:crh=2", "cbv=2:crv=2"],
        savings={
            "x264.mp4": f"{TO_VIDEO} -c:v libx264 -crf 23 {TAGS}",
            "q4.jpg": "format=rgb24,format=yuvj420p -q:v 4",
            "small.mp4": f"scale=iw*3/4:-2,{RGB},{TO_VIDEO} -c:v libx264 -crf 20 {TAGS}",
        },
    ),
    "held-out": Trial(
        first_picture=1,
        width=960,
        gammas=[2.2 / 2.4, 2.8 / 2.2, 1.96 / 2.4],
        gains=[80 / 203, 0.75, 2.03],
        whites=[120, 250],
        shifts=["cbh=-3:crh=-3", "cbh=2:crh=2:cbv=2:crv=2"],
        savings={
            "x265.mp4": f"{TO_VIDEO} -c:v libx265 -crf 26 -x265-params log-level=0 {TAGS}",
            "vp9.webm": f"{TO_VIDEO} -c:v libvpx-vp9 -crf 32 -b:v 0 -cpu-used 5 {TAGS}",
            "small.jpg": "scale=iw*2/3:-2:flags=lanczos,format=rgb24,format=yuvj420p -q:v 6",
        },
    ),
}


def through_ycbcr(written: str, read: str, between: str = "null") -> str:
    """Writes Y'CbCr by one matrix and range, and reads it by another."""
    (matrix, range_), (matrix_in, range_in) = written.split(), read.split()
    return (
        f"zscale=m={matrix}:r={range_},format=yuv444p16le,{between},"
        f"zscale=min={matrix_in}:rin={range_in}:m=gbr:r=pc"
    )


def recoded(curves: tuple[str, str], primaries: tuple[str, str], white: int = 100) -> str:
    return (
        f"zscale=tin={curves[0]}:t={curves[1]}:pin={primaries[0]}:p={primaries[1]}"
        f":npl={white}:agamma=0"
    )


def each_channel(expression: str) -> str:
    return "lutrgb=" + ":".join(f"{channel}='{expression}'" for channel in "rgb")


def filters(trial: Trial, dice: random.Random) -> dict[str, str]:
    """FFmpeg's filters for each fault, from R'G'B' to R'G'B', in the order of a real chain."""
    same, widened = ("709", "709"), ("709", "2020")
    gamuts = dice.choice([widened, ("2020", "709"), ("709", "smpte432")])
    white, gain = dice.choice(trial.whites), dice.choice(trial.gains)
    decode, encode = recoded((SRGB, "linear"), same), recoded(("linear", SRGB), same)
    return {
        "pq-shown-as-sdr": recoded((SRGB, "smpte2084"), widened, white),
        "hlg-shown-as-sdr": recoded((SRGB, HLG), widened, white),
        "chroma-shifted": through_ycbcr(
            "709 tv", "709 tv", f"chromashift={dice.choice(trial.shifts)}"
        ),
        "cb-cr-swapped": through_ycbcr("709 tv", "709 tv", "shuffleplanes=0:2:1"),
        "limited-read-as-full": through_ycbcr("709 tv", "709 pc"),
        "full-read-as-limited": through_ycbcr("709 pc", "709 tv"),
        "bt709-read-as-bt601": through_ycbcr("709 tv", "170m tv"),
        "bt601-read-as-bt709": through_ycbcr("170m tv", "709 tv"),
        "bt2020-read-as-bt709": through_ycbcr("2020_ncl tv", "709 tv"),
        "sdr-shown-as-pq": recoded(("smpte2084", SRGB), ("2020", "709"), 203),
        "gamut-not-converted": recoded((SRGB, SRGB), gamuts),
        "white-level-mismatch": f"{decode},{RGB},{each_channel(f'val*{gain}')},{encode}",
        "gamma-mismatch": each_channel(f"maxval*pow(val/maxval,{dice.choice(trial.gammas)})"),
        "extra-srgb-decode": decode,
        "extra-srgb-encode": encode,
        "red-blue-swapped": "colorchannelmixer=rr=0:rb=1:bb=0:br=1",
    }


# Two of one kind cannot both happen to a picture, or else they cancel.
KINDS = [
    {"pq-shown-as-sdr", "hlg-shown-as-sdr", "sdr-shown-as-pq"},
    {"limited-read-as-full", "full-read-as-limited"},
    {"bt709-read-as-bt601", "bt601-read-as-bt709", "bt2020-read-as-bt709"},
    {"extra-srgb-decode", "extra-srgb-encode"},
]


def run(*words: str | Path) -> None:
    subprocess.run(words, check=True, stdin=subprocess.DEVNULL)


def natural_pictures(corpus: Path) -> list[Path]:
    rows = [line.split("\t") for line in (corpus / "manifest.tsv").read_text().splitlines()]
    return [corpus / row[0] for row in rows if row[-1].startswith("NATURAL")]


def cases(nitwise: str, source: Path, trial: Trial, folder: Path) -> Iterator[tuple[str, Path]]:
    """Makes `expected.png`, and gives each copy of it with the faults that it has."""
    dice, expected = random.Random(source.name), folder / "expected.png"
    ids = list(filters(trial, dice))
    pairs = [[a, b] for at, a in enumerate(ids) for b in ids[at + 1 :]]
    pairs = [pair for pair in pairs if not any(set(pair) <= kind for kind in KINDS)]
    chains = [[one] for one in ids] + dice.sample(pairs, PAIRS_FOR_EACH_PICTURE)
    copies: list[tuple[list[str], str]] = [([], saving) for saving in trial.savings]
    copies += [(chain, dice.choice(list(trial.savings))) for chain in chains]

    outputs: list[str | Path] = []
    made = []
    for chain, saving in copies:
        known = filters(trial, dice)
        steps = "".join(f"{known[fault]},{RGB},setparams=colorspace=gbr," for fault in chain)
        made.append(("+".join(chain), folder / f"{'+'.join(chain) or 'clean'}.{saving}"))
        outputs += ["-vf", *f"{RGB},{steps}{trial.savings[saving]}".split(), made[-1][1]]
    if not (folder / "done").exists():
        folder.mkdir(parents=True, exist_ok=True)
        ffmpeg, whole = ["ffmpeg", "-v", "error", "-y", "-i"], folder / "whole.png"
        exposure = ["--exposure", "auto"] if source.suffix in (".exr", ".hdr") else []
        run(nitwise, "convert", "-qy", "--to", "srgb", *exposure, source, whole)
        size = f"{trial.width}:{trial.width}:force_original_aspect_ratio=decrease"
        fitted = f"scale={size}:force_divisible_by=8,format=rgb24"
        run(*ffmpeg, whole, "-vf", fitted, expected)
        run(*ffmpeg, expected, *outputs)
        (folder / "done").touch()
    return iter(made)


def measure(nitwise: str, corpus: Path, work: Path, name: str) -> None:
    trial = TRIALS[name]
    tried: Counter[str] = Counter()
    right: Counter[str] = Counter()
    for source in natural_pictures(corpus)[trial.first_picture :: len(TRIALS)]:
        folder = work / name / source.stem
        for faults, actual in cases(nitwise, source, trial, folder):
            command = [nitwise, "diagnose", "--json", str(folder / "expected.png"), str(actual)]
            answer = json.loads(subprocess.run(command, capture_output=True, check=False).stdout)
            named = [fault["id"] for fault in answer["faults"]]
            put_in = faults.split("+") if faults else []
            is_first = bool(named) and named[0] in put_in
            is_exact = sorted(named) == sorted(put_in)
            scores = [
                {"clean copies that match": answer["verdict"] == "match"},
                {"single faults named first": is_first, "single faults named alone": is_exact},
                {"pairs with one named first": is_first, "pairs with both named": is_exact},
            ][len(put_in)]
            tried.update(scores.keys())
            right.update(score for score, is_right in scores.items() if is_right)
            if not all(scores.values()):
                print(f"{source.stem}/{actual.name}: {answer['verdict']}", *named, file=sys.stderr)
    for score, count in tried.items():
        print(f"{name}: {score}: {right[score]} of {count}, {right[score] / count:.1%}")


if __name__ == "__main__":
    if len(sys.argv) < 4:
        sys.exit(__doc__)
    for trial_name in sys.argv[4:] or TRIALS:
        measure(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3]), trial_name)
