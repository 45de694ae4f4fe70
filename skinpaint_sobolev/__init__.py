"""Exemplar-based inpainting in discrete Sobolev spaces."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._defects.finding import find_defects
    from ._estimator import SobolevInpainter
    from ._estimator.validation import make_validation_pairs
    from ._function import inpaint_sobolev
    from ._info import InpaintInfo
    from ._replay import replay_fill

__version__ = "0.4.0"
__all__ = [
    "InpaintInfo",
    "SobolevInpainter",
    "find_defects",
    "inpaint_sobolev",
    "make_validation_pairs",
    "replay_fill",
]

# Names are loaded on first use, so that the function does not wait for scikit-learn.
_MODULES = {
    "InpaintInfo": "_info",
    "SobolevInpainter": "_estimator",
    "find_defects": "_defects.finding",
    "inpaint_sobolev": "_function",
    "make_validation_pairs": "_estimator.validation",
    "replay_fill": "_replay",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
