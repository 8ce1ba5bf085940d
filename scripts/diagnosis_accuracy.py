"""Measures `nitwise diagnose` on screenshots that FFmpeg makes of the corpus's natural clips.

Usage: diagnosis_accuracy.py NITWISE CORPUS WORK [tuning|held-out]...

FFMPEG_PLACEBO names an FFmpeg whose libplacebo runs on Vulkan. The screenshots are kept in WORK,
so a second run only diagnoses them. Each answer is appended to WORK/answers.jsonl. SEED draws other
frames, framings and amounts, in a new WORK.
"""

import json
import os
import random
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from itertools import cycle
from pathlib import Path

from screenshot_filters import FRAMINGS, RGB, desktop, faults, framing

HALVES = ["tuning", "held-out"]
LINEAR = "zscale=t=linear:npl=100,format=gbrpf32le,zscale=p=709"
PLACEBO = "libplacebo=colorspace=gbr:color_primaries=bt709:color_trc=iec61966-2-1:range=pc"
PLACEBO += ":format=gbrp:apply_dolbyvision=0"
# The tone mappers of players that are right.
PLAYERS = {
    "hable": f"{LINEAR},tonemap=hable:desat=0,zscale=t=709",
    "mobius": f"{LINEAR},tonemap=mobius,zscale=t=709",
    "libplacebo": PLACEBO,
    "nitwise": "",
}
# These are right too, but no fault is put into their pictures.
OTHER_PLAYERS = {
    "reinhard": f"{LINEAR},tonemap=reinhard,zscale=t=709",
    "libplacebo-bt2390": f"{PLACEBO}:tonemapping=bt.2390",
    "libplacebo-bt2446a": f"{PLACEBO}:tonemapping=bt.2446a",
}
# A tone curve is free to change gamma and level, and the other faults here need an SDR source.
ONLY_FROM_SDR = {"gamma-mismatch", "white-level-mismatch", "bt2020-read-as-bt709"}
ONLY_FROM_SDR |= {"pq-shown-as-sdr", "hlg-shown-as-sdr", "sdr-shown-as-pq"}
SDR_TAGS = "-color_primaries bt709 -color_trc bt709 -colorspace bt709 -color_range tv"


@dataclass(frozen=True)
class Case:
    """One screenshot. `fault` is empty if its colours are right."""

    source: str
    video: str
    screenshot: str
    frame: int
    player: str
    framing: str
    fault: str


def ffmpeg(*words: str | Path, program: str = "ffmpeg") -> None:
    subprocess.run([program, "-nostdin", "-v", "error", "-y", *words], check=True)


def stream(path: Path) -> dict[str, str]:
    command = ["ffprobe", "-v", "error", "-of", "json", "-select_streams", "v:0", "-show_streams"]
    found: dict[str, str] = json.loads(subprocess.check_output([*command, path]))["streams"][0]
    return found


def natural_clips(corpus: Path) -> list[Path]:
    rows = [line.split("\t") for line in (corpus / "manifest.tsv").read_text().splitlines()]
    # FFmpeg's own filters cannot show Dolby Vision that has no base layer.
    usable = [row for row in rows if row[-1].startswith("NATURAL") and "(IPT)" not in row[-1]]
    return [corpus / row[0] for row in usable if row[0].startswith("video/")]


def render(nitwise: str, clip: Path, frame: int, folder: Path) -> None:
    """Saves one frame as each player shows it, and as a player that knows nothing of HDR does."""
    still, chosen = folder / "frame.mkv", f"select=eq(n\\,{frame})"
    ffmpeg("-i", clip, "-an", "-vf", chosen, "-frames:v", "1", "-c:v", "ffv1", still)
    for player, filters in (PLAYERS | OTHER_PLAYERS).items():
        picture = folder / f"{player}.png"
        if player == "nitwise":
            subprocess.run([nitwise, "convert", "-qy", "--to", "srgb", still, picture], check=True)
        elif player.startswith("libplacebo"):
            device = ["-init_hw_device", "vulkan"]
            program = os.environ.get("FFMPEG_PLACEBO", "ffmpeg")
            ffmpeg(*device, "-i", still, "-vf", filters, picture, program=program)
        else:
            ffmpeg("-i", still, "-vf", f"{filters},format=gbrp", picture)
    for name, matrix in [("unconverted", "2020_ncl"), ("unconverted-bt709", "709")]:
        filters = f"zscale=min={matrix}:m=gbr:r=pc,format=gbrp"
        ffmpeg("-i", still, "-vf", filters, folder / f"{name}.png")
    shown = f"{chosen},zscale=m=gbr:r=pc,format=gbrp"
    ffmpeg("-i", folder / "sdr.mp4", "-vf", shown, "-frames:v", "1", folder / "sdr.png")


def make_cases(nitwise: str, clip: Path, folder: Path, backdrop: Path) -> Iterator[Case]:
    dice, sdr = random.Random(clip.name + os.environ.get("SEED", "")), folder / "sdr.mp4"
    smaller = "scale=854:854:force_original_aspect_ratio=decrease:force_divisible_by=2"
    to_sdr = f"{smaller},{PLAYERS['hable']}:m=709:r=tv,format=yuv420p"
    encoder = f"-an -vsync passthrough -c:v libx264 -preset veryfast -crf 18 {SDR_TAGS}"
    ffmpeg("-i", clip, "-vf", to_sdr, *encoder.split(), sdr)
    frame = dice.randrange(int(stream(sdr)["nb_frames"]))
    render(nitwise, clip, frame, folder)

    players = cycle(dice.sample(list(PLAYERS), len(PLAYERS)))
    washed_out = "pq" if stream(clip)["color_transfer"] == "smpte2084" else "hlg"
    ids = list(faults(dice, 0))
    shots = [(next(players), "") for _ in FRAMINGS] + [("sdr", "") for _ in FRAMINGS]
    unconverted = ["unconverted", "unconverted-bt709", "unconverted"]
    shots += [(player, f"{washed_out}-shown-as-sdr") for player in unconverted]
    shots += [(next(players), fault) for fault in ids if fault not in ONLY_FROM_SDR]
    shots += [("sdr", fault) for fault in ids]
    shots += [(player, "") for player in OTHER_PLAYERS]
    framings = cycle(dice.sample(FRAMINGS, len(FRAMINGS)))
    sizes = {player: stream(folder / f"{player}.png") for player, _ in dict(shots).items()}
    for number, ((player, fault), name) in enumerate(zip(shots, framings)):
        size = int(sizes[player]["width"]), int(sizes[player]["height"])
        wrong = "null"
        if fault and player not in unconverted:
            wrong = f"{RGB},{faults(dice, max(size))[fault]},{RGB}"
        graph = f"[0]setparams=colorspace=gbr,{wrong},format=rgb24,{framing(name, size, dice)}"
        screenshot = folder / f"{number:02}-{player}-{name}-{fault or 'right'}.jpg"
        inputs: list[str | Path] = ["-i", folder / f"{player}.png"]
        inputs += ["-i", backdrop] if name == "desktop" else []
        as_jpeg = f"{graph},format=rgb24,scale=flags=accurate_rnd+full_chroma_inp,format=yuvj420p"
        ffmpeg(*inputs, "-filter_complex", as_jpeg, "-q:v", str(dice.randint(2, 6)), screenshot)
        source, video = ("SDR", sdr) if player == "sdr" else ("HDR", clip)
        yield Case(source, str(video), str(screenshot), frame, player, name, fault)


def cases(nitwise: str, corpus: Path, work: Path, half: str) -> Iterator[Case]:
    backdrop = work / "desktop.png"
    if not backdrop.exists():
        ffmpeg("-i", corpus / "stills/jpeg-ultrahdr-pixel-05.jpg", "-vf", desktop(), backdrop)
    for clip in natural_clips(corpus)[HALVES.index(half) :: len(HALVES)]:
        listing = work / clip.stem / "cases.json"
        if not listing.exists():
            listing.parent.mkdir(exist_ok=True)
            made = make_cases(nitwise, clip, listing.parent, backdrop)
            listing.write_text(json.dumps([asdict(case) for case in made]))
        yield from (Case(**fields) for fields in json.loads(listing.read_text()))


def outcome(case: Case, verdict: str, named: list[str]) -> str:
    if verdict == "match":
        return "called a match"
    if not named:
        return "cannot tell"
    if not case.fault:
        return "accused"
    return "named first" if named[0] == case.fault else "another fault named"


def measure(nitwise: str, corpus: Path, work: Path, half: str) -> None:
    counts: Counter[tuple[str, str]] = Counter()
    for case in cases(nitwise, corpus, work, half):
        command = [nitwise, "diagnose", "--json", case.video, case.screenshot]
        answer = json.loads(subprocess.run(command, capture_output=True, check=False).stdout)
        result = outcome(case, answer["verdict"], [fault["id"] for fault in answer["faults"]])
        counts[f"{case.source}, {'wrong' if case.fault else 'right'}", result] += 1
        miss = abs(answer["expected"]["frame"] - case.frame)
        moment = "exact" if miss == 0 else "within two frames" if miss <= 2 else "further"
        counts["moment", "not found" if answer["verdict"] == "unrelated" else moment] += 1
        with (work / "answers.jsonl").open("a") as log:
            print(json.dumps({**asdict(case), "outcome": result, "answer": answer}), file=log)
    for (group, result), count in sorted(counts.items()):
        total = sum(count for (other, _), count in counts.items() if other == group)
        print(f"{half}: {group}: {result}: {count} of {total}")


if __name__ == "__main__":
    if len(sys.argv) < 4:
        sys.exit(__doc__)
    Path(sys.argv[3]).mkdir(parents=True, exist_ok=True)
    for half_name in sys.argv[4:] or HALVES:
        measure(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3]), half_name)
