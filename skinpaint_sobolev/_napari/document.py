"""A picture for the editor, with the ways to save it. It needs neither napari nor Qt."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from .._kernels.memory import Mask

Writer = Callable[[NDArray[Any], Path, bool], list[str] | None]  # may overwrite; gives warnings


@dataclass(frozen=True, eq=False)
class Document:
    """Pixels whose channels come last, the paint that they start with, and their options."""

    pixels: NDArray[Any]
    name: str
    rgb: bool
    channel_axis: int | None
    mask: Mask
    ignore_mask: Mask | None
    options: dict[str, Any]
    suggested: Path
    save: Writer
    suggested_mask: Path
    save_mask: Writer
