"""Several fills of one hole, side by side to pick from."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QIcon, QImage, QPixmap
from qtpy.QtWidgets import QDialog, QGridLayout, QToolButton, QWidget

from .._core.boxes import extent, grown
from .history import Attempt
from .retouch import Retouch
from .strokes import bounding_box, lie_within

_SIDE = 320  # of a picture on screen


class VariantPicker(QDialog):
    """A button for each attempt, which shows it and hands it to `pick`."""

    def __init__(
        self,
        parent: QWidget,
        work: Retouch,
        attempts: Sequence[Attempt],
        pick: Callable[[Attempt], None],
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Click the fill to keep")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowModality(Qt.WindowModality.WindowModal)  # the picture must stay as it is
        self.buttons, grid = list[QToolButton](), QGridLayout(self)
        for number, attempt in enumerate(attempts):
            button, picture = QToolButton(), _picture(work, attempt)
            button.setIcon(QIcon(picture))
            button.setIconSize(picture.size())
            button.setToolTip(f"Seed {attempt.seed}")
            button.clicked.connect(partial(self._keep, pick, attempt))
            grid.addWidget(button, *divmod(number, 2))
            self.buttons.append(button)

    def _keep(self, pick: Callable[[Attempt], None], attempt: Attempt, *_: Any) -> None:
        self.accept()
        pick(attempt)


def _picture(work: Retouch, attempt: Attempt) -> QPixmap:
    """An attempt in its surroundings, on the slice in view or else on its middle one."""
    points, shape, (down, across) = attempt.change.points, attempt.strokes.shape, work.axes(2)
    box = list(bounding_box(points))
    box = list(grown(tuple(box), max(extent(tuple(box))) // 4 + 8, shape))
    for place in attempt.strokes.position, points[:, points.shape[1] // 2].tolist():
        frame = tuple(
            box[a] if a in (down, across) else slice(at, at + 1) for a, at in enumerate(place)
        )
        if lie_within(points, frame).any():
            break
    block = np.asarray(work.history.pixels[frame]).copy()
    if attempt.replaces is not None:
        attempt.replaces.change.paste(attempt.replaces.change.before, block, frame)
    attempt.change.paste(attempt.change.after, block, frame)
    plane = block[tuple(slice(None) if axis in (down, across) else 0 for axis in range(len(shape)))]
    step = max(max(plane.shape[:2]) // (2 * _SIDE), 1)
    levels = np.rint(255 * work.palette.shown(plane[::step, ::step])).astype(np.uint8)
    levels = levels if down < across else levels.swapaxes(0, 1)
    (height, width, _), data = levels.shape, levels.tobytes()
    image = QImage(data, width, height, 3 * width, QImage.Format.Format_RGB888)
    modes = Qt.AspectRatioMode.KeepAspectRatio, Qt.TransformationMode.SmoothTransformation
    return QPixmap.fromImage(image.scaled(QSize(_SIDE, _SIDE), *modes).copy())
