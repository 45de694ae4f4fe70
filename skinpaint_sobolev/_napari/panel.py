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
from .brushes import Brushes
from .choosing import ImageChooser
from .controls import AROUND, PAINTED_AREA, OptionsForm
from .frames import FillRequest, Report, fill_strokes, fill_variants, mark_defects
from .history import Attempt, History
from .keys import bind_undo_keys
from .quirks import mend_canvas
from .retouch import AVOID, COPY_FROM, GUIDE, MASK, PAINT_COLOURS, Retouch, check_layer
from .strokes import Points, Scope, Strokes
from .timeline import Timeline
from .variants import VariantPicker

# By button: its key and its tooltip.
_BUTTONS = {
    "Paint": ("", "Paint over what should go. The keys [ and ] change the brush's size."),
    "Erase": ("", "Rub out paint. The picture stays as it is."),
    "Find defects": ("", "Paint over the dust, hairs and hot pixels of the slice in view."),
    "Guide": ("", "Draw in the hole what should be there. The grain still comes from the picture."),
    "Pick": ("", "Take the guide's colour from the picture."),
    "Colour…": ("", "Choose the guide's colour."),
    "Not from here": ("", "Paint blue what must not be copied into the hole."),
    "Fill": ("Shift+F", "Replace what is painted red with what fits its surroundings."),
    "Try again": ("Shift+T", "Fill the last hole another way, with the options as they are now."),
    "Variants": ("", "Show four fills of the paint, or else of the last hole, to pick from."),
    "Undo": ("", "Take back the last stroke, fill or try. (Ctrl+Z)"),
    "Redo": ("", "Bring back what was undone. (Ctrl+Shift+Z)"),
    "Compare": ("", "Hold this down to see the original."),
    "Cancel": ("", "Stop the fill. The picture and the paint stay as they are."),
}
_LEAST_WIDTH = 48  # in letters
_ROWS = (
    ("Paint", "Erase", "Find defects"),
    ("Guide", "Pick", "Colour…", "Not from here"),
    ("Fill", "Try again", "Variants"),
    ("Undo", "Redo", "Compare"),
)
_N_VARIANTS = 4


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
        self.brushes = Brushes(self.chooser.begin, self.status)
        self._lay_out()
        self._connect()
        self._images_changed()
        if self.chooser.value() is None:
            self.status.setText("Open an image, then press Paint.")
        else:
            self.guarded(self.brushes.paint)

    def guarded(self, action: Callable[[], None], *_: Any) -> None:
        """Do something for the user, to whom a failure is a notification."""
        try:
            action()
        except Exception as error:
            self._fail(error)
        self._enable()

    def adopt(self, work: Retouch, options: dict[str, Any]) -> None:
        """Turn to another picture, with the brush in hand. Its `options` may rule blending out."""
        self.chooser.adopt(work)
        if options.get("blend") is False:
            self.form.menus["blend"].choose(False)
        self.guarded(self.brushes.paint)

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
        for names in _ROWS:
            self.column.addLayout(side_by_side(*(self.buttons[name] for name in names)))
        self.column.addLayout(side_by_side(self.progress, self.buttons["Cancel"]))
        self.column.addWidget(self.status)
        self.column.addWidget(scroll, 1)

    def _connect(self) -> None:
        actions: dict[str, Callable[[], None]] = {
            "Paint": self.brushes.paint,
            "Erase": self.brushes.erase,
            "Find defects": self._find_defects,
            "Guide": self.brushes.guide,
            "Pick": self.brushes.pick,
            "Colour…": self.brushes.choose,
            "Not from here": self.brushes.avoid,
            "Variants": self._vary,
            "Fill": self._fill,
            "Try again": self._try_again,
            "Undo": partial(self._step, Timeline.undo, "Undone."),
            "Redo": partial(self._step, Timeline.redo, "Redone."),
            "Cancel": self.background.cancel,
        }
        for name, action in actions.items():
            self.buttons[name].clicked.connect(partial(self.guarded, action))
        self.buttons["Compare"].pressed.connect(lambda: self.chooser.begin().compare(True))
        self.buttons["Compare"].released.connect(lambda: self.chooser.begin().compare(False))
        self.chooser.changed.connect(self._images_changed)
        self.chooser.activated.connect(partial(self.guarded, self.brushes.paint))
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
        done, steps = (work.history.done, work.timeline) if work else ([], Timeline())
        steps.changed = self._enable
        for role in PAINT_COLOURS.keys() & (work.layers if work else {}):
            bind_undo_keys(
                self.chooser.begin().layers[role], self.buttons["Undo"], self.buttons["Redo"]
            )
        has_image = self.chooser.value() is not None
        enabled = dict.fromkeys(_BUTTONS, has_image) | {
            "Find defects": idle and has_image,
            "Variants": idle and has_image and not self.form.exact,
            "Fill": idle and has_image,
            "Try again": idle and bool(done),
            "Undo": idle and bool(steps.done),
            "Redo": idle and bool(steps.undone),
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

    def _paint_source(self) -> None:
        work = self.chooser.begin()
        if self.form.copy_from.value() == PAINTED_AREA:
            work.take_brush(COPY_FROM)
            self.status.setText("Paint green what may be copied. Press Paint for the red brush.")
        elif COPY_FROM in work.layers:
            work.layers[COPY_FROM].visible = False
            self.brushes.paint()

    def _fill(self) -> None:
        work = self.chooser.begin()
        strokes = self._painted(work)
        if strokes is None:
            where = " here" if work.ndim > 2 else ""
            raise ValueError(f"Nothing is painted{where}. Press Paint, and cover what should go.")
        self._start(
            work,
            partial(fill_strokes, work.history.pixels, self._request(work, strokes, None)),
            self._apply,
        )

    def _try_again(self) -> None:
        work = self.chooser.begin()
        request = self._request(work, work.history.done[-1].strokes, work.history.last)
        self._start(work, partial(fill_strokes, work.history.pixels, request), self._apply)

    def _vary(self) -> None:
        """Fill what is painted in several ways, or else the last hole."""
        work = self.chooser.begin()
        strokes, last = self._painted(work), work.history.last
        if strokes is not None:
            request = self._request(work, strokes, None)
        elif last is not None:
            request = self._request(work, last.strokes, last)
        else:
            raise ValueError("Nothing is painted. Press Paint, and cover what should go.")
        self._start(
            work, partial(fill_variants, work.history.pixels, request, _N_VARIANTS), self._offer
        )

    def _find_defects(self) -> None:
        work, sensitivity = self.chooser.begin(), self.form.sensitivity.value() / 100
        task = partial(mark_defects, work.history.pixels, work.frame_in_view(), sensitivity)
        self._start(work, task, self._mark, "Looking for defects…")

    def _painted(self, work: Retouch) -> Strokes | None:
        return work.read_paint(MASK, self.form.scope.value() if work.ndim > 2 else Scope.SLICE)

    def _start(
        self,
        work: Retouch,
        task: Callable[[Report], Any],
        then: Callable[[Retouch, Any], None],
        text: str = "Filling…",
    ) -> None:
        self._filling = work, work.history
        self.status.setText(text)
        self.background.start(task, partial(then, work))

    def _request(self, work: Retouch, strokes: Strokes, replaces: Attempt | None) -> FillRequest:
        options = self.form.options(work.axes(2))
        if replaces is not None and "seed" in options:
            options["seed"] = max(work.history.next_seed(), options["seed"])
        guide = None
        if drawn := work.read_paint(GUIDE, strokes.scope, strokes):
            labels = work.layers[GUIDE].data[tuple(drawn.points)]
            guide = drawn, np.array(work.palette.values).take(labels, 0, mode="clip")
        return FillRequest(
            strokes,
            options,
            grow=self.form.grow.value(),
            avoided=work.read_paint(AVOID, strokes.scope, strokes),
            guide=guide,
            ignored=work.ignored,
            fills_ignored=self.form.no_data.isChecked(),
            with_info=bool(self.form.overlays()),
            replaces=replaces,
            **self._copy_from(work, strokes),
        )

    def _offer(self, work: Retouch, attempts: list[Attempt]) -> None:
        self.status.setText("Click the fill to keep.")
        VariantPicker(
            self, work, attempts, lambda one: self.guarded(partial(self._apply, work, one))
        ).show()

    def _mark(self, work: Retouch, points: Points) -> None:
        self.brushes.paint()
        if points.size:
            work.paint(MASK).data_setitem(tuple(points), 1)
            self.status.setText(
                f"Marked {points.shape[1]:,} pixels. Erase what is no defect, and press Fill."
            )
        else:
            self.status.setText("No defect is found. A higher sensitivity may find some.")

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

    def _step(self, move: Callable[[Timeline], None], text: str) -> None:
        move(self.chooser.begin().timeline)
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
