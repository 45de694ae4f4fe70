"""The docked widget: its buttons, and what each of them does to the chosen document."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from app_model.types import KeyCode, KeyMod
from napari.layers import Labels
from napari.utils.notifications import show_error
from qtpy.QtCore import Qt
from qtpy.QtGui import QKeySequence
from qtpy.QtWidgets import (
    QColorDialog,
    QDockWidget,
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
from .chooser import ImageChooser
from .controls import AROUND, PAINTED_AREA, PREVIEW_SIDE, OptionsForm, VariantPicker
from .document import AVOID, COPY_FROM, GUIDE, MASK, Document, Fill, Step
from .filling import Report, Request, fill_strokes, fill_variants, locate_defects
from .strokes import Points, Scope, Strokes
from .view import View, document_of

# By button: its key and its tooltip.
_BUTTONS = {
    "Paint": ("", "Paint over what should go. The keys [ and ] change the brush's size."),
    "Erase": ("", "Rub out paint. The picture stays as it is."),
    "Find defects": ("", "Paint over the dust, hairs and hot pixels of the slice in view."),
    "Guide": ("", "Draw in the hole what should be there. The grain still comes from the picture."),
    "Pick": ("", "Take the guide's colour from the picture."),
    "Colour…": ("", "Choose the guide's colour."),
    "Not from here": ("", "Paint blue what must not be copied into the hole."),
    "Fill": ("Shift+F", "Replace what is painted with what fits its surroundings."),
    "Try again": ("Shift+T", "Fill the last hole another way, with the options as they are now."),
    "Variants": ("", "Show four fills of the paint, or else of the last hole, to pick from."),
    "Undo": ("", "Take back the last stroke, fill or try. (Ctrl+Z)"),
    "Redo": ("", "Bring back what was undone. (Ctrl+Shift+Z)"),
    "Compare": ("", "Hold this down to see the original."),
    "Cancel": ("", "Stop the fill. The picture and the paint stay as they are."),
}
_ROWS = (
    ("Paint", "Erase", "Find defects"),
    ("Guide", "Pick", "Colour…", "Not from here"),
    ("Fill", "Try again", "Variants"),
    ("Undo", "Redo", "Compare"),
)
# By role and mode of a brush: the button that stays down while it is in hand, and its hint.
_BRUSHES = {
    (MASK, "paint"): ("Paint", "Paint over what should go, then press Fill (Shift+F)."),
    (GUIDE, "paint"): ("Guide", "Draw in the hole what should be there, then press Fill."),
    (GUIDE, "pick"): ("Pick", "Click the picture where it has the colour to draw with."),
    (AVOID, "paint"): ("Not from here", "Paint blue what must not be copied, then press Fill."),
    (COPY_FROM, "paint"): ("", "Paint green what may be copied. Press Paint to paint the hole."),
}
_UNDO_KEYS = {
    "Undo": KeyMod.CtrlCmd | KeyCode.KeyZ,
    "Redo": KeyMod.CtrlCmd | KeyMod.Shift | KeyCode.KeyZ,
}
_LEAST_WIDTH = 48  # in letters
_N_VARIANTS = 4


class FillPanel(QWidget):
    """Paint and fill. napari passes only the viewer, and the editor the command's `options` too."""

    def __init__(self, napari_viewer: Any, options: dict[str, Any] | None = None) -> None:
        super().__init__()
        # napari may hand over a proxy, whose layers would not be identical to those in its events.
        self._viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        _mend_canvas(self._viewer)
        self.chooser, self.form = ImageChooser(self._viewer), OptionsForm(options or {})
        self.background, self.progress, self.status = Background(self), QProgressBar(), QLabel()
        self.buttons = {name: new_button(name, *details) for name, details in _BUTTONS.items()}
        self._filling: tuple[View, tuple[Fill, ...]] | None = None  # what the running task reads
        self._brush: tuple[str, str] | None = None  # the one that the buttons show
        self._lay_out()
        self._connect()
        self._images_changed()
        if self.chooser.value() is None:
            self.status.setText("Open an image, then press Paint.")
        else:
            self.guarded(self.take_brush)

    def guarded(self, action: Callable[[], None], *_: Any) -> None:
        """Call `action`, and turn any error into a notification."""
        try:
            action()
        except Exception as error:
            self._fail(error)
        self._update_buttons()

    def take_brush(self, role: str = MASK, mode: str = "paint") -> None:
        """Hand over a brush for the chosen image, and see that nothing covers that image."""
        view = self.chooser.begin()
        self.chooser.bring_forward(view)
        if role == GUIDE and len(view.document.guide_values) == 1 and mode == "paint":
            mode = "pick"  # it has no colour yet
        view.take_brush(role, mode)
        if (role, mode) in _BRUSHES:
            self.status.setText(_BRUSHES[role, mode][1])

    def refresh(self, view: View, step: Step | None = None) -> None:
        """Show a document after `step` was done or undone, or else after any change."""
        self.chooser.bring_forward(view)
        view.refresh(step)
        view.show_overlays(self.form.overlays())
        self.chooser.changed.emit()

    def showEvent(self, event: Any) -> None:
        """Have the dock's close button only hide the panel, which holds all documents."""
        dock: Any = self.parentWidget()
        if isinstance(dock, QDockWidget):
            vars(dock)["destroyOnClose"] = dock.hide

    def _lay_out(self) -> None:
        self.status.setWordWrap(True)
        self.status.setTextFormat(Qt.TextFormat.PlainText)
        self.status.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.status.setMinimumHeight(3 * self.status.fontMetrics().lineSpacing())
        self.buttons["Fill"].setStyleSheet("font-weight: bold")
        for name in {"Erase", *(name for name, _ in _BRUSHES.values())} - {""}:
            self.buttons[name].setCheckable(True)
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
            **{name: partial(self.take_brush, *key) for key, (name, _) in _BRUSHES.items() if name},
            "Erase": self._erase,
            "Find defects": self._find_defects,
            "Colour…": self._choose_colour,
            "Fill": self._fill,
            "Try again": self._try_again,
            "Variants": self._vary,
            "Undo": partial(self._step, Document.undo, "Undone."),
            "Redo": partial(self._step, Document.redo, "Redone."),
            "Cancel": self.background.cancel,
        }
        for name, action in actions.items():
            self.buttons[name].clicked.connect(partial(self.guarded, action))
        compare = self.buttons["Compare"]
        compare.pressed.connect(lambda: self.chooser.begin().compare(original=True))
        compare.released.connect(lambda: self.chooser.begin().compare(original=False))
        self.chooser.changed.connect(self._images_changed)
        self.chooser.activated.connect(partial(self.guarded, self.take_brush))
        self.form.changed.connect(self._update_buttons)
        self.form.copy_from.activated.connect(partial(self.guarded, self._copy_from_changed))
        for box in self.form.shown.values():
            box.toggled.connect(partial(self.guarded, self._overlays_changed))
        self.background.progressed.connect(self._show_progress)
        self.background.failed.connect(self._fail)
        self.background.cancelled.connect(lambda: self.status.setText("Cancelled."))
        self.background.changed.connect(self._update_buttons)
        # A bar repaints the window at once, so it waits until any change to the layers is whole.
        changed: Any = self.background.changed
        changed.connect(self._clear_progress, Qt.ConnectionType.QueuedConnection)
        # The viewer gets the keys that the selected layer leaves, and a layer of paint has its own.
        self._bind_undo_keys(self._viewer)
        self._viewer.layers.events.inserted.connect(self._layer_added)

    def _layer_added(self, event: Any) -> None:
        if isinstance(event.value, Labels) and self.chooser.view_of(event.value):
            self._bind_undo_keys(event.value)

    def _bind_undo_keys(self, owner: Any) -> None:
        for name, key in _UNDO_KEYS.items():
            owner.bind_key(key, _presser(self.buttons[name]), overwrite=True)

    # The state of the widgets.

    def _images_changed(self) -> None:
        image, view = self.chooser.value(), self.chooser.current
        others = [(f"Image: {o.name}", o) for o in self.chooser.images() if o is not image]
        self.form.copy_from.offer([(AROUND, AROUND), (PAINTED_AREA, PAINTED_AREA), *others])
        ndim = len(view.document.shape) if view else 0 if image is None else image.ndim
        has_no_data = view is not None and view.document.ignored is not None
        self.form.show_row(self.form.scope, visible=ndim > 2)
        self.form.show_row(self.form.no_data, visible=has_no_data)
        if self._filling:
            filled, fills = self._filling
            if filled not in self.chooser.views or filled.document.fills != fills:
                self.background.cancel()
        self._update_buttons()

    def _update_buttons(self) -> None:
        view, idle = self.chooser.current, not self.background.busy
        has_image, has_fills = self.chooser.value() is not None, bool(view and view.document.fills)
        enabled = dict.fromkeys(_BUTTONS, has_image) | {
            "Find defects": idle and has_image,
            "Fill": idle and has_image,
            "Try again": idle and has_fills,
            "Variants": idle and has_image and not self.form.exact,
            "Undo": idle and view is not None and view.document.can_undo,
            "Redo": idle and view is not None and view.document.can_redo,
            "Compare": has_fills,
            "Cancel": not idle and self.background.cancellable,
        }
        brush = view.brush if view else None
        down, hint = _BRUSHES.get(brush or ("", ""), ("", ""))
        if self._brush == (GUIDE, "pick") and brush == (GUIDE, "paint"):
            self.status.setText(hint)
        self._brush = brush
        for name, button in self.buttons.items():
            button.setEnabled(enabled[name])
            button.setChecked(name == ("Erase" if brush and brush[1] == "erase" else down))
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

    # What the buttons do.

    def _erase(self) -> None:
        role, _ = self.chooser.begin().brush or (MASK, "")
        self.take_brush(role, "erase")
        self.status.setText(f"Rub out the paint of the '{role}' layer.")

    def _choose_colour(self) -> None:
        view, colour = self.chooser.begin(), QColorDialog.getColor(parent=self)
        if colour.isValid():
            view.take_colour(view.from_rgb((colour.redF(), colour.greenF(), colour.blueF())))
            self.take_brush(GUIDE)

    def _copy_from_changed(self) -> None:
        view = self.chooser.begin()
        if self.form.copy_from.value() == PAINTED_AREA:
            self.take_brush(COPY_FROM)
        elif COPY_FROM in view.layers:
            view.layers[COPY_FROM].visible = False
            self.take_brush()

    def _overlays_changed(self) -> None:
        if view := self.chooser.current:
            view.show_overlays(self.form.overlays())
        if set(self.form.overlays()).difference(view.layers if view else ()):
            self.status.setText("The layer comes with the next Fill or Try again.")

    def _step(self, move: Callable[[Document], Step], text: str) -> None:
        view = self.chooser.begin()
        self.refresh(view, move(view.document))
        self.status.setText(text)

    def _find_defects(self) -> None:
        view, sensitivity = self.chooser.begin(), self.form.sensitivity.value() / 100
        frames, rgb = view.frames(Scope.SLICE), view.image.rgb
        task = partial(locate_defects, view.document, frames, sensitivity, rgb=rgb)
        self._start(view, lambda _: task(), self._mark, "Looking for defects…")

    def _fill(self) -> None:
        view = self.chooser.begin()
        request = self._request(view, self._painted(view))
        self._start(view, partial(fill_strokes, view.document, request), self._apply)

    def _try_again(self) -> None:
        view = self.chooser.begin()
        request = self._request(view, view.document.fills[-1].strokes)
        self._start(view, partial(fill_strokes, view.document, request), self._apply)

    def _vary(self) -> None:
        """Fill what is painted in several ways, or else the last hole."""
        view = self.chooser.begin()
        fills = view.document.fills
        request = self._request(view, self._painted(view) or (fills[-1].strokes if fills else None))
        self._start(view, partial(fill_variants, view.document, request, _N_VARIANTS), self._offer)

    def _painted(self, view: View) -> Strokes | None:
        scope = self.form.scope.value() if len(view.document.shape) > 2 else Scope.SLICE
        return view.strokes(MASK, view.frames(scope))

    def _request(self, view: View, strokes: Strokes | None) -> Request:
        """Collect the form and the paint. The strokes of the last fill ask for another try."""
        document, ndim = view.document, len(view.document.shape)
        if strokes is None:
            where = " here" if ndim > 2 else ""
            raise ValueError(f"Nothing is painted{where}. Press Paint, and cover what should go.")
        last = next((fill for fill in document.fills[-1:] if fill.strokes is strokes), None)
        is_indexed = document.file is not None and document.file.indexed
        options = self.form.options([axis - ndim for axis in view.axes(2)], only_copy=is_indexed)
        if last and "seed" in options:
            options["seed"] = max(document.next_seed(), options["seed"])
        guide = view.strokes(GUIDE, strokes.frames)
        return Request(
            strokes,
            options,
            grow=self.form.grow.value(),
            guides=(last.guides if last else ()) + ((guide,) if guide else ()),
            avoided=view.strokes(AVOID, strokes.frames),
            fills_ignored=self.form.no_data.isChecked(),
            with_info=bool(self.form.overlays()),
            replaces=last,
            **self._copy_from(view, strokes),
        )

    def _copy_from(self, view: View, strokes: Strokes) -> dict[str, Any]:
        """Return the request's `allowed` or `source`, as the menu Copy from says."""
        choice = self.form.copy_from.value()
        if choice == AROUND:
            return {}
        if choice == PAINTED_AREA:
            if allowed := view.strokes(COPY_FROM, strokes.frames):
                return {"allowed": allowed}
            self.take_brush(COPY_FROM)
            raise ValueError(
                f"Nothing is painted green. Paint what may be copied, or choose '{AROUND}'."
            )
        other = self.chooser.view_of(choice)
        source = other.document if other else document_of(choice)
        if source.channels != view.document.channels:
            raise ValueError(
                f"'{choice.name}' and '{view.image.name}' do not have the same channels. Copy "
                "RGB from RGB, RGBA from RGBA, and grey from grey."
            )
        return {"source": source}

    def _start(
        self,
        view: View,
        task: Callable[[Report], Any],
        then: Callable[[View, Any], None],
        text: str = "Filling…",
    ) -> None:
        """Run `task` in the background, and hand its result to `then`, with the same view."""
        self._filling = view, view.document.fills
        self.status.setText(text)
        self.background.start(task, partial(then, view))

    def _mark(self, view: View, points: Points) -> None:
        self.chooser.bring_forward(view)
        self.take_brush()
        if points.size:
            view.mark(points)
            self.status.setText(
                f"Marked {points.shape[1]:,} pixels. Erase what is no defect, and press Fill."
            )
        else:
            self.status.setText("No defect is found. A higher sensitivity may find some.")

    def _offer(self, view: View, fills: list[Fill]) -> None:
        self.status.setText("Click the fill to keep.")
        picker = VariantPicker(
            self,
            [view.preview(fill, PREVIEW_SIDE) for fill in fills],
            lambda index: self.guarded(partial(self._apply, view, fills[index])),
        )
        picker.rejected.connect(lambda: self.status.setText("No variant is kept."))
        picker.show()

    def _apply(self, view: View, fill: Fill) -> None:
        earlier = [own for own in view.document.fills if own.strokes is fill.strokes]
        self.refresh(view, view.document.add_fill(fill))
        if fill.guides and view.brush == (GUIDE, "paint"):
            self.take_brush()
        text = f"Filled {fill.change.points.shape[1]:,} pixels"
        if not earlier:
            self.status.setText(f"{text}. Paint more, or press Try again for another fill.")
        elif np.array_equal(fill.change.after, earlier[0].change.after):
            self.status.setText("This try gives the same fill. Change an option, and try again.")
        else:
            how = "again" if fill.seed is None else f"with seed {fill.seed}"
            self.status.setText(f"{text} {how}. Undo shows the try before.")


def new_button(name: str, key: str, tip: str) -> QPushButton:
    """Return a button with a shortcut, which may be empty, and a tooltip."""
    button = QPushButton(name)
    button.setShortcut(QKeySequence(key))
    button.setToolTip(f"<p>{tip} ({key})</p>" if key else f"<p>{tip}</p>")
    button.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # a click leaves napari's keys working
    return button


def side_by_side(*widgets: QWidget) -> QHBoxLayout:
    """Return a row of widgets."""
    row = QHBoxLayout()
    for widget in widgets:
        row.addWidget(widget)
    return row


def _presser(button: QPushButton) -> Callable[[Any], None]:
    """Return a key's callback that clicks `button`. napari 0.9 needs one that has a name."""

    def press(_: Any) -> None:
        with suppress(RuntimeError):  # a script has deleted the panel, and the key outlives it
            button.click()

    return press


def _mend_canvas(viewer: Any) -> None:
    """Work round two faults of napari 0.9. This needs private parts, and does nothing without."""
    with suppress(AttributeError):
        # A dark square stays where the brush last was, and looks like a bad fill.
        viewer.canvas.overlays._brush_circle.box = False
    with suppress(AttributeError):
        # A deleted layer's shaders are freed in whichever OpenGL context is current. If that is
        # not the canvas's, Mesa may crash at the next draw, and all unsaved fills go with it.
        canvas = viewer.window._qt_window._qt_viewer.canvas._scene_canvas
        canvas.context.finish = partial(_finish_in_context, canvas)


def _finish_in_context(canvas: Any) -> None:
    canvas.set_current()
    type(canvas.context).finish(canvas.context)
