"""Ways round two faults of napari 0.9. They need its private parts, and do nothing without them."""

from contextlib import suppress
from functools import partial
from typing import Any


def mend_canvas(viewer: Any) -> None:
    """Make a viewer's canvas fit for painting on, and for layers that come and go."""
    with suppress(AttributeError):
        # A dark square stays where the brush last was, and looks like a bad fill.
        viewer.canvas.overlays._brush_circle.box = False
    with suppress(AttributeError):
        # A deleted layer's shaders are freed in whichever OpenGL context is current. If that is
        # not the canvas's, Mesa may crash at the next draw, and all unsaved fills go with it.
        canvas = viewer.window._qt_window._qt_viewer.canvas._scene_canvas
        canvas.context.finish = partial(_finish, canvas)


def _finish(canvas: Any) -> None:
    canvas.set_current()
    type(canvas.context).finish(canvas.context)
