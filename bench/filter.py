"""Times the FFmpeg filter, the library and zscale in turns. bench/filter builds and runs this."""

import json
import re
import subprocess
import sys
from pathlib import Path
from statistics import median

FRAMES, PASSES, ROUNDS = 24, 10, 15
ZSCALE = (
    "zscale=t=linear:npl=100,format=gbrpf32le,zscale=p=bt709,tonemap=hable:desat=0,"
    "zscale=t=bt709:m=bt709:r=tv,format=yuv420p"
)


def filter_seconds(ffmpeg: Path, clip: str, graph: str, passes: int) -> float:
    """The CPU time of decoding a clip once, and of filtering its frames `passes` times."""
    looped = f"loop={passes - 1}:{FRAMES},{graph}"
    options = ["-nostdin", "-benchmark", "-filter_threads", "1", "-threads", "1", "-noautorotate"]
    output = ["-vf", looped, "-fps_mode", "passthrough", "-f", "null", "-"]
    log = subprocess.run(
        [ffmpeg, *options, "-i", clip, *output], capture_output=True, check=True
    ).stderr
    return sum(map(float, re.findall(rb"utime=([\d.]+)s stime=([\d.]+)s", log)[0]))


def time_clip(folder: Path, whole: str) -> str:
    ffmpeg, probe = folder / "ffmpeg", [str(folder / "ffprobe"), "-v", "error", "-of", "json"]
    # With the trim filter, FFmpeg 7 would decode on for as long as the graph runs.
    clip, cut = str(folder / "start.mp4"), ["-an", "-c", "copy", "-frames:v", str(FRAMES)]
    subprocess.check_call([ffmpeg, "-nostdin", "-v", "error", "-y", "-i", whole, *cut, clip])
    listed = subprocess.check_output([*probe, "-select_streams", "v:0", "-show_streams", clip])
    stream = json.loads(listed)["streams"][0]
    signal = "hlg" if stream["color_transfer"] == "arib-std-b67" else "hdr10"
    if stream.get("chroma_location") == "topleft":
        signal += ",chroma=top-left"
    decode = ["-fps_mode", "passthrough", "-f", "rawvideo", "-"]
    raw = subprocess.check_output(
        [ffmpeg, "-nostdin", "-v", "error", "-noautorotate", "-i", clip, *decode]
    )
    frames: int = len(raw) // (3 * stream["width"] * stream["height"])
    sizes = map(str, (stream["width"], stream["height"], frames, PASSES))
    program = [str(folder / "library"), signal, *sizes]

    def per_frame(graph: str, passes: int) -> float:
        with_filter, without = (
            filter_seconds(ffmpeg, clip, each, passes) for each in (graph, "null")
        )
        return (with_filter - without) / passes / frames

    rounds = []
    for _ in range(ROUNDS):
        library = float(subprocess.check_output(program, input=raw)) / PASSES / frames
        ours, zscale = per_frame("nitwise", PASSES), per_frame(ZSCALE, 1)
        rounds.append((library * 1e3, ours * 1e3, zscale * 1e3, ours / library, zscale / ours))
    figures = " | ".join(f"{median(column):.2f}" for column in zip(*rounds))
    return f"| {Path(whole).stem} | {stream['width']}x{stream['height']} | {figures} |"


if __name__ == "__main__":
    print(
        "| Clip | Size | Library, ms | Filter, ms | zscale, ms | Filter / library | zscale / filter |"
    )
    print("|---" * 7 + "|")
    for path in sys.argv[2:]:
        print(time_clip(Path(sys.argv[1]), path), flush=True)
