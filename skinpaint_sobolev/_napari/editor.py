"""The window of ``skinpaint --edit``."""

from pathlib import Path
from typing import Any

import napari
import numpy as np
from numpy.typing import NDArray
from qtpy.QtCore import QRect, QTimer

from .controls import MAX_SEED
from .panel import FillPanel
from .retouch import Retouch
from .saving import SaveBar, Writer

# napari's own name for the plugin's panel, so that the Plugins menu shows this one and no second.
_DOCK_NAME = "Paint and fill (skinpaint)"
_SHARE_OF_SCREEN = 0.85


def edit(
    pixels: NDArray[Any],
    *,
    name: str,
    rgb: bool,
    channel_axis: int | None,
    ignore_mask: NDArray[np.bool_] | None,
    options: dict[str, Any],
    suggested: Path,
    save: Writer,
) -> None:
    """Open a picture, whose channels come last, with the brush in hand; return when it closes."""
    _check_editable(pixels, pixels.ndim - (channel_axis is not None), options)
    viewer = napari.Viewer(title=f"{name} - skinpaint")
    bands = channel_axis is not None and not rgb
    shown = np.moveaxis(pixels, -1, 0) if bands else pixels
    limits = _contrast_limits(pixels, rgb, ignore_mask)
    image = viewer.add_image(shown, name=name, rgb=rgb, multiscale=False, contrast_limits=limits)
    if bands:
        viewer.dims.set_axis_label(0, "channel")
        viewer.dims.set_current_step(0, 0)
    work = Retouch(viewer, image, bands, ignore_mask)
    panel = FillPanel(viewer, work, _with_plain_axes(options, pixels.ndim))
    dock = viewer.window.add_dock_widget(panel, name=_DOCK_NAME, add_vertical_stretch=False)
    dock.destroyOnClose = dock.hide  # closing the panel must not lose Undo and Save
    SaveBar(panel, work, suggested, save).guard(dock.parentWidget())
    _make_room(viewer, dock.parentWidget())
    napari.run()


def _check_editable(pixels: NDArray[Any], ndim: int, options: dict[str, Any]) -> None:
    if ndim < 2:
        raise ValueError("a signal cannot be painted on; give a mask file instead of --edit")
    if pixels.dtype.kind == "c":
        raise ValueError("complex values cannot be shown; give a mask file instead of --edit")
    if not 0 <= options.get("seed", 0) <= MAX_SEED:
        raise ValueError(f"with --edit, give a --seed from 0 to {MAX_SEED}")


def _make_room(viewer: Any, window: Any) -> None:
    """Enlarge a window that would leave the picture a strip between the docks, and show it all."""
    screen = window.screen().availableGeometry()
    if not window.isMaximized() and window.width() < _SHARE_OF_SCREEN * screen.width():
        place = QRect(screen.topLeft(), screen.size() * _SHARE_OF_SCREEN)
        place.moveCenter(screen.center())
        window.setGeometry(place)
    QTimer.singleShot(0, viewer.reset_view)  # once the canvas has its size


def _with_plain_axes(options: dict[str, Any], ndim: int) -> dict[str, Any]:
    """Options whose `wrap_axes` are a list, counted from the first axis."""
    if options.get("wrap_axes") is None:
        return options
    return options | {"wrap_axes": (np.atleast_1d(options["wrap_axes"]) % ndim).tolist()}


def _contrast_limits(
    pixels: NDArray[Any], rgb: bool, ignored: NDArray[np.bool_] | None
) -> tuple[float, float] | None:
    """Limits that leave out no-data values, which would turn all the rest white."""
    if rgb or ignored is None:
        return None
    values = pixels[~ignored]
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0, 0)
    return (low, high) if low < high else None
