#!/usr/bin/env python3
"""Usage: import_cycles.py SRC...

Fails if the top-level modules of a crate import each other in a circle. A name that the crate's
root re-exports counts as an import of the module that defines it.
"""

import re
import sys
from graphlib import CycleError, TopologicalSorter
from pathlib import Path


def code(file: Path) -> str:
    """A file's source without its comments and unit tests."""
    return re.sub(r"//.*", "", file.read_text().split("#[cfg(test)]")[0])


def imported_names(source: str, prefix: str) -> set[str]:
    """The first segment of every path that starts with `prefix`, in groups too."""
    names = set(re.findall(rf"\b{prefix}::(\w+)", source))
    for group in re.findall(rf"\b{prefix}::\{{(.*?)\}};", source, re.DOTALL):
        names.update(re.findall(r"(?:^|,)\s*(\w+)", re.sub(r"\{[^{}]*\}", "", group)))
    return names


def module_graph(src: Path) -> dict[str, set[str]]:
    root = next(file for file in (src / "lib.rs", src / "main.rs") if file.exists())
    modules = set(re.findall(r"\bmod (\w+);", code(root)))
    owners = {module: module for module in modules}
    for module, names in re.findall(r"\buse (?:self::|crate::)?(\w+)::([^;]*);", code(root)):
        if module in modules:
            owners |= {name: module for name in re.findall(r"\w+", names) if name not in modules}
    graph: dict[str, set[str]] = {module: set() for module in modules}
    for file in src.rglob("*.rs"):
        parts = file.relative_to(src).with_suffix("").parts
        if parts[0] in modules:
            names = imported_names(code(file), "crate")
            if parts[1:] in ((), ("mod",)):
                names |= imported_names(code(file), "super")
            graph[parts[0]] |= {owners[name] for name in names if name in owners} - {parts[0]}
    return graph


def main() -> None:
    cycles = []
    for src in sys.argv[1:]:
        try:
            TopologicalSorter(module_graph(Path(src))).prepare()
        except CycleError as error:
            cycles.append(f"{src}: import cycle: {' -> '.join(reversed(error.args[1]))}")
    if cycles:
        raise SystemExit("\n".join(cycles))


if __name__ == "__main__":
    main()
