"""Usage: photo.py NITWISE PHOTO FOLDER. Makes the inputs of `bench/photo`, and times them."""

import os
import statistics
import struct
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import pillow_heif

SIZE = (4032, 3024)
ROUNDS = 7
QUALITY = 92


def boxes(data: bytearray, start: int, end: int) -> Iterator[tuple[bytes, int, int]]:
    """The name, start and end of each box."""
    while start < end:
        size, name = struct.unpack_from(">I4s", data, start)
        yield name, start, start + size
        start += size


def cut_grids(photo: Path) -> bytes:
    """The top left of an iPhone's photo and of its gain map, from the phone's own tiles."""
    data = bytearray(photo.read_bytes())
    meta = next(box for box in boxes(data, 0, len(data)) if box[0] == b"meta")
    tables = {name: (start, end) for name, start, end in boxes(data, meta[1] + 12, meta[2])}
    tile = struct.unpack_from(">II", data, data.index(b"ispe") + 8)
    kept: dict[int, list[int]] = {}
    for index in range(2):  # `idat` starts with the two grids, and the map has half the size.
        at = tables[b"idat"][0] + 8 + 8 * index
        last_row, last_column, *old = struct.unpack_from(">xxBBHH", data, at)
        new = [side >> index for side in SIZE]
        columns, rows = (-(-side // step) for side, step in zip(new, tile, strict=True))
        struct.pack_into(">xxBBHH", data, at, rows - 1, columns - 1, *new)
        before, after = (b"ispe" + struct.pack(">4xII", *size) for size in (old, new))
        data = data.replace(before, after)
        indices = [y * (last_column + 1) + x for y in range(rows) for x in range(columns)]
        kept[(last_row + 1) * (last_column + 1)] = indices

    start, end = tables[b"iref"]
    body = data[start + 8 : start + 12]
    for name, at, _ in boxes(data, start + 12, end):
        item, count = struct.unpack_from(">HH", data, at + 8)
        targets = struct.unpack_from(f">{count}H", data, at + 12)
        ids = [targets[index] for index in kept.get(count, range(count))]
        body += struct.pack(f">I4sHH{len(ids)}H", 12 + 2 * len(ids), name, item, len(ids), *ids)
    # Padding keeps every offset in the file true.
    spare = end - start - 8 - len(body)
    padding = struct.pack(">I4s", spare, b"free").ljust(spare, b"\0")
    data[start:end] = struct.pack(">I4s", 8 + len(body), b"iref") + body + padding
    return bytes(data)


def write_pq(nitwise: str, source: Path, target: Path) -> None:
    """The HDR picture as one 10-bit PQ item with no map, as a mirrorless camera saves it."""
    raw = target.with_suffix(".rgb")
    options = ["--to", "hdr10", "--strip-metadata"]
    subprocess.run([nitwise, "convert", "-qy", source, raw, *options], check=True)
    picture = pillow_heif.from_bytes("RGB;16", SIZE, raw.read_bytes())
    tags = {"color_primaries": 9, "transfer_characteristics": 16, "matrix_coefficients": 9}
    picture.save(target, quality=60, enc_params={"preset": "ultrafast"}, **tags)
    raw.unlink()


def time_nitwise(nitwise: str, source: Path, target: Path) -> tuple[float, float, float]:
    """The seconds on the clock, the seconds of CPU time, and the peak megabytes."""
    command = [nitwise, "convert", "-qy", "--gain-map", str(source), str(target)]
    timed = subprocess.run(["time", "-f", "%e %U %S %M", *command], check=True, capture_output=True)
    wall, user, system, kibibytes = map(float, timed.stderr.splitlines()[-1].split())
    return wall, user + system, kibibytes * 1024 / 1e6


def time_libheif(source: Path, target: Path) -> tuple[float, float]:
    """As above, within this process, so that Python's start is not counted."""
    wall, cpu = time.perf_counter(), time.process_time()
    pillow_heif.open_heif(source).to_pillow().save(target, quality=QUALITY)
    return time.perf_counter() - wall, time.process_time() - cpu


def main(nitwise: str, photo: Path, folder: Path) -> None:
    phone, camera, output = folder / "phone.heic", folder / "pq.heic", folder / "out.jpg"
    phone.write_bytes(cut_grids(photo))
    if not camera.exists():
        write_pq(nitwise, phone, camera)
    print(f"libheif {pillow_heif.libheif_version()}, load {os.getloadavg()[0]:.1f}")
    print(f"{'':22} nitwise s  libheif s  ratio  CPU ratio  nitwise MB")
    inputs = {"12 MP, gain map": phone, "12 MP, PQ": camera, "whole photo, gain map": photo}
    for name, source in inputs.items():
        rounds = [
            (*time_nitwise(nitwise, source, output), *time_libheif(source, output))
            for _ in range(ROUNDS)
        ]
        wall, cpu, megabytes, their_wall, their_cpu = map(statistics.median, zip(*rounds))
        ratios = f"{wall / their_wall:6.2f} {cpu / their_cpu:10.2f}"
        print(f"{name:22} {wall:9.2f} {their_wall:10.2f} {ratios} {megabytes:11.0f}")


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3]))
