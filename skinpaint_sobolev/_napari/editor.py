"""The window of ``skinpaint --edit``: it opens files in turn, saves them, and loses no work."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import napari
import numpy as np
from napari.layers import Image
from napari.utils.notifications import show_warning
from qtpy.QtCore import QEvent, QRect, QTimer
from qtpy.QtGui import QKeySequence
from qtpy.QtWidgets import QFileDialog, QMenu, QMessageBox, QVBoxLayout, QWidget

from .controls import MAX_SEED
from .document import MASK, Document, Fill, PictureFile
from .panel import FillPanel, new_button, side_by_side
from .view import View

Reader = Callable[[Path], PictureFile]  # raises ValueError, with the file's name, if it cannot
Then = Callable[[], None]

# napari's own name for the plugin's panel, so that the Plugins menu shows this one and no second.
_DOCK_NAME = "Paint and fill (skinpaint)"
_SHARE_OF_SCREEN = 0.85
_Answer = QMessageBox.StandardButton
# By button: its key and its tooltip.
_BUTTONS = {
    "Save": ("Ctrl+S", ""),
    "Save as…": ("", "Write the filled picture under another name or in another format."),
    "Save mask…": ("", "Write all that is filled or painted, white on black."),
    "Previous": ("", "Go back to the picture before, as you left it."),
    "Next": ("", "Go on to the next picture."),
}


def edit(paths: Sequence[Path], read: Reader) -> None:
    """Open the first of `paths` with the brush in hand, and return when the window is closed."""
    file, problems = _first_readable(paths, read)
    if file is None:
        raise ValueError(problems[0])
    if not 0 <= file.options.get("seed", 0) <= MAX_SEED:
        raise ValueError(f"with --edit, give a --seed from 0 to {MAX_SEED}")
    viewer = napari.Viewer()
    panel = FillPanel(viewer, file.options)
    dock = viewer.window.add_dock_widget(panel, name=_DOCK_NAME, add_vertical_stretch=False)
    Editor(viewer, panel, dock.parentWidget(), paths, read).turn_to(file, problems)
    del file  # its memory is freed at Next
    _make_room(viewer, dock.parentWidget())
    napari.run()


class Editor(QWidget):
    """The buttons at the foot of `panel`. Saving acts on the document that the panel has chosen.

    One of `paths` is open at a time, beside any files that the user opens in napari. A picture is
    closed only once its work is saved or discarded, and its history is kept for Previous.
    """

    def __init__(
        self, viewer: Any, panel: FillPanel, window: QWidget, paths: Sequence[Path], read: Reader
    ) -> None:
        super().__init__()
        self._viewer, self._panel, self._window, self._read = viewer, panel, window, read
        self._paths, self._index = list(paths), 0
        self._listed: View | None = None  # the view of the one of `paths` that is open
        self._closed: dict[Path, Document] = {}
        self._is_closing = False
        self.buttons = {name: new_button(name, *details) for name, details in _BUTTONS.items()}
        actions: dict[str, Callable[[], None]] = {
            "Save": lambda: self._save(panel.chooser.begin()),
            "Save as…": lambda: self._save_as(panel.chooser.begin()),
            "Save mask…": lambda: self._save_mask(panel.chooser.begin()),
            "Previous": partial(self._go, -1),
            "Next": partial(self._go, 1),
        }
        for name, action in actions.items():
            self.buttons[name].clicked.connect(partial(panel.guarded, action))
        buttons, rows = list(self.buttons.values()), QVBoxLayout(self)
        rows.setContentsMargins(0, 0, 0, 0)
        rows.addLayout(side_by_side(*buttons[:3]))
        rows.addLayout(side_by_side(*buttons[3:]))
        panel.column.addWidget(self)
        for name in ("Previous", "Next"):
            self.buttons[name].setVisible(len(paths) > 1)
        panel.background.changed.connect(self._update)
        panel.chooser.changed.connect(self._update)
        viewer.layers.events.inserted.connect(self._layer_added)
        window.installEventFilter(self)
        for entry in (a for menu in window.findChildren(QMenu) for a in menu.actions()):
            if QKeySequence("Ctrl+S") in entry.shortcuts():  # napari's would write the mask
                entry.setShortcuts([])

    def _update(self) -> None:
        self.setEnabled(not self._panel.background.busy)
        before, after = self._index, len(self._paths) - 1 - self._index
        for name, count in (("Previous", before), ("Next", after)):
            self.buttons[name].setText(f"{name} ({count})" if count else name)
            self.buttons[name].setEnabled(count > 0)
        view, title, tip = self._panel.chooser.current, "", "Write the filled picture"
        if view and (file := view.document.file):
            title = f"{file.path.name}{'*' if view.document.has_unsaved_fills else ''} - "
            tip += f" to {view.document.saved_path or file.output}"
        self._viewer.title = f"{title}skinpaint"
        self.buttons["Save"].setToolTip(f"{tip} (Ctrl+S)")

    # Opening.

    def turn_to(self, file: PictureFile, problems: Sequence[str]) -> None:
        """Show one of the listed files in place of the last, and name those that were skipped."""
        if self._listed and (last := self._listed.document).file:
            self._panel.chooser.remove(self._listed)
            if last.can_undo or last.can_redo or last.saved_path:
                self._closed[last.file.path.resolve()] = last
            last.close()
        self._index = self._paths.index(file.path)
        self._listed = self._show(file, problems)

    def _go(self, step: int) -> None:
        """Turn to the nearest readable file in the direction `step`, which is 1 or -1."""

        def go() -> None:
            paths = self._paths[self._index :: step][1:]
            file, problems = _first_readable(paths, self._read)
            if file is None:
                raise ValueError(" ".join(problems))
            self.turn_to(file, problems)

        self._settle([view for view in self._panel.chooser.views if view is self._listed], go)

    def _show(self, file: PictureFile, problems: Sequence[str] = ()) -> View:
        """Choose the view of a file, which is added unless the file is open already."""
        chooser, path = self._panel.chooser, file.path.resolve()
        views = [
            v for v in chooser.views if (own := v.document.file) and own.path.resolve() == path
        ]
        if not views:
            document = self._closed.pop(path, None)
            if document is None or not document.reopen(file):
                document = Document(file.pixels, file.mask.ndim, file)
            views.append(chooser.add(_add_image(self._viewer, file), document))
        self._panel.refresh(views[0])
        self._panel.guarded(self._panel.take_brush)
        self._viewer.reset_view()
        if notes := [*(f"Skipped {problem}." for problem in problems), *file.notes]:
            self._panel.status.setText(" ".join(notes))
        return views[0]

    def _layer_added(self, event: Any) -> None:
        if isinstance(event.value, Image):  # napari is not done with it yet
            QTimer.singleShot(0, partial(self._panel.guarded, partial(self._adopt, event.value)))

    def _adopt(self, layer: Image) -> None:
        """Turn to an image that the user has added. A file is read again, as the command reads it.

        napari's readers keep no metadata to save, and may show other pixels: they ignore the
        orientation of a photo.
        """
        chooser = self._panel.chooser
        if layer not in self._viewer.layers or chooser.view_of(layer):
            return
        paths = [Path(layer.source.path)] if layer.source.path else []
        file, problems = _first_readable(paths, self._read)
        size = 0 if layer.multiscale else math.prod(layer.data.shape[: layer.ndim])
        if file is not None and size in (file.mask.size, file.pixels.size):  # else it is a stack
            self._viewer.layers.remove(layer)
            self._show(file)
        else:
            chooser.choose(layer)
            self._panel.take_brush()
            self._panel.status.setText(" ".join([*(f"{p}." for p in problems), _no_file(layer)]))

    # Saving.

    def _save(self, view: View, then: Then | None = None) -> None:
        path = view.document.saved_path or _file_of(view).output
        self._write(view, path, then, replace=view.document.has_written(path))

    def _save_as(self, view: View, then: Then | None = None) -> None:
        if chosen := self._ask_path("Save as", view.document.saved_path or _file_of(view).output):
            self._write(view, chosen[0], then, replace=chosen[1])

    def _write(self, view: View, path: Path, then: Then | None, *, replace: bool) -> None:
        """Write a picture in the background. `then` follows only if that succeeds in silence."""
        document = view.document
        write = partial(_file_of(view).write, document.pixels, document.filled(), path)

        def work(_: Any) -> list[str] | FileExistsError:
            try:
                return write(replace=replace)
            except FileExistsError as error:
                return error

        def finish(fills: tuple[Fill, ...], notes: list[str] | FileExistsError) -> None:
            if isinstance(notes, FileExistsError):
                self._panel.status.setText(f"{path.name} is not saved.")
                if self._may_replace(notes):
                    return self._write(view, path, then, replace=True)
                return self._save_as(view, then)
            document.mark_saved(fills, path)
            is_painted = document.paint(MASK).any()
            unfilled = ["What is painted but not filled is still in it."] if is_painted else []
            self._panel.status.setText(" ".join([f"Saved {path.name}.", *unfilled, *notes]))
            for note in notes:
                show_warning(note)
            return then() if then and not notes else None

        self._panel.status.setText(f"Saving {path.name}…")
        self._panel.background.start(work, partial(finish, document.fills), cancellable=False)

    def _save_mask(self, view: View) -> None:
        document, file = view.document, _file_of(view)
        if (chosen := self._ask_path("Save mask", file.mask_output)) is None:
            return
        path, replace = chosen
        pictures = (*self._paths, file.path, document.saved_path or file.output)
        if path.resolve() in [picture.resolve() for picture in pictures]:
            raise ValueError(f"{path.name} is the name of a picture. Give the mask another one.")
        write = partial(file.write_mask, (document.paint(MASK) > 0) | document.filled(), path)
        try:
            notes = write(replace=replace)
        except FileExistsError as error:
            if not self._may_replace(error):
                return
            notes = write(replace=True)
        document.mark_paint_saved()
        self._panel.status.setText(" ".join([f"Saved {path.name}.", *notes]))

    def _ask_path(self, title: str, suggested: Path) -> tuple[Path, bool] | None:
        """Return the name that the user chooses, and whether they have agreed to replace it."""
        name, _ = QFileDialog.getSaveFileName(self, title, str(suggested))
        if not name:
            return None
        path = Path(name)
        return (path, path.exists()) if path.suffix else (path.with_suffix(suggested.suffix), False)

    def _may_replace(self, error: FileExistsError) -> bool:
        text, answers = f"{error} exists. Replace it?", _Answer.Yes | _Answer.No
        return bool(QMessageBox.question(self, "Save", text, answers, _Answer.No) == _Answer.Yes)

    # Leaving.

    def eventFilter(self, watched: Any, event: Any) -> bool:
        """Hold back the window's closing until all work is saved or discarded."""
        if event.type() != QEvent.Type.Close or self._is_closing:
            return False
        background, views = self._panel.background, list(self._panel.chooser.views)
        if background.cancellable or not background.busy:  # else a file is being written
            # napari would ask a question of its own after a spontaneous event, the user's click.
            if not (event.spontaneous() or any(map(_unsaved_work, views))):
                background.cancel()
                return False
            self._panel.guarded(partial(self._settle, views, self._close))
        event.ignore()
        return True

    def _close(self) -> None:
        self._is_closing = True
        self._panel.background.cancel()
        QTimer.singleShot(0, self._window.close)

    def _settle(self, views: Sequence[View], then: Then) -> None:
        """Ask about the unsaved work of each view, and call `then` once none is left."""
        for index, view in enumerate(views):
            if not (text := _unsaved_work(view)):
                continue
            self._panel.chooser.bring_forward(view)
            can_save = view.document.file is not None and view.document.has_unsaved_fills
            answers = _Answer.Discard | _Answer.Cancel
            answers |= _Answer.Save if can_save else _Answer.NoButton
            answer = QMessageBox.question(self, "Unsaved work", text, answers, _Answer.Cancel)
            if answer not in (_Answer.Save, _Answer.Discard):
                return None
            self._panel.background.cancel()
            if answer == _Answer.Save:  # this view is then looked at again, for its paint
                return self._save(view, partial(self._settle, views[index:], then))
            self._panel.refresh(view, view.document.revert())
        return then()


def _unsaved_work(view: View) -> str:
    """Return a sentence on what closing a view would lose, or an empty string."""
    document = view.document
    name = document.file.path.name if document.file else f"'{view.image.name}'"
    lost = ["changes that are not saved"] if document.has_unsaved_fills else []
    lost += ["paint that is not filled"] if document.has_unsaved_paint else []
    return f"{name} has {', and '.join(lost)}." if lost else ""


def _file_of(view: View) -> PictureFile:
    if view.document.file is None:
        raise ValueError(_no_file(view.image))
    return view.document.file


def _no_file(layer: Image) -> str:
    return (
        f"'{layer.name}' has no file that skinpaint can write back. Select its 'filled' layer, "
        "and use File > Save Selected Layers."
    )


def _first_readable(paths: Sequence[Path], read: Reader) -> tuple[PictureFile | None, list[str]]:
    """Return the first file that can be edited, if any, and why each one before it cannot."""
    problems: list[str] = []
    for path in paths:
        try:
            return read(path), problems
        except ValueError as error:
            problems.append(str(error))
    return None, problems


def _add_image(viewer: Any, file: PictureFile) -> Image:
    """Add the layer of a file's pixels. Bands that are not RGB go on a slider."""
    has_bands, limits = file.pixels.ndim > file.mask.ndim and not file.rgb, None
    if file.ignored is not None and not file.rgb:  # no-data values would turn all the rest white
        values = file.pixels[~file.ignored]
        values = values[np.isfinite(values)]
        if values.size and values.min() < values.max():
            limits = float(values.min()), float(values.max())
    pixels = np.moveaxis(file.pixels, -1, 0) if has_bands else file.pixels
    image = viewer.add_image(
        pixels, name=file.path.stem, rgb=file.rgb, multiscale=False, contrast_limits=limits
    )
    image.locked = True  # against the Delete key, which would take the document with it
    if has_bands:
        viewer.dims.set_axis_label(-image.ndim, "channel")
        viewer.dims.set_current_step(-image.ndim, 0)
    return image


def _make_room(viewer: Any, window: Any) -> None:
    """Enlarge a window that would leave the picture a strip between the docks, and show it all."""
    screen = window.screen().availableGeometry()
    if not window.isMaximized() and window.width() < _SHARE_OF_SCREEN * screen.width():
        place = QRect(screen.topLeft(), screen.size() * _SHARE_OF_SCREEN)
        place.moveCenter(screen.center())
        window.setGeometry(place)
    QTimer.singleShot(0, viewer.reset_view)  # once the canvas has its size
