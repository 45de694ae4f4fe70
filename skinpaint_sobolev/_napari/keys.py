"""The platform's Undo and Redo keys, which do what the panel's buttons do."""

from typing import Any

from app_model.types import KeyCode, KeyMod
from qtpy.QtWidgets import QPushButton


def bind_undo_keys(layer: Any, undo: QPushButton, redo: QPushButton) -> None:
    """Have a layer's keys press these buttons, in place of napari's history of that one layer."""
    layer.bind_key(KeyMod.CtrlCmd | KeyCode.KeyZ, lambda _: undo.click(), overwrite=True)
    layer.bind_key(
        KeyMod.CtrlCmd | KeyMod.Shift | KeyCode.KeyZ, lambda _: redo.click(), overwrite=True
    )
