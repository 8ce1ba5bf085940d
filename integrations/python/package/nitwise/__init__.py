"""Right colours from HDR video: converts and tone-maps NumPy arrays and PyAV frames.

for rgb in nitwise.frames("phone.mov"):   # upright sRGB, as uint8 of (height, width, 3)
    ...
"""

from __future__ import annotations

import os
import warnings
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict, Unpack, cast

import numpy as np

from . import _native
from ._native import Error
from ._pictures import Array, Planes, StreamTags, Tags, as_planes, read_arrays, read_frame

if TYPE_CHECKING:
    from av import VideoFrame

__all__ = ["ColorWarning", "Converter", "Error", "Options", "Picture", "convert", "frames"]
__version__ = _native.VERSION

Picture: TypeAlias = "VideoFrame | Array | Sequence[Array]"
"""A PyAV frame, an array of (height, width, channels), or a list of planes in FFmpeg's order."""


class ColorWarning(UserWarning):
    """Something about a picture's colour was guessed or ignored."""


class Options(TypedDict, total=False):
    """The options of the `nitwise` command, in the same text. None means the default."""

    from_: str | None
    """The source's signal, such as "hdr10". It overrides a frame's tags."""
    to: str | None
    """The target's signal: "srgb" for RGB, and "sdr" for Y'CbCr. "edr" is linear light."""
    input_format: str | None
    """An array's pixel format, by FFmpeg's name. RGB, RGBA and grey are told by shape and dtype."""
    pixel_format: str | None
    """The target's pixel format: RGB as uint8 for SDR, uint16 for HDR and float32 for linear."""
    resize: str | None
    """A box to fit inside, such as "1280x720" or "x224". A trailing "!" enlarges."""
    tone_map: str | None
    gamut_map: str | None
    expand: str | None
    exposure: float | str | None
    lut: str | os.PathLike[str] | None
    lut_placement: str | None
    dither: str | None
    chroma_filter: str | None
    simd: str | None
    threads: int | None
    """One for each core by default. Give 1 where processes already fill the machine."""


class Converter:
    """Converts the pictures of one video in order, so that the tone curve moves smoothly.

    Use it from one thread at a time. The GIL is released while it works.
    """

    def __init__(self, **options: Unpack[Options]) -> None:
        self._options = options
        self._filter = _native.Filter(_as_text(options))

    def __getstate__(self) -> dict[str, Options]:
        return {"options": self._options}

    def __setstate__(self, state: dict[str, Options]) -> None:
        Converter.__init__(self, **state["options"])

    def set(self, **options: Unpack[Options]) -> None:
        """Changes some options. A new `to`, such as "edr,headroom=2", keeps the curve's history."""
        merged = self._options | options
        self._filter.set_options(_as_text(merged))
        self._options = merged

    def reset(self) -> None:
        """Forgets earlier pictures, as after a seek."""
        self._filter.reset()

    def convert(self, picture: Picture, out: Array | None = None) -> Array:
        """The next picture, upright, as (height, width, channels): in `out`, if that is given."""
        return self._finish(*self._accept(picture, StreamTags()), out)

    def convert_planes(self, picture: Picture, out: Sequence[Array] | None = None) -> list[Array]:
        """As `convert`, to the planes of any `pixel_format`. They are not turned upright."""
        return self._fill(self._accept(picture, StreamTags())[0], out)

    def _accept(self, picture: Picture, stream: StreamTags) -> tuple[Planes, Tags]:
        if hasattr(picture, "side_data"):
            planes, tags = read_frame(cast("VideoFrame", picture), stream)
        else:
            planes, tags = read_arrays(cast(Any, picture), self._options.get("input_format"))
        self._filter.set_source(tags)
        return planes, tags

    def _fill(self, source: Planes, out: Sequence[Array] | None) -> list[Array]:
        pixel_format, size, _ = self._filter.target()
        if out is None:
            dtype, shapes = _native.layout(pixel_format, size)
            out = [np.empty(shape if shape[2] > 1 else shape[:2], dtype) for shape in shapes]
        self._filter.convert(source, as_planes(out, pixel_format, size, may_copy=False))
        while message := self._filter.next_warning():
            warnings.warn(message, ColorWarning, stacklevel=4)
        return list(out)

    def _finish(self, source: Planes, tags: Tags, out: Array | None = None) -> Array:
        pixel_format, size, _ = self._filter.target()
        if len(_native.layout(pixel_format, size)[1]) > 1:
            raise Error(f"{pixel_format} has several planes: use Converter.convert_planes")
        if not tags.is_transposed and tags.steps == (1, 1):
            return self._fill(source, None if out is None else [out])[0]
        image = tags.upright(self._fill(source, None)[0])
        if out is None:
            return np.ascontiguousarray(image)
        if (out.shape, out.dtype) != (image.shape, image.dtype) or not out.flags.writeable:
            raise Error(f"out must be writable {image.dtype} in the shape {image.shape}")
        out[...] = image
        return out

    def _convert_all(self, pictures: Iterable[Picture], stream: StreamTags) -> Iterator[Array]:
        waiting: deque[tuple[Planes, Tags]] = deque()
        for picture in pictures:
            planes, tags = self._accept(picture, stream)
            _, _, is_adaptive = self._filter.target()
            self._filter.look_ahead(planes)
            waiting.append((planes, tags))
            while len(waiting) > (_native.LOOK_AHEAD if is_adaptive else 0):
                yield self._finish(*waiting.popleft())
        while waiting:
            yield self._finish(*waiting.popleft())


def convert(picture: Picture, out: Array | None = None, **options: Unpack[Options]) -> Array:
    """One picture on its own, upright and by default as sRGB. For a video, use `frames`."""
    return Converter(**options).convert(picture, out)


def frames(
    video: str | os.PathLike[str] | Iterable[Picture], **options: Unpack[Options]
) -> Iterator[Array]:
    """Every picture of a file, which needs PyAV, or of any iterable, as `convert` gives it.

    It looks eight pictures ahead, as the `nitwise` command does, so those must stay as they are.
    """
    converter = Converter(**options)
    if isinstance(video, (str, os.PathLike)):
        return _decode(os.fspath(video), converter)
    return converter._convert_all(video, StreamTags())


def _decode(path: str, converter: Converter) -> Iterator[Array]:
    try:
        import av
    except ImportError as error:
        raise ImportError("reading a file needs PyAV: pip install av") from error

    # Given a name with a colon, FFmpeg would take it for a URL.
    with av.open(f"file:{path}") as container:
        if not container.streams.video:
            raise Error(f"{path} has no video")
        stream = cast("av.VideoStream", container.streams.best("video"))
        stream.thread_type = "AUTO"
        stream.thread_count = converter._options.get("threads") or 0
        codec = stream.codec_context
        chroma = _native.chroma_location(codec.codec.canonical_name, codec.extradata or b"")
        tags = StreamTags(chroma, float(stream.sample_aspect_ratio or 1))
        yield from converter._convert_all(container.decode(stream), tags)


def _as_text(options: Options) -> dict[str, str]:
    if unknown := options.keys() - Options.__annotations__.keys():
        raise TypeError(
            f"unknown option {min(unknown)!r}; choose from {', '.join(Options.__annotations__)}"
        )
    return {
        name.rstrip("_"): str(value)
        for name, value in options.items()
        if value is not None and name != "input_format"
    }
