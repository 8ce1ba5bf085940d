"""NumPy arrays and PyAV frames as planes of bytes, with what is known of their colour."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._native import Error, layout

if TYPE_CHECKING:
    from av import VideoFrame

Array: TypeAlias = NDArray[Any]

# By the samples' kind and size, and then by the number of channels.
PACKED_FORMATS = {
    "u1": {1: "gray", 3: "rgb24", 4: "rgba"},
    "u2": {1: "gray16le", 3: "rgb48le", 4: "rgba64le"},
    "f2": {3: "rgbf16le", 4: "rgbaf16le"},
    "f4": {1: "grayf32le", 3: "rgbf32le", 4: "rgbaf32le"},
    "f8": {1: "grayf32le", 3: "rgbf32le", 4: "rgbaf32le"},
}
FULL_RANGE = 2


@dataclass
class Planes:
    rows: list[Array]
    size: tuple[int, int]
    is_interlaced: bool = False


@dataclass
class Tags:
    pixel_format: str
    size: tuple[int, int]
    pixel_aspect: float = 1.0
    colour: tuple[int, ...] = (2, 2, 2, 0, 0)
    mastering: tuple[int, ...] | None = None
    content_light: tuple[int, ...] | None = None
    rpu: bytes | None = None
    is_transposed: bool = False
    # After any transposition: -1 for rows, and then columns, that run backwards.
    steps: tuple[int, int] = (1, 1)

    def upright(self, image: Array) -> Array:
        turned = image.swapaxes(0, 1) if self.is_transposed else image
        return turned[:: self.steps[0], :: self.steps[1]]


@dataclass
class StreamTags:
    """What a PyAV stream knows, and its frames do not."""

    chroma_location: int = 0
    pixel_aspect: float = 1.0


def has_contiguous_rows(plane: Array) -> bool:
    return bool(
        plane[0].flags.c_contiguous and (len(plane) == 1 or plane.strides[0] >= plane[0].nbytes)
    )


def as_planes(
    arrays: Sequence[Array], pixel_format: str, size: tuple[int, int], *, may_copy: bool
) -> Planes:
    """Checks each array against the format, and views it as rows of bytes."""
    dtype, shapes = layout(pixel_format, size)
    if len(arrays) != len(shapes):
        raise Error(f"{pixel_format} has {len(shapes)} planes, and {len(arrays)} were given")
    rows = []
    for array, (height, width, channels) in zip(arrays, shapes):
        shape = (height, width, channels)
        if array.shape not in (shape, shape[:2] if channels == 1 else shape) or not array.size:
            raise Error(f"a plane of {pixel_format} has the shape {array.shape}, and needs {shape}")
        is_convertible = (
            array.dtype.kind == "f" == np.dtype(dtype).kind or array.dtype.newbyteorder() == dtype
        )
        if array.dtype != dtype and not (may_copy and is_convertible):
            raise Error(f"{pixel_format} needs {np.dtype(dtype)}, and the array is {array.dtype}")
        if array.dtype != dtype or not has_contiguous_rows(array):
            if not may_copy:
                raise Error("out must have rows that are contiguous and run top down")
            array = np.ascontiguousarray(array, dtype)
        rows.append(array.reshape(height, -1).view(np.uint8))
    return Planes(rows, size)


def read_arrays(picture: Array | Sequence[Array], pixel_format: str | None) -> tuple[Planes, Tags]:
    is_planar = isinstance(picture, (list, tuple))
    arrays = [np.asarray(plane) for plane in (picture if is_planar else [picture])]
    if not arrays or arrays[0].ndim not in (2, 3) or not arrays[0].size:
        raise Error("a picture is a PyAV frame, an array of rows of pixels, or a list of planes")
    height, width, channels = (*arrays[0].shape, 1)[:3]
    if pixel_format is None and not is_planar:
        pixel_format = PACKED_FORMATS.get(arrays[0].dtype.str[1:], {}).get(channels)
    if pixel_format is None:
        raise Error(f"give input_format, for {arrays[0].dtype} in the shape {arrays[0].shape}")
    size = (width, height)
    return as_planes(arrays, pixel_format, size, may_copy=True), Tags(pixel_format, size)


def read_frame(frame: VideoFrame, stream: StreamTags) -> tuple[Planes, Tags]:
    name, size = frame.format.name, (frame.width, frame.height)
    tags = Tags(name.replace("yuvj", "yuv"), size, stream.pixel_aspect)
    colour_range = FULL_RANGE if name.startswith("yuvj") else frame.color_range
    tags.colour = (
        frame.color_primaries,
        frame.color_trc,
        frame.colorspace,
        colour_range,
        stream.chroma_location,
    )
    read_side_data(frame, tags)

    dtype, shapes = layout(tags.pixel_format, size)
    rows = []
    for plane, (height, width, channels) in zip(frame.planes, shapes):
        if plane.line_size < 0:
            raise Error("the frame's rows run bottom up: copy it first")
        row_bytes = width * channels * np.dtype(dtype).itemsize
        buffer: Any = plane
        rows.append(np.ndarray((height, row_bytes), np.uint8, buffer, strides=(plane.line_size, 1)))
    return Planes(rows, size, frame.interlaced_frame), tags


def read_side_data(frame: VideoFrame, tags: Tags) -> None:
    def find(name: str) -> bytes | None:
        data = frame.side_data.get(name)
        return None if data is None else bytes(data)

    if mastering := find("MASTERING_DISPLAY_METADATA"):
        tags.mastering = struct.unpack_from("22i", mastering)
    if light := find("CONTENT_LIGHT_LEVEL"):
        tags.content_light = struct.unpack_from("2I", light)
    # AV1's decoders do not hand out an RPU's bytes.
    tags.rpu = find("DOVI_RPU_BUFFER") or (b"" if find("DOVI_METADATA") else None)
    if matrix := find("DISPLAYMATRIX"):
        # It takes (x, y) to (ax + cy, bx + dy).
        a, b, _, c, d = struct.unpack_from("5i", matrix)
        tags.is_transposed = abs(b) > abs(a)
        down, across = (b, c) if tags.is_transposed else (d, a)
        tags.steps = (-1 if down < 0 else 1, -1 if across < 0 else 1)
