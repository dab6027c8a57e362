"""Imports run one way, between folders and between files."""

import ast
import graphlib
import importlib.util
from pathlib import Path

import rasampler

ROOT = Path(rasampler.__file__).parent
# Each may import only those before it.
FOLDERS = ["_errors", "_options", "_notes", "_keys", "_estimator", "_rules", "_text", "_sampling", "_numbers"]
FOLDERS += [
    "_targets",
    "_report",
    "_files",
    "_audit",
    "_checkpoint",
    "_kept",
    "_workers",
    "_driver",
    "_api",
    "testing",
    "dnf",
    "_cli",
    "__main__",
]
MODULES = {".".join(path.relative_to(ROOT.parent).with_suffix("").parts): path for path in ROOT.rglob("*.py")}


def imports_of(module):
    package, found = module.rpartition(".")[0], set()
    for node in ast.walk(ast.parse(MODULES[module].read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            found |= {base, *(f"{base}.{alias.name}" for alias in node.names)}
    return found & MODULES.keys()


def test_no_file_imports_itself_through_others():
    order = list(graphlib.TopologicalSorter({module: imports_of(module) for module in MODULES}).static_order())
    assert len(order) == len(MODULES) > 50


def test_folders_import_one_way():
    def rank(module):
        return FOLDERS.index(module.split(".")[1])

    inner = [module for module in MODULES if module != "rasampler.__init__"]
    assert not [(module, other) for module in inner for other in imports_of(module) if rank(other) > rank(module)]
