"""FFmpeg's filters that put a colour fault into a picture, and the picture into a screenshot."""

import random

RGB = "format=gbrp16le"
SRGB = "iec61966-2-1"
FRAMINGS = ["scaled", "bars", "window", "desktop", "crop", "controls"]

Size = tuple[int, int]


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


def faults(dice: random.Random, long_side: int) -> dict[str, str]:
    """The filters for each fault, from R'G'B' to R'G'B'."""
    same, widened = ("709", "709"), ("709", "2020")
    white, gain = dice.choice([100, 203, 250]), dice.choice([80 / 203, 100 / 203, 0.75, 1.48])
    gamma = dice.choice([2.4 / 2.2, 2.2 / 2.4, 2.8 / 2.2, 1.96 / 2.4])
    decode, encode = recoded((SRGB, "linear"), same), recoded(("linear", SRGB), same)
    axis, shift = dice.choice("hv"), long_side // 240
    return {
        "pq-shown-as-sdr": recoded((SRGB, "smpte2084"), widened, white),
        "hlg-shown-as-sdr": recoded((SRGB, "arib-std-b67"), widened, white),
        "chroma-shifted": through_ycbcr(
            "709 tv", "709 tv", f"chromashift=cb{axis}={shift}:cr{axis}={shift}"
        ),
        "cb-cr-swapped": through_ycbcr("709 tv", "709 tv", "shuffleplanes=0:2:1"),
        "limited-read-as-full": through_ycbcr("709 tv", "709 pc"),
        "full-read-as-limited": through_ycbcr("709 pc", "709 tv"),
        "bt709-read-as-bt601": through_ycbcr("709 tv", "170m tv"),
        "bt601-read-as-bt709": through_ycbcr("170m tv", "709 tv"),
        "bt2020-read-as-bt709": through_ycbcr("2020_ncl tv", "709 tv"),
        "sdr-shown-as-pq": recoded(("smpte2084", SRGB), ("2020", "709"), 203),
        "gamut-not-converted": recoded((SRGB, SRGB), dice.choice([widened, ("2020", "709")])),
        "white-level-mismatch": f"{decode},{RGB},{each_channel(f'val*{gain}')},{encode}",
        "gamma-mismatch": each_channel(f"maxval*pow(val/maxval,{gamma})"),
        "extra-srgb-decode": decode,
        "extra-srgb-encode": encode,
        "red-blue-swapped": "colorchannelmixer=rr=0:rb=1:bb=0:br=1",
    }


def text(words: str, x: int | str, y: int | str, size: int, colour: str = "white") -> str:
    return f"drawtext=text='{words}':x={x}:y={y}:fontsize={size}:fontcolor={colour}"


def box(x: int | str, y: int | str, width: int | str, height: int | str, colour: str) -> str:
    return f"drawbox={x}:{y}:{width}:{height}:{colour}:fill"


def desktop() -> str:
    """Makes a photograph the wallpaper of a desktop with an editor, icons and a task bar."""
    # The photograph's ICC profile would otherwise end up in the screenshots.
    steps = ["sidedata=delete", "scale=1920:1080", "format=rgb24"]
    steps += [box(1150, 60, 700, 820, "0xf4f4f4")]
    line = "{} The quick brown fox jumps over the lazy dog, {} times"
    steps += [text(line.format(n, n**3), 1170, 80 + 26 * n, 18, "0x202020") for n in range(30)]
    steps += [box(0, 1032, 1920, 48, "0x202428"), text("Thu 24 Dec", 1780, 1048, 18)]
    colours = ["orange", "teal", "crimson", "gold", "royalblue", "white"]
    steps += [box(20 + 56 * n, 1040, 32, 32, colour) for n, colour in enumerate(colours)]
    return ",".join(steps)


def fitted(size: Size, limit: Size, dice: random.Random) -> str:
    scale = min(limit[0] / size[0], limit[1] / size[1])
    scaler = dice.choice(["bilinear", "bicubic", "lanczos"])
    flags = f"{scaler}+accurate_rnd+full_chroma_int+full_chroma_inp"
    return f"scale={round(size[0] * scale)}:{round(size[1] * scale)}:flags={flags},format=rgb24"


def window(dice: random.Random) -> str:
    """A title bar above the picture, and buttons below it."""
    chrome, ink = dice.choice([("0xdedede", "black"), ("0x2b2b30", "white")])
    steps = [f"pad=iw+12:ih+96:6:38:{chrome}", text("holiday.mp4 - Player", 14, 10, 17, ink)]
    steps += [box(14, "ih-46", "iw-28", 5, "gray"), box(14, "ih-46", "iw/3", 5, "orange")]
    return ",".join([*steps, text("|<  ||  >|   12.8 / 95.0", 14, "h-30", 17, ink)])


def controls() -> str:
    """A shade that deepens towards the bottom, with a seek bar, buttons and a subtitle on it."""
    steps = [box(0, f"ih*{0.8 + n / 50}", "iw", "ih", "black@0.09") for n in range(10)]
    steps += [box(16, "ih-62", "iw-32", 4, "white@0.5"), box(16, "ih-62", "iw/4", 4, "red")]
    steps += [text("||   >|   12.8 / 95.0", 24, "h-42", 22), text("CC  HD  +", "w-150", "h-42", 22)]
    subtitle = text("We should have turned left.", "(w-tw)/2", "h*0.76", 30)
    return ",".join([*steps, f"{subtitle}:borderw=2"])


def framing(name: str, size: Size, dice: random.Random) -> str:
    """The filters for one of `FRAMINGS`. For `desktop`, input 1 is the desktop."""
    if name == "scaled":
        side = dice.randint(500, 1500)
        return fitted(size, (side, side), dice)
    if name == "bars":
        screen = dice.choice([(1280, 1024), (1720, 720), (1024, 768)])
        return f"{fitted(size, screen, dice)},pad={screen[0]}:{screen[1]}:-1:-1"
    if name == "window":
        return f"{fitted(size, (dice.randint(600, 1100), 800), dice)},{window(dice)}"
    if name == "desktop":
        player = f"{fitted(size, (dice.randint(420, 1100), 760), dice)},{window(dice)}"
        place = f"(W-w)*{dice.random():.3f}:(H-h)*{dice.random():.3f}"
        return f"{player}[player];[1][player]overlay={place}:format=rgb"
    if name == "crop":
        width, height = (round(side * dice.uniform(0.45, 0.8)) for side in size)
        left, top = dice.randint(0, size[0] - width), dice.randint(0, size[1] - height)
        zoomed = f"crop={width}:{height}:{left}:{top},{fitted((width, height), (1000, 800), dice)}"
        return f"{zoomed},{window(dice)}" if dice.random() < 0.5 else zoomed
    return f"{fitted(size, (1366, 900), dice)},{controls()}"
