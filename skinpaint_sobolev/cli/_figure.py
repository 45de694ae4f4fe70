"""The diagnostic figure, which needs Matplotlib."""

import importlib.util
import io
from pathlib import Path

from .._io import CommandError
from ._fill import Repair

_SUFFIXES = (".png", ".jpg", ".jpeg", ".pdf", ".svg")


def check_figure(path: Path) -> None:
    """Raise now if the figure could not be drawn after the fill."""
    if importlib.util.find_spec("matplotlib") is None:
        raise CommandError('--figure needs Matplotlib: pip install "skinpaint-sobolev[plot]"')
    if path.suffix.lower() not in _SUFFIXES:
        raise CommandError(f"cannot write {path}: end a figure's name in .png, .jpg, .pdf or .svg")


def draw_figure(fill: Repair, path: Path) -> bytes:
    """Return the figure, in the format of the path's extension."""
    from ..plot import plot_info

    assert fill.record is not None
    file = io.BytesIO()
    figure = plot_info(*fill.record, channel_axis=-1)
    figure.savefig(file, format=path.suffix[1:].lower())
    return file.getvalue()
