"""Holds the C library to a release's header: its symbols, prototypes, constants and struct layouts."""

import re
import subprocess
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).parent.parent
INCLUDE = ROOT / "crates/nitwise-capi/include"


def probe_source(released_header: str) -> str:
    """A program that repeats the released prototypes, links each, and prints every layout figure."""
    header = re.sub(r"/\*.*?\*/|//[^\n]*", "", released_header, flags=re.DOTALL)
    prototypes = re.findall(r"^\w[^;{}#]*?\bnitwise_\w+\([^;]*;", header, re.MULTILINE)
    figures = re.findall(r"\b(NITWISE_\w+) (?:= )?-?\d", header)
    for name, body in re.findall(r"typedef struct (\w+) \{(.*?)\}", header, re.DOTALL):
        figures.append(f"sizeof({name})")
        for field in re.findall(r"(\w+)(?:\[\d+\])?;", body):
            figures += [f"offsetof({name}, {field})", f"sizeof((({name} *)0)->{field})"]
    symbols = re.findall(r"\bnitwise_\w+", "".join(prototypes))
    return "\n".join(
        [
            '#include <stdio.h>\n#include "nitwise.h"',
            *prototypes,
            f"void *symbols[] = {{{', '.join(symbols)}}};",
            "int main(void) {",
            *(f'printf("{figure} %ld\\n", (long)({figure}));' for figure in figures),
            "}",
        ]
    )


def run(source: Path, include: Path, folder: Path) -> str:
    """Compiles a program against a header and the library installed in `folder`, and runs it."""
    library = [f"-L{folder}/lib", f"-Wl,-rpath,{folder}/lib", "-lnitwise"]
    subprocess.run(["cc", source, f"-I{include}", *library, "-o", folder / "a.out"], check=True)
    return subprocess.run([folder / "a.out"], check=True, stdout=subprocess.PIPE, text=True).stdout


def breaks(release: Path, built: Path, folder: Path) -> Iterator[str]:
    subprocess.run([ROOT / "scripts/install-c-library", folder, built / "deps"], check=True)
    probe = folder / "probe.c"
    probe.write_text(probe_source((release / "nitwise.h").read_text()))
    released, current = (run(probe, include, folder).splitlines() for include in (release, INCLUDE))
    for before, after in zip(released, current, strict=True):
        (figure, old), (_, new) = before.rsplit(" ", 1), after.rsplit(" ", 1)
        # A struct starts with its own size, so it may grow at its end.
        has_grown = re.fullmatch(r"sizeof\(\w+\)", figure) and int(new) > int(old)
        if new != old and not has_grown:
            yield f"C: {figure} was {old}, and is {new}"
    run(release / "contract.c", release, folder)
