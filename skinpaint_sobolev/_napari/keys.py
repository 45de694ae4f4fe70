"""The usual Undo and Redo keys, which step through brush strokes and fills alike."""

from typing import Any

import numpy as np
from qtpy.QtWidgets import QPushButton

from .retouch import MASK, Retouch


def bind_undo_keys(work: Retouch, undo: QPushButton, redo: QPushButton) -> None:
    """Have the mask's keys press these buttons whenever a fill, and no stroke, is the next step."""

    def step_back(layer: Any) -> None:
        if work.history.done and not layer.data.any():
            undo.click()
        else:
            layer.undo()

    def step_on(layer: Any) -> None:
        if work.history.undone and _is_as_undo_left_it(work):
            redo.click()
        else:
            layer.redo()

    work.layers[MASK].bind_key("Control-Z", step_back, overwrite=True)
    work.layers[MASK].bind_key("Control-Shift-Z", step_on, overwrite=True)


def _is_as_undo_left_it(work: Retouch) -> bool:
    attempt = work.history.undone[-1]
    paint = work.read_paint(MASK, attempt.strokes.scope, attempt.strokes)
    if attempt.replaces is not None:
        return paint is None
    return paint is not None and np.array_equal(paint.points, attempt.strokes.points)
