"""The docked widget."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from napari.utils.notifications import show_error
from qtpy.QtCore import Qt
from qtpy.QtGui import QKeySequence
from qtpy.QtWidgets import (
    QFrame,
    QHBoxLayout,
    QLabel,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from .background import Background
from .choosing import ImageChooser
from .controls import AROUND, PAINTED_AREA, OptionsForm
from .frames import FillRequest, fill_strokes
from .history import Attempt, History
from .keys import bind_undo_keys
from .quirks import mend_canvas
from .retouch import COPY_FROM, MASK, Retouch, check_layer
from .strokes import Scope, Strokes

# By button: its key and its tooltip.
_BUTTONS = {
    "Paint": ("", "Paint over what should go. The keys [ and ] change the brush's size."),
    "Erase": ("", "Rub out paint. The picture stays as it is."),
    "Fill": ("Shift+F", "Replace what is painted red with what fits its surroundings."),
    "Try again": ("Shift+T", "Fill the last hole another way, with the options as they are now."),
    "Undo": ("", "Go back to the try before, or to the picture and its paint. (Ctrl+Z)"),
    "Redo": ("", "Bring back the fill that was undone. (Ctrl+Shift+Z)"),
    "Compare": ("", "Hold this down to see the original."),
    "Cancel": ("", "Stop the fill. The picture and the paint stay as they are."),
}
_LEAST_WIDTH = 48  # in letters
_PAINT_HINT = "Paint over what should go, then press Fill (Shift+F)."


class FillPanel(QWidget):
    """Paint and fill. napari passes only the viewer; the editor also has work and options."""

    def __init__(
        self,
        napari_viewer: Any,
        first: Retouch | None = None,
        options: dict[str, Any] | None = None,
    ) -> None:
        super().__init__()
        # napari may hand over a proxy, whose layers would not be identical to those in its events.
        viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        mend_canvas(viewer)
        self.chooser, self.form = ImageChooser(viewer, first), OptionsForm(options or {})
        self.background, self.progress, self.status = Background(self), QProgressBar(), QLabel()
        self.buttons = {name: _button(name, *details) for name, details in _BUTTONS.items()}
        self._filling: tuple[Retouch, History] | None = None
        self._lay_out()
        self._connect()
        self._images_changed()
        if self.chooser.value() is None:
            self.status.setText("Open an image, then press Paint.")
        else:
            self.guarded(self._paint)

    def guarded(self, action: Callable[[], None], *_: Any) -> None:
        """Do something for the user, to whom a failure is a notification."""
        try:
            action()
        except Exception as error:
            self._fail(error)
        self._enable()

    def _lay_out(self) -> None:
        self.status.setWordWrap(True)
        self.status.setTextFormat(Qt.TextFormat.PlainText)
        self.status.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.status.setMinimumHeight(3 * self.status.fontMetrics().lineSpacing())
        self.buttons["Fill"].setStyleSheet("font-weight: bold")
        scroll = QScrollArea()
        scroll.setWidgetResizable(True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        scroll.setWidget(self.form)
        scroll.setMinimumWidth(_LEAST_WIDTH * self.fontMetrics().averageCharWidth())
        self.column = QVBoxLayout(self)
        self.column.addWidget(self.chooser)
        for names in (("Paint", "Erase"), ("Fill", "Try again"), ("Undo", "Redo", "Compare")):
            self.column.addLayout(side_by_side(*(self.buttons[name] for name in names)))
        self.column.addLayout(side_by_side(self.progress, self.buttons["Cancel"]))
        self.column.addWidget(self.status)
        self.column.addWidget(scroll, 1)

    def _connect(self) -> None:
        actions: dict[str, Callable[[], None]] = {
            "Paint": self._paint,
            "Erase": self._erase,
            "Fill": self._fill,
            "Try again": self._try_again,
            "Undo": partial(self._step, Retouch.undo, "Undone."),
            "Redo": partial(self._step, Retouch.redo, "Redone."),
            "Cancel": self.background.cancel,
        }
        for name, action in actions.items():
            self.buttons[name].clicked.connect(partial(self.guarded, action))
        self.buttons["Compare"].pressed.connect(lambda: self.chooser.begin().compare(True))
        self.buttons["Compare"].released.connect(lambda: self.chooser.begin().compare(False))
        self.chooser.changed.connect(self._images_changed)
        self.chooser.activated.connect(partial(self.guarded, self._paint))
        self.form.changed.connect(self._enable)
        self.form.copy_from.activated.connect(partial(self.guarded, self._paint_source))
        for box in self.form.shown.values():
            box.toggled.connect(partial(self.guarded, self._overlays_changed))
        self.background.progressed.connect(self._show_progress)
        self.background.failed.connect(self._fail)
        self.background.cancelled.connect(lambda: self.status.setText("Cancelled."))
        self.background.changed.connect(self._enable)
        # A bar repaints the window at once, so it waits until any change to the layers is whole.
        changed: Any = self.background.changed
        changed.connect(self._clear_progress, Qt.ConnectionType.QueuedConnection)

    def _images_changed(self) -> None:
        image, work = self.chooser.value(), self.chooser.begun()
        others = [(f"Image: {o.name}", o) for o in self.chooser.images() if o is not image]
        self.form.copy_from.offer([(AROUND, AROUND), (PAINTED_AREA, PAINTED_AREA), *others])
        self.form.show_row(self.form.scope, image is not None and (work or image).ndim > 2)
        self.form.show_row(self.form.no_data, work is not None and work.ignored is not None)
        if self._filling and not self._is_current(*self._filling):
            self.background.cancel()
        self._enable()

    def _is_current(self, work: Retouch, history: History) -> bool:
        return self.chooser.begun() is work and work.history is history

    def _enable(self) -> None:
        work, idle = self.chooser.begun(), not self.background.busy
        done, undone = (work.history.done, work.history.undone) if work else ([], [])
        has_image = self.chooser.value() is not None
        enabled = dict.fromkeys(("Paint", "Erase"), has_image) | {
            "Fill": idle and has_image,
            "Try again": idle and bool(done),
            "Undo": idle and bool(done),
            "Redo": idle and bool(undone),
            "Compare": bool(done),
            "Cancel": not idle and self.background.cancellable,
        }
        for name, button in self.buttons.items():
            button.setEnabled(enabled[name])
        self.chooser.setEnabled(idle)
        if idle:
            self._filling = None

    def _clear_progress(self) -> None:
        if not self.background.busy:
            self.progress.setMaximum(100)
            self.progress.reset()

    def _show_progress(self, share: float) -> None:
        self.progress.setMaximum(100 if share else 0)  # without a maximum, the bar runs to and fro
        self.progress.setValue(int(100 * share))

    def _fail(self, error: Exception) -> None:
        expected = isinstance(error, ValueError | MemoryError | OSError)
        message = str(error) if expected else f"{type(error).__name__}: {error}"
        self.status.setText(message)
        show_error(message)

    def _paint(self) -> None:
        self._take_brush(MASK, "paint")
        self.status.setText(_PAINT_HINT)

    def _erase(self) -> None:
        self._take_brush(
            COPY_FROM if self.chooser.begin().is_selected(COPY_FROM) else MASK, "erase"
        )

    def _take_brush(self, role: str, mode: str) -> None:
        work = self.chooser.begin()
        work.take_brush(role, mode)
        if role == MASK:
            bind_undo_keys(work, self.buttons["Undo"], self.buttons["Redo"])

    def _paint_source(self) -> None:
        work = self.chooser.begin()
        if self.form.copy_from.value() == PAINTED_AREA:
            work.take_brush(COPY_FROM)
            self.status.setText("Paint green what may be copied. Press Paint for the red brush.")
        elif COPY_FROM in work.layers:
            work.layers[COPY_FROM].visible = False
            self._paint()

    def _fill(self) -> None:
        work = self.chooser.begin()
        scope = self.form.scope.value() if work.ndim > 2 else Scope.SLICE
        strokes = work.read_paint(MASK, scope)
        if strokes is None:
            where = " here" if work.ndim > 2 else ""
            raise ValueError(f"Nothing is painted{where}. Press Paint, and cover what should go.")
        self._start(work, strokes, None)

    def _try_again(self) -> None:
        work = self.chooser.begin()
        self._start(work, work.history.done[-1].strokes, work.history.last)

    def _start(self, work: Retouch, strokes: Strokes, replaces: Attempt | None) -> None:
        options = self.form.options(work.axes(2))
        if replaces is not None and "seed" in options:
            options["seed"] = max(work.history.next_seed(), options["seed"])
        request = FillRequest(
            strokes,
            options,
            grow=self.form.grow.value(),
            ignored=work.ignored,
            fills_ignored=self.form.no_data.isChecked(),
            with_info=bool(self.form.overlays()),
            replaces=replaces,
            **self._copy_from(work, strokes),
        )
        fill = partial(fill_strokes, work.history.pixels, request)
        self._filling = work, work.history
        self.status.setText("Filling…")
        self.background.start(fill, partial(self._apply, work))

    def _copy_from(self, work: Retouch, strokes: Strokes) -> dict[str, Any]:
        choice = self.form.copy_from.value()
        if choice == AROUND:
            return {}
        if choice == PAINTED_AREA:
            allowed = work.read_paint(COPY_FROM, strokes.scope, strokes)
            if allowed is None:
                work.take_brush(COPY_FROM)
                raise ValueError(
                    f"Nothing is painted green. Paint what may be copied, or choose '{AROUND}'."
                )
            return {"allowed": allowed}
        check_layer(choice)
        if work.bands or choice.rgb != work.image.rgb:
            raise ValueError(
                f"'{choice.name}' and '{work.image.name}' do not have the same channels. Copy "
                "colour from colour, and grey from grey."
            )
        return {"source": choice.data}

    def _apply(self, work: Retouch, attempt: Attempt) -> None:
        work.add(attempt)
        self._show_overlays()
        text = f"Filled {attempt.change.points.shape[1]:,} pixels"
        if attempt.replaces is None:
            self.status.setText(f"{text}. Paint more, or press Try again for another fill.")
        elif np.array_equal(attempt.change.after, attempt.replaces.change.after):
            self.status.setText("This try gives the same fill. Change an option, and try again.")
        else:
            how = "again" if attempt.seed is None else f"with seed {attempt.seed}"
            self.status.setText(f"{text} {how}. Undo shows the try before.")

    def _step(self, move: Callable[[Retouch], None], text: str) -> None:
        move(self.chooser.begin())
        self._show_overlays()
        self.status.setText(text)

    def _overlays_changed(self) -> None:
        self._show_overlays()
        work = self.chooser.begun()
        if set(self.form.overlays()).difference(work.layers if work else ()):
            self.status.setText("The layer comes with the next Fill or Try again.")

    def _show_overlays(self) -> None:
        if work := self.chooser.begun():
            work.show_overlays(self.form.overlays())


def _button(name: str, key: str, tip: str) -> QPushButton:
    button = QPushButton(name)
    button.setShortcut(QKeySequence(key))
    button.setToolTip(f"<p>{tip} ({key})</p>" if key else f"<p>{tip}</p>")
    button.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # a click leaves napari's keys working
    return button


def side_by_side(*widgets: QWidget) -> QHBoxLayout:
    """A row of widgets."""
    row = QHBoxLayout()
    for widget in widgets:
        row.addWidget(widget)
    return row
