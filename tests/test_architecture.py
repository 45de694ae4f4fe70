"""The package's shape: imports go one way."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

import skinpaint_sobolev

ROOT = Path(skinpaint_sobolev.__file__).parent
SOURCES = sorted(path for path in ROOT.rglob("*") if path.suffix in (".py", ".pyi"))
# From the bottom up. A layer imports itself and those before it.
LAYERS = [
    "_kernels",
    "_info",
    "_core",
    "_numerics",
    "_paper",
    "_patches",
    "_learning",
    "_series",
    "_driver",
    "_defects",
    "_estimator",
    "_replay",
    "_function",
    "_chunked",
    "_view",
    "plot",
    "dask",
    "__init__",
    "_napari",
    "_io",
    "cli",
]


def imported_layers(path):
    package = ".".join(path.relative_to(ROOT.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{module}.{alias.name}" for alias in node.names]
        for top, layer, *_ in ([*name.split("."), ""] for name in names):
            if top == ROOT.name:
                yield layer if layer in LAYERS else "__init__"


@pytest.mark.parametrize("path", SOURCES, ids=lambda path: path.relative_to(ROOT).as_posix())
def test_imports_go_down(path):
    own = LAYERS.index(Path(path.relative_to(ROOT).parts[0]).stem)
    assert [layer for layer in imported_layers(path) if LAYERS.index(layer) > own] == []


def test_few_private_modules_lie_at_the_top():
    assert len(list(ROOT.glob("_[a-z]*.py"))) <= 4
