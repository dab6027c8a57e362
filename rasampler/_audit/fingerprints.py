"""Short marks of a sampler's data and code, by which two copies of it can be compared."""

from __future__ import annotations

import os
import shutil
import types
from collections.abc import Collection
from dataclasses import dataclass, field

from .._sampling.command import Command
from .digests import UNKNOWN, Digester, digest_of, is_data
from .evidence import Evidence, library_versions
from .reachable import ATOMS, Found, Reachable, code_objects, is_library, is_own

_CONTAINERS = (list, tuple, dict, set, frozenset)


@dataclass
class Changes:
    """How a sampler differs from the one that made a checkpoint."""

    bound: dict[str, str] = field(default_factory=dict)  # plain values that were bound to it, each with a sentence
    data: list[str] = field(default_factory=list)  # other objects whose hash differs, which may mean nothing
    unknown: bool = False  # some data could not be compared
    edited: bool = False  # its code or globals differ


def identity_of(reach: Reachable) -> Evidence:
    digester = Digester()
    # In this order, so that plain values are described before the time can run out.
    parameters, surroundings = parameters_of(reach, digester), _surroundings(reach, digester)
    return Evidence(parameters, surroundings, library_versions(), _hashes(reach, reach.found, digester))


def parameters_of(reach: Reachable, digester: Digester) -> dict[str, str]:
    """Describe the numbers, strings and arrays that were bound to the sampler."""
    described = ((item.path, digester.text(item.value)) for item in reach.found if item.is_parameter)
    return {path: text for path, text in described if text is not None}


def changes_since(stored: Evidence, now: Evidence, reach: Reachable) -> Changes:
    values = {item.path: item.value for item in reach.found}
    hashes = now.data or {}
    changes = Changes(edited=not set(stored.surroundings) <= set(now.surroundings))
    if stored.data is None:
        changes.unknown = any(_is_a_librarys(values[path]) and path not in now.parameters for path in hashes)
    for path, then in (stored.data or {}).items():
        if UNKNOWN in then + hashes.get(path, UNKNOWN):
            changes.unknown = True
        elif then != hashes[path]:
            changes.data.append(path)
    # The longest path names the element that changed, and not the container.
    for path in sorted(stored.parameters.keys() & now.parameters.keys(), key=lambda path: (-len(path), path)):
        if (then := stored.parameters[path]) == (text := now.parameters[path]):
            continue
        # A container's text follows the order of its dicts, which can differ in each process. Its hash does not.
        if issubclass(type(values[path]), _CONTAINERS) and path not in changes.data:
            changes.data += [path] if stored.data is None else []
            changes.unknown = True
        else:
            changes.bound[path] = (
                changed(path) if "#" in then + text else changed(path, f"was {then} and is now {text}")
            )
    return changes


def changed(path: str, how: str = "has changed") -> str:
    return f"`{path.removeprefix('sampler.').removeprefix('__main__.')}` {how}"


def forget_what_changed(evidence: Evidence, reach: Reachable) -> None:
    """What the sampler writes as it runs, such as a counter or a work array, does not identify it."""
    now = identity_of(reach)
    evidence.parameters = dict(sorted(evidence.parameters.items() & now.parameters.items()))
    evidence.surroundings = sorted({*evidence.surroundings} & {*now.surroundings})
    # A library's object may only have filled a cache, and its parts have no marks of their own.
    kept = {item.path for item in reach.found if _is_a_librarys(item.value) and item.path not in now.parameters}
    hashes = now.data or {}
    evidence.data = {
        path: mark if hashes.get(path) == mark else UNKNOWN
        for path, mark in (evidence.data or {}).items()
        if hashes.get(path) == mark or path in kept or UNKNOWN in mark
    }


def modules_of(reach: Reachable) -> set[str]:
    """Name the modules from which a worker would get some of the sampler by importing."""
    return {module for item in reach.found if (module := _module_of(item)) is not None}


def module_contents(reach: Reachable, modules: Collection[str]) -> dict[str, str]:
    """Describe the code and data that the sampler has from these modules."""
    digester = Digester()
    items = [item for item in reach.found if _module_of(item) in modules]
    contents = {}
    for item in items:
        if type(item.value) is types.FunctionType:
            contents[f"the code of {item.path}"] = _code_digest(item.value, digester)
        elif not item.is_internal and (text := digester.text(item.value)) is not None:
            contents[item.path] = text
    return contents | {path: contents.get(path, "") + mark for path, mark in _hashes(reach, items, digester).items()}


def _module_of(item: Found) -> str | None:
    if type(item.value) is not types.FunctionType:
        return item.module
    module = str(item.value.__globals__.get("__name__"))
    return None if is_library(module) or item.value.__code__.co_filename.startswith("<") else module


def _is_a_librarys(value: object) -> bool:
    return not is_own(type(value)) and not issubclass(type(value), _CONTAINERS)


def _hashes(reach: Reachable, items: list[Found], digester: Digester) -> dict[str, str]:
    """Hash each object apart from the others, so that a counter beside a table cannot hide a change in the table."""
    apart = {id(item.value) for item in reach.found if not item.is_internal and type(item.value) not in ATOMS}
    by_id: dict[int, str] = {}
    for item in items:
        if id(item.value) in apart and id(item.value) not in by_id and is_data(item.value):
            by_id[id(item.value)] = digester.hash(item.value, apart)
    return {item.path: by_id[id(item.value)] for item in items if id(item.value) in by_id and not item.is_internal}


def _surroundings(reach: Reachable, digester: Digester) -> list[str]:
    """Digest what else may decide the draws: code, globals, and the files that a command names."""
    texts = []
    for item in reach.found:
        value = item.value
        if type(value) is types.FunctionType and not is_library(value.__globals__.get("__name__")):
            texts.append(_code_digest(value, digester))
        elif issubclass(type(value), Command):
            texts += map(_file_stamp, [shutil.which(value._args[0]) or "", *value._args[1:]])
        elif not item.is_parameter and (text := digester.text(value)) is not None:
            texts.append(f"{item.path}={text}")
    return sorted({digest_of(text.encode(errors="backslashreplace")) for text in texts})


def _file_stamp(name: str) -> str:
    if not os.path.isfile(name):
        return ""
    status = os.stat(name)
    return f"{name} {status.st_size} {status.st_mtime_ns}"


def _code_digest(function: types.FunctionType, digester: Digester) -> str:
    parts: list[object] = [digester.text(function.__defaults__)]
    if function.__kwdefaults__:  # only then, so that the digests of other functions match those in old checkpoints
        parts.append(digester.text(function.__kwdefaults__))
    for code in code_objects(function.__code__):
        parts += [code.co_code, code.co_names, *map(digester.text, code.co_consts)]
    return digest_of(repr(parts).encode())
