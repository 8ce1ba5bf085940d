"""The installed Python package, on arrays and on PyAV's frames."""

import multiprocessing
import pickle
import shutil
import sys
import threading
import tracemalloc
import warnings
from pathlib import Path

import av
import nitwise
import numpy as np
import pytest
from support import difference, expected, manual_blocks, run

pytestmark = pytest.mark.filterwarnings("error")
WHITE = np.full((3, 5, 3), 255, np.uint8)
# 203 nits in PQ is 0.5807 (BT.2408).
PQ_WHITE = round(0.580689 * 65535)


def decoded(path):
    with av.open(path) as container:
        return list(container.decode(video=0))


@pytest.mark.parametrize("name", ["hdr10", "hlg", "fade", "real-hdr10", "real-hlg", "profile-5"])
def test_a_file_matches_the_command(clip, name):
    ours = np.stack(list(nitwise.frames(clip(name))))
    assert ours.dtype == np.uint8 and ours.shape[3] == 3
    assert difference(ours, expected(clip(name), name="expected.rgb")) <= 1


@pytest.mark.parametrize("name", ["hlg", "profile-5"])
def test_a_frame_is_converted_by_its_own_tags(clip, name):
    ours = nitwise.convert(decoded(clip(name))[0])
    assert difference(ours, expected(clip(name), "--frames 1", name="expected.rgb")) <= 1


def test_a_frames_levels_are_read(clip):
    converter = nitwise.Converter(
        tone_map="bt2390", pixel_format="yuv420p", from_="chroma=top-left"
    )
    planes = [plane.ravel() for plane in converter.convert_planes(decoded(clip("hdr10"))[0])]
    assert (
        difference(np.concatenate(planes), expected(clip("hdr10"), "--frames 1 --tone-map bt2390"))
        <= 1
    )
    assert (
        difference(np.concatenate(planes), expected(clip("bare"), "--frames 1 --tone-map bt2390"))
        > 1
    )


@pytest.mark.parametrize("degrees", [90, 180, 270])
def test_pictures_are_upright_and_resized_as_displayed(clip, degrees):
    run("ffmpeg -i", clip("hlg"), f"-c copy -metadata:s:v rotate={degrees} turned.mp4")
    turned, plain = (next(nitwise.frames(path)) for path in ("turned.mp4", clip("hlg")))
    rotation = decoded("turned.mp4")[0].rotation
    assert rotation and turned.flags.c_contiguous
    assert np.array_equal(turned, np.rot90(plain, rotation // 90))
    assert next(nitwise.frames("turned.mp4", resize="x80")).shape[0] == 80


def test_profile_5_without_its_rpu_is_refused(clip):
    with pytest.raises(nitwise.Error, match="RPU is not given"):
        next(nitwise.frames(clip("profile-5-av1")))


@pytest.mark.parametrize(
    "picture",
    [
        WHITE,
        WHITE[:1, :1],
        WHITE[::-1, ::2, ::-1],
        WHITE[..., 0],
        WHITE.astype(">u2") * 257,
        np.ones((2, 2, 3)),
    ],
)
def test_arrays_of_any_layout(picture):
    pq = nitwise.convert(picture, from_="srgb", to="hdr10")
    assert (pq.shape, pq.dtype) == ((*picture.shape[:2], 3), np.uint16)
    assert np.abs(pq.astype(int) - PQ_WHITE).max() <= 1


def test_planes_of_odd_size_give_linear_light():
    planes = [np.full((3, 5), 573 << 6, np.uint16), np.full((2, 3, 2), 512 << 6, np.uint16)]
    light = nitwise.convert(planes, input_format="p010le", from_="hdr10", to="edr")
    assert light.dtype == np.float32 and np.allclose(light, 1, atol=0.01)


def test_views_are_read_and_written_in_place():
    source, canvas = np.full((600, 800, 3), 255, np.uint8), np.zeros((600, 800, 3), np.uint16)
    converter, window = nitwise.Converter(from_="srgb", to="hdr10"), np.s_[50:550, 100:700]
    tracemalloc.start()
    result = converter.convert(source[window], out=canvas[window])
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 50_000 and np.shares_memory(result, canvas)
    assert (
        np.count_nonzero(canvas) == 500 * 600 * 3 and abs(int(canvas[50, 100, 0]) - PQ_WHITE) <= 1
    )


def test_the_gil_is_released():
    source, out = np.full((1500, 2000, 3), 255, np.uint8), np.zeros((1500, 2000, 3), np.uint16)
    converter, has_seen_part = (
        nitwise.Converter(from_="srgb", to="hdr10", threads=1),
        threading.Event(),
    )

    def work():
        for _ in range(500):
            if not has_seen_part.is_set():
                out[0, 0] = out[-1, -1] = 0
                converter.convert(source, out)

    worker = threading.Thread(target=work)
    worker.start()
    while worker.is_alive():
        # One read of both corners. Only during a conversion is the first written, and not the last.
        first, last = out[::1499, ::1999, 0].tolist()
        if first[0] and not last[1]:
            has_seen_part.set()
    assert has_seen_part.is_set()


def test_the_target_changes_between_frames():
    converter, bright = (
        nitwise.Converter(from_="edr", tone_map="clip"),
        np.full((2, 2, 3), 8, np.float32),
    )
    for headroom in (2, 4):
        converter.set(to=f"edr,headroom={headroom}")
        assert np.allclose(converter.convert(bright), headroom)
    with pytest.raises(nitwise.Error):
        converter.set(to="edr,headroom=much")
    assert np.allclose(pickle.loads(pickle.dumps(converter)).convert(bright), 4)


def test_a_converter_works_after_a_fork():
    converter, picture = (
        nitwise.Converter(from_="srgb", to="hdr10", threads=2),
        np.tile(WHITE, (200, 200, 1)),
    )
    before = converter.convert(picture)
    child = multiprocessing.get_context("fork").Process(
        target=lambda: sys.exit(not np.array_equal(converter.convert(picture), before)), daemon=True
    )
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child.start()
    child.join(120)
    assert child.exitcode == 0


def test_a_guess_is_a_warning():
    with pytest.warns(nitwise.ColorWarning, match="assumed"):
        assert np.array_equal(nitwise.convert(WHITE), WHITE)


@pytest.mark.parametrize(
    ("picture", "options", "words"),
    [
        (WHITE, {"to": "hdr11"}, "hdr11"),
        (WHITE, {"lut": Path("missing.cube")}, "missing.cube"),
        (WHITE, {"threads": -1}, "threads"),
        (WHITE, {"resize": "99999x99999!"}, "limit"),
        (WHITE, {"pixel_format": "nv12"}, "convert_planes"),
        (WHITE, {"input_format": "rgb48le"}, "needs uint16"),
        (WHITE, {"input_format": "yuv420p"}, "3 planes"),
        (WHITE, {"out": WHITE}, "overlaps"),
        (WHITE, {"out": np.zeros((3, 4, 3), np.uint8)}, "shape"),
        (WHITE, {"out": np.zeros_like(WHITE)[::-1]}, "contiguous"),
        (WHITE, {"out": np.frombuffer(bytes(45), np.uint8).reshape(3, 5, 3)}, "read-only"),
        (WHITE[:0], {}, "a picture is"),
        (WHITE.astype(np.int32), {}, "input_format"),
        (None, {}, "a picture is"),
        (av.VideoFrame(4, 4, "yuyv422"), {}, "yuyv422"),
    ],
)
def test_misuse_is_an_exception(picture, options, words):
    with pytest.raises(nitwise.Error, match=words):
        nitwise.convert(picture, **options)


def test_an_unknown_option_is_a_type_error():
    with pytest.raises(TypeError, match="tonemap"):
        nitwise.frames([], tonemap="hable")


def test_the_module_is_abi3_typed_and_needs_no_library():
    native = Path(nitwise._native.__file__)
    assert native.name == "_native.abi3.so" and (native.parent / "py.typed").exists()
    needed = [line for line in run("readelf -d", native).stdout.splitlines() if "NEEDED" in line]
    assert all(
        any(name in line for name in ("libc.", "libm.", "libgcc_s", "ld-linux")) for line in needed
    )
    run(Path(sys.executable), "-m mypy.stubtest nitwise._native")
    run(Path(sys.executable), "-m mypy --strict -p nitwise")


def test_the_manuals_examples_run(clip):
    Path("clips").mkdir()
    for name in ("phone.mov", "clips/a.mov"):
        shutil.copy(clip("hlg"), name)
    pages = ["README.md", "docs/python.md", "docs/recipes.md"]
    examples = ["\n".join(manual_blocks(page, "python")) for page in pages]
    assert all(examples)
    for example in examples:
        run(Path(sys.executable), ["-W", "error", "-c", example])
