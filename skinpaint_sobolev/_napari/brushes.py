"""The panel's brushes: the mask, the guide with its colour, and what is not to be copied."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtWidgets import QColorDialog, QLabel

from .retouch import AVOID, GUIDE, MASK, PAINT_COLOURS, Retouch


class Brushes:
    """Each method hands a brush over for the present `work`, and says in `status` what it does."""

    def __init__(self, work: Callable[[], Retouch], status: QLabel) -> None:
        self._work, self._status = work, status

    def paint(self) -> None:
        """The brush for what should go."""
        self._work().take_brush(MASK)
        self._status.setText("Paint over what should go, then press Fill (Shift+F).")

    def erase(self) -> None:
        """The eraser, on the layer of paint that is selected."""
        work = self._work()
        work.take_brush(next(filter(work.is_selected, PAINT_COLOURS), MASK), "erase")

    def avoid(self) -> None:
        """The brush for what must not be copied."""
        self._work().take_brush(AVOID)
        self._status.setText("Paint blue what must not be copied, then press Fill or Try again.")

    def guide(self) -> None:
        """The guide's brush, which at first needs a colour."""
        work = self._work()
        if len(work.palette.values) == 1:
            return self.pick()
        work.take_colour(
            work.palette.values[
                min(work.paint(GUIDE).selected_label or 1, len(work.palette.values) - 1)
            ]
        )
        return self._status.setText(
            "Draw in the hole what should be there, then press Fill or Try again."
        )

    def pick(self) -> None:
        """Take the guide's colour from the pixel that is clicked next."""
        work = self._work()
        work.take_brush(GUIDE, "pan_zoom")
        callbacks = work.paint(GUIDE).mouse_drag_callbacks
        callbacks[:] = [c for c in callbacks if getattr(c, "func", None) != self._picked]
        callbacks.append(partial(self._picked, work))
        self._status.setText("Click the picture where it has the colour to draw with.")

    def choose(self) -> None:
        """Take the guide's colour from a dialog."""
        work, colour = self._work(), QColorDialog.getColor(parent=self._status)
        if colour.isValid():
            work.take_colour(
                work.palette.value_of((colour.redF(), colour.greenF(), colour.blueF()))
            )
            self.guide()

    def _picked(self, work: Retouch, layer: Any, event: Any) -> Any:
        place, pixels = work.place(event.position), work.history.pixels
        if layer.mode != "pan_zoom" or not all(
            0 <= at < n for at, n in zip(place, pixels.shape, strict=False)
        ):
            return
        yield
        while event.type == "mouse_move":  # the brush comes only once the button is let go
            yield
        callbacks = layer.mouse_drag_callbacks
        callbacks[:] = [c for c in callbacks if getattr(c, "func", None) != self._picked]
        work.take_colour(np.asarray(pixels[tuple(place)]))
        self.guide()
