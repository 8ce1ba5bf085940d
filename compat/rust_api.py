#!/usr/bin/env python3
"""Usage: rust_api.py RUSTDOC_JSON... > api.rs

Writes a Rust module that uses every public item of the given crates: each path, signature, field,
variant and trait implementation. It compiles only against crates that still have them all.
"""

import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

Json = dict[str, Any]

# Traits that programs cannot name, or cannot rely on.
UNNAMEABLE_TRAITS = {"Drop", "Freeze", "StructuralPartialEq", "UnsafeUnpin"}
# The public modules of std that are more than one level deep.
NESTED_STD_MODULES = {"atomic", "fd", "mpsc"}


class Crate:
    """One crate's rustdoc JSON, and the public paths of its items."""

    def __init__(self, file: Path) -> None:
        self.json: Json = json.loads(file.read_text())
        self.exports: list[tuple[str, int]] = []
        root = self.item(self.json["root"])
        self.collect_exports(root, root["name"])

    def item(self, item_id: int) -> Json:
        item: Json = self.json["index"].get(str(item_id), {})
        return item

    def definition(self, item_id: int) -> tuple[str, ...]:
        """The path at which an item is defined, which may be private."""
        return tuple(self.json["paths"].get(str(item_id), {}).get("path", ()))

    def collect_exports(self, module: Json, path: str) -> None:
        for item in map(self.item, module["inner"]["module"]["items"]):
            use = item["inner"].get("use", {})
            target = self.item(use["id"]) if use else item
            if use.get("is_glob"):
                self.collect_exports(target, path)
                continue
            child = f"{path}::{use.get('name') or item['name']}"
            self.exports.append((child, use.get("id", item["id"])))
            if "module" in target.get("inner", {}):
                self.collect_exports(target, child)


class Syntax:
    """Prints rustdoc's types and generics as Rust source."""

    def __init__(self, crate: Crate, public_paths: dict[tuple[str, ...], str]) -> None:
        self.crate = crate
        self.public_paths = public_paths
        self.substitutions: dict[str, str] = {}

    def path(self, path: Json, constraints: list[str] | None = None) -> str:
        parts = self.crate.definition(path["id"])
        if parts in self.public_paths:
            name = self.public_paths[parts]
        elif parts[0] in ("alloc", "core", "std"):
            nested = [part for part in parts[2:-1] if part in NESTED_STD_MODULES]
            name = "::".join(["std", parts[1], *nested, parts[-1]])
        elif parts[0].startswith("wgpu"):
            name = f"nitwise::gpu::wgpu::{parts[-1]}"
        elif parts[0].startswith("serde"):
            name = f"serde::{parts[-1]}"
        else:
            raise SystemExit(f"no public path is known for {'::'.join(parts)}")
        arguments = path.get("args") or {}
        if call := arguments.get("parenthesized"):
            output = f" -> {self.type(call['output'])}" if call["output"] else ""
            return f"{name}({', '.join(map(self.type, call['inputs']))}){output}"
        angled = arguments.get("angle_bracketed", {"args": [], "constraints": []})
        listed = [arg.get("lifetime") or self.argument(arg) for arg in angled["args"]]
        for constraint in angled["constraints"]:
            value = self.type(constraint["binding"]["equality"]["type"])
            listed.append(f"{constraint['name']} = {value}")
        return name + angle(listed + (constraints or []))

    def argument(self, argument: Json) -> str:
        return self.type(argument["type"]) if "type" in argument else argument["const"]["expr"]

    def type(self, value: Json) -> str:
        ((kind, inner),) = value.items()
        match kind:
            case "primitive":
                return str(inner)
            case "generic":
                return self.substitutions.get(inner, str(inner))
            case "resolved_path":
                return self.path(inner)
            case "borrowed_ref":
                lifetime = f"{inner['lifetime']} " if inner["lifetime"] else ""
                mutable = "mut " if inner["is_mutable"] else ""
                return f"&{lifetime}{mutable}{self.type(inner['type'])}"
            case "raw_pointer":
                return f"*{'mut' if inner['is_mutable'] else 'const'} {self.type(inner['type'])}"
            case "slice":
                return f"[{self.type(inner)}]"
            case "array":
                return f"[{self.type(inner['type'])}; {inner['len']}]"
            case "tuple":
                return f"({', '.join(map(self.type, inner))}{',' if len(inner) == 1 else ''})"
            case "impl_trait":
                return f"impl {self.bounds(inner)}"
            case "dyn_trait":
                traits = [self.path(bound["trait"]) for bound in inner["traits"]]
                return f"(dyn {' + '.join(traits + list(filter(None, [inner['lifetime']])))})"
        raise SystemExit(f"a type of the kind {kind} cannot be written yet")

    def bounds(self, bounds: list[Json]) -> str:
        def bound(value: Json) -> str:
            if "outlives" in value:
                return str(value["outlives"])
            if "use" in value:
                return f"use<{', '.join(next(iter(name.values())) for name in value['use'])}>"
            maybe = "?" if value["trait_bound"]["modifier"] == "maybe" else ""
            return maybe + self.path(value["trait_bound"]["trait"])

        return " + ".join(map(bound, bounds))

    def generics(self, *scopes: Json) -> tuple[list[str], str]:
        """The parameters and the where clause of nested scopes, such as an impl and its method."""
        lifetimes, others, predicates = [], [], []
        for parameter in (parameter for scope in scopes for parameter in scope["params"]):
            name, kind = parameter["name"], parameter["kind"]
            if "lifetime" in kind:
                lifetimes.append(name)
            elif "const" in kind:
                others.append(f"const {name}: {self.type(kind['const']['type'])}")
            elif '"path": "Real"' in json.dumps(kind):
                # That trait is hidden: formulas are promised for f64 alone.
                self.substitutions[name] = "f64"
            elif not kind["type"]["is_synthetic"]:
                others.append(f"{name}: {self.bounds(kind['type']['bounds'])}".removesuffix(": "))
        for scope in scopes:
            for predicate in scope["where_predicates"]:
                bound = predicate["bound_predicate"]
                predicates.append(f"{self.type(bound['type'])}: {self.bounds(bound['bounds'])}")
        return lifetimes + others, f" where {', '.join(predicates)}" if predicates else ""


def angle(items: list[str]) -> str:
    return f"<{', '.join(items)}>" if items else ""


def scoped(source: str) -> str:
    """Puts items in a scope of their own, so that their names need not be unique."""
    return f"const _: () = {{ {source} }};"


def own_type(path: str, generics: Json) -> str:
    return path + angle([parameter["name"] for parameter in generics["params"]])


def function_call(syntax: Syntax, callee: str, function: Json, *outer: Json) -> str:
    """A function with the same signature, which calls the real one."""
    parameters, where = syntax.generics(*outer, function["generics"])
    inputs = [syntax.type(kind) for _, kind in function["sig"]["inputs"]]
    output = syntax.type(function["sig"]["output"] or {"tuple": []})
    if inputs and function["sig"]["inputs"][0][0] == "self" and re.match(r"&(?!')", inputs[0]):
        # Only a method's result borrows from its receiver without saying so.
        parameters.insert(0, "'this")
        inputs[0] = f"&'this {inputs[0][1:]}"
        output = re.sub(r"&(?!')", "&'this ", output).replace("'_", "'this")
    explicit = [
        syntax.substitutions.get(parameter["name"], parameter["name"])
        for parameter in function["generics"]["params"]
        if parameter["kind"].get("type", {}).get("is_synthetic") is False
    ]
    names = [f"a{index}" for index in range(len(inputs))]
    arguments = ", ".join(f"{name}: {kind}" for name, kind in zip(names, inputs))
    call = f"{callee}{'::' if explicit else ''}{angle(explicit)}({', '.join(names)})"
    prefix = "const " if function["header"]["is_const"] else ""
    return scoped(f"{prefix}fn f{angle(parameters)}({arguments}) -> {output}{where} {{ {call} }}")


def fields(syntax: Syntax, kind: Json | str) -> tuple[list[tuple[str, str]], bool]:
    """The public fields of a struct or a variant, and whether it has no others."""
    if isinstance(kind, str):
        return [], True
    listed = next(iter(kind.values()))
    ids = listed if isinstance(listed, list) else listed["fields"]
    is_whole = None not in ids and not (isinstance(listed, dict) and listed["has_stripped_fields"])
    items = [syntax.crate.item(field) for field in ids if field is not None]
    return [(item["name"], syntax.type(item["inner"]["struct_field"])) for item in items], is_whole


def record_uses(syntax: Syntax, path: str, owner: str, generics: Json, item: Json) -> Iterator[str]:
    """Reads each field of a struct or a variant, and builds it if programs can."""
    members, is_whole = fields(syntax, next(iter(item["inner"].values()))["kind"])
    parameters, where = syntax.generics(generics)
    header = f"fn f{angle(parameters)}"
    bindings = "".join(f"{name}: a_{name}, " for name, _ in members)
    if is_whole and "non_exhaustive" not in item["attrs"]:
        arguments = ", ".join(f"a_{name}: {kind}" for name, kind in members)
        yield scoped(f"{header}({arguments}) -> {owner}{where} {{ {path} {{ {bindings}}} }}")
    elif members:
        reads = " ".join(f"let _: &{kind} = a_{name};" for name, kind in members)
        pattern = f"if let {path} {{ {bindings}.. }} = value {{ {reads} }}"
        yield scoped(f"{header}(value: &{owner}){where} {{ {pattern} }}")


def enum_uses(syntax: Syntax, path: str, item: Json) -> Iterator[str]:
    enum = item["inner"]["enum"]
    owner = own_type(path, enum["generics"])
    variants = [syntax.crate.item(variant) for variant in enum["variants"]]
    names = [variant["name"] for variant in variants]
    yield scoped(f"use {path}::{{{', '.join(names)}}};")
    if "non_exhaustive" not in item["attrs"]:
        arms = " | ".join(f"{path}::{name} {{ .. }}" for name in names)
        parameters, where = syntax.generics(enum["generics"])
        yield scoped(f"fn f{angle(parameters)}(({arms}): {owner}){where} {{}}")
    for name, variant in zip(names, variants):
        if variant["inner"]["variant"]["kind"] != "plain":
            yield from record_uses(syntax, f"{path}::{name}", owner, enum["generics"], variant)
    plain = [v["name"] for v in variants if v["inner"]["variant"]["kind"] == "plain"]
    if plain and not enum["generics"]["params"]:
        yield f"const _: &[{path}] = &[{', '.join(f'{path}::{name}' for name in plain)}];"


def impl_uses(syntax: Syntax, impl_ids: list[int]) -> Iterator[str]:
    """Calls each inherent method, and requires each implemented trait."""
    traits: dict[str, list[str]] = {}
    for impl in (syntax.crate.item(impl)["inner"]["impl"] for impl in impl_ids):
        if impl["blanket_impl"] or impl["is_negative"]:
            continue
        owner, members = syntax.type(impl["for"]), list(map(syntax.crate.item, impl["items"]))
        syntax.substitutions = {"Self": owner}
        if impl["trait"] is None:
            for member in members:
                name, inner = f"<{owner}>::{member['name']}", member["inner"]
                if "function" in inner:
                    yield function_call(syntax, name, inner["function"], impl["generics"])
                else:
                    yield f"const _: {syntax.type(inner['assoc_const']['type'])} = {name};"
        elif syntax.crate.definition(impl["trait"]["id"])[-1] not in UNNAMEABLE_TRAITS:
            associated = [
                f"{member['name']} = {syntax.type(member['inner']['assoc_type']['type'])}"
                for member in members
                if "assoc_type" in member["inner"]
            ]
            parameters, where = syntax.generics(impl["generics"])
            source = f"fn f{angle(parameters)}(value: {owner}) -> impl TRAITS{where} {{ value }}"
            name = syntax.path(impl["trait"], associated)
            borrowing = re.sub(r"&(?!')", "&'any ", name)
            bound = name if borrowing == name else f"for<'any> {borrowing}"
            traits.setdefault(source, []).append(bound)
    for source, names in traits.items():
        yield scoped(source.replace("TRAITS", " + ".join(sorted(names))))


def trait_uses(syntax: Syntax, path: str, trait: Json) -> Iterator[str]:
    """Implements a trait twice: with only its required methods, and with all."""
    methods = list(map(syntax.crate.item, trait["items"]))
    for with_defaults in (False, True):
        bodies = []
        for method in methods:
            function = method["inner"]["function"]
            if with_defaults or not function["has_body"]:
                inputs = [
                    f"{name}: {syntax.type(kind)}" for name, kind in function["sig"]["inputs"]
                ]
                output = syntax.type(function["sig"]["output"] or {"tuple": []})
                bodies.append(
                    f"fn {method['name']}({', '.join(inputs)}) -> {output} {{ loop {{}} }}"
                )
        yield scoped(f"struct Own; impl {path} for Own {{ {' '.join(bodies)} }}")
    if trait["is_dyn_compatible"]:
        yield scoped(f"fn f(_: &dyn {path}) {{}}")


def item_uses(syntax: Syntax, path: str, item: Json) -> Iterator[str]:
    yield f"use {path} as _;"
    kind, inner = next(iter(item.get("inner", {"external": {}}).items()))
    match kind:
        case "function":
            yield function_call(syntax, path, inner)
        case "constant":
            yield f"const _: {syntax.type(inner['type'])} = {path};"
        case "type_alias":
            parameters, where = syntax.generics(inner["generics"])
            alias, target = own_type(path, inner["generics"]), syntax.type(inner["type"])
            yield scoped(f"fn f{angle(parameters)}(value: {alias}) -> {target}{where} {{ value }}")
        case "struct":
            owner = own_type(path, inner["generics"])
            yield from record_uses(syntax, path, owner, inner["generics"], item)
            yield from impl_uses(syntax, inner["impls"])
        case "enum":
            yield from enum_uses(syntax, path, item)
            yield from impl_uses(syntax, inner["impls"])
        case "trait":
            yield from trait_uses(syntax, path, inner)


def main() -> None:
    crates = [Crate(Path(name)) for name in sys.argv[1:]]
    public_paths: dict[tuple[str, ...], str] = {}
    for crate in crates:
        for path, item_id in crate.exports:
            if crate.item(item_id):
                public_paths.setdefault(crate.definition(item_id), path)
    print("// Generated by rust_api.py. Never edit it to make a change compile.")
    for crate in crates:
        for path, item_id in sorted(crate.exports):
            print(*item_uses(Syntax(crate, public_paths), path, crate.item(item_id)), sep="\n")


if __name__ == "__main__":
    main()
