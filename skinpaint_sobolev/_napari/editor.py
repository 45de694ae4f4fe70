"""The window of ``skinpaint --edit``."""

from collections.abc import Callable, Sequence
from typing import Any

import napari
import numpy as np
from numpy.typing import NDArray
from qtpy.QtCore import QRect, QTimer

from .controls import MAX_SEED
from .document import Document
from .panel import FillPanel
from .retouch import MASK, Retouch
from .saving import SaveBar

# napari's own name for the plugin's panel, so that the Plugins menu shows this one and no second.
_DOCK_NAME = "Paint and fill (skinpaint)"
_SHARE_OF_SCREEN = 0.85


def edit(documents: Sequence[Callable[[], Document]]) -> None:
    """Open the first of some pictures with the brush in hand, and return when the window closes."""
    document = _editable(documents[0]())
    viewer = napari.Viewer()
    work = _show(viewer, document)
    panel = FillPanel(viewer, work, _with_plain_axes(document.options, document.pixels.ndim))
    dock = viewer.window.add_dock_widget(panel, name=_DOCK_NAME, add_vertical_stretch=False)
    dock.destroyOnClose = dock.hide  # closing the panel must not lose Undo and Save
    waiting = list(documents[1:])

    def open_next() -> None:
        try:
            following = _editable(waiting.pop(0)())
        finally:  # a file that cannot be read is passed over, and this one stays
            bar.offer_next(len(waiting), open_next)
        viewer.layers.clear()
        work = _show(viewer, following)
        panel.adopt(work, following.options)
        bar.attach(work, following)
        viewer.reset_view()

    bar = SaveBar(panel, work, document)
    bar.offer_next(len(waiting), open_next)
    bar.guard(dock.parentWidget())
    _make_room(viewer, dock.parentWidget())
    napari.run()


def _show(viewer: Any, document: Document) -> Retouch:
    """Add a document's picture and its paint to a viewer."""
    pixels, rgb, name = document.pixels, document.rgb, document.name
    viewer.title = f"{name} - skinpaint"
    bands = document.channel_axis is not None and not rgb
    shown = np.moveaxis(pixels, -1, 0) if bands else pixels
    limits = _contrast_limits(pixels, rgb, document.ignore_mask)
    image = viewer.add_image(shown, name=name, rgb=rgb, multiscale=False, contrast_limits=limits)
    if bands:
        viewer.dims.set_axis_label(0, "channel")
        viewer.dims.set_current_step(0, 0)
    work = Retouch(viewer, image, bands, document.ignore_mask)
    if document.mask.any():
        work.paint(MASK).data = document.mask.astype(np.uint8)
    return work


def _editable(document: Document) -> Document:
    pixels, options = document.pixels, document.options
    if document.mask.ndim < 2:
        raise ValueError("a signal cannot be painted on; give a mask file instead of --edit")
    if pixels.dtype.kind == "c":
        raise ValueError("complex values cannot be shown; give a mask file instead of --edit")
    if not 0 <= options.get("seed", 0) <= MAX_SEED:
        raise ValueError(f"with --edit, give a --seed from 0 to {MAX_SEED}")
    return document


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
