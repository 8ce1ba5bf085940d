"""Runs programs, and compares raw frames."""

import os
import subprocess
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[2]


def run(*parts, status=0):
    """Splits each string at spaces, and takes each path or list as it is."""
    words = []
    for part in parts:
        words += (
            part.split() if isinstance(part, str) else part if isinstance(part, list) else [part]
        )
    done = subprocess.run(
        words,
        capture_output=True,
        text=True,
        errors="replace",
        stdin=subprocess.DEVNULL,
        timeout=600,
        check=False,
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done


def nitwise_command(*parts):
    return run(Path(os.environ.get("NITWISE", ROOT / "target/debug/nitwise")), *parts)


def expected(clip, options="", dtype=np.uint8, name="expected.raw"):
    """The command's samples, in the order of a raw file."""
    nitwise_command("convert", clip, name, "-y --backend cpu", options)
    return np.fromfile(name, dtype)


def difference(ours, theirs):
    assert ours.size == theirs.size > 0
    return np.abs(ours.ravel().astype(int) - theirs.ravel()).max()


def manual_blocks(page, language):
    """The fenced blocks of a page of the manual."""
    blocks = (ROOT / page).read_text().split("```")[1::2]
    return [block.partition("\n")[2] for block in blocks if block.startswith(f"{language}\n")]


def manual_commands(page, start):
    lines = [line for block in manual_blocks(page, "sh") for line in block.splitlines()]
    return [line for line in lines if line.startswith(start)]
