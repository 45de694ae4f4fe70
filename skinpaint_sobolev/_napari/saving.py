"""The editor's Save and Next buttons, and its question before unsaved work is lost."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from napari.utils.notifications import show_warning
from numpy.typing import NDArray
from qtpy.QtCore import QEvent, QTimer
from qtpy.QtGui import QKeySequence
from qtpy.QtWidgets import QFileDialog, QMenu, QMessageBox, QPushButton, QWidget

from .document import Document, Writer
from .history import Attempt
from .panel import FillPanel, side_by_side
from .retouch import Retouch

_Answer = QMessageBox.StandardButton


class SaveBar(QWidget):
    """Writes the fills of `work`, from the foot of a docked panel."""

    def __init__(self, panel: FillPanel, work: Retouch, document: Document) -> None:
        super().__init__()
        self._panel, self._closing = panel, False
        self._written: set[Path] = set()
        self._open_next: Callable[[], None] | None = None
        self.save, self.save_as = QPushButton("Save"), QPushButton("Save as…")
        self.save_mask, self.next = QPushButton("Save mask…"), QPushButton()
        actions = {
            self.save: self._save,
            self.save_as: self._save_as,
            self.save_mask: self._save_mask,
            self.next: self._go_on,
        }
        for button, action in actions.items():
            button.clicked.connect(partial(panel.guarded, action))
        self.save_as.setToolTip("Write the filled picture under another name or in another format.")
        self.save_mask.setToolTip("Write all that is filled or painted, white on black.")
        self.next.setToolTip("Close this picture, and open the next.")
        row = side_by_side(*actions)
        row.setContentsMargins(0, 0, 0, 0)
        self.setLayout(row)
        panel.column.addWidget(self)
        panel.background.changed.connect(self._update)
        self.attach(work, document)

    def attach(self, work: Retouch, document: Document) -> None:
        """Be the bar of another picture."""
        self._work, self._document, self._path = work, document, document.suggested
        self._saved: Attempt | None = None
        self._saved_paint = document.mask
        self._update()

    def offer_next(self, count: int, open_next: Callable[[], None]) -> None:
        """Show how many pictures wait, and which function opens the first of them."""
        self._open_next = open_next
        self.next.setText(f"Next ({count})")
        self.next.setVisible(count > 0)

    def guard(self, window: QWidget) -> None:
        """Ask before `window` closes, and take over its Save key, which would write the mask."""
        self._window = window
        window.installEventFilter(self)
        key = QKeySequence("Ctrl+S")
        for menu in window.findChildren(QMenu):
            for action in menu.actions():
                if key in action.shortcuts():
                    action.setShortcuts([])
        self.save.setShortcut(key)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        """Hold back the window's closing while there is something to lose."""
        if event.type() != QEvent.Type.Close or self._closing:
            return False
        if self._may_close():
            if not event.spontaneous():
                self._panel.background.cancel()
                return False
            self._close()  # unlike the user's click, this does not make napari ask too
        event.ignore()
        return True

    def _may_close(self) -> bool:
        return self._may_leave(self._close)

    def _may_leave(self, leave: Callable[[], None]) -> bool:
        """Whether the work may be dropped now. If it is to be saved first, `leave` follows that."""
        background = self._panel.background
        if background.busy and not background.cancellable:  # a file is being written
            return False
        has_fills = self._work.history.last is not self._saved and bool(self._work.history.done)
        if not (has_fills or (self._work.painted() & ~self._saved_paint).any()):
            return True
        # Save is offered only while no fill runs, as there is one thread for both.
        answers = _Answer.Discard | _Answer.Cancel
        answers |= _Answer.Save if has_fills and not background.busy else _Answer.NoButton
        text = (
            f"The fills are not saved to {self._path.name}."
            if has_fills
            else "The paint is neither filled nor saved."
        )
        answer = QMessageBox.question(self._window, "Unsaved work", text, answers, _Answer.Cancel)
        if answer == _Answer.Save:
            self._panel.guarded(partial(self._save, leave))
        return bool(answer == _Answer.Discard)

    def _go_on(self) -> None:
        if self._open_next and self._may_leave(self._open_next):
            self._open_next()

    def _save_mask(self) -> None:
        name, _ = QFileDialog.getSaveFileName(self, "Save mask", str(self._document.suggested_mask))
        if not name:
            return
        path, mask = Path(name), self._work.painted() | self._work.history.filled()
        target = path if path.suffix else path.with_suffix(self._document.suggested_mask.suffix)
        _written(
            self._document.save_mask, mask, target, overwrite=target == path
        )  # the dialog has asked
        self._saved_paint = mask
        self._panel.status.setText(f"Saved {target.name}.")

    def _close(self) -> None:
        self._closing = True
        self._panel.background.cancel()
        QTimer.singleShot(0, self._window.close)

    def _update(self) -> None:
        self.setEnabled(not self._panel.background.busy)
        self.save.setToolTip(f"Write the filled picture to {self._path} (Ctrl+S)")

    def _save(self, then: Callable[[], None] | None = None) -> None:
        overwrite = self._path in self._written
        if self._path.exists() and not overwrite:
            text = f"{self._path} exists. Replace it?"
            answers = _Answer.Yes | _Answer.No
            overwrite = QMessageBox.question(self, "Save", text, answers, _Answer.No) == _Answer.Yes
            if not overwrite:
                return self._save_as(then)
        return self._start(self._path, overwrite, then)

    def _save_as(self, then: Callable[[], None] | None = None) -> None:
        name, _ = QFileDialog.getSaveFileName(self, "Save as", str(self._path))
        if not name:
            return
        path = Path(name)
        if path.suffix:  # the dialog has asked, if that file exists
            self._start(path, path.exists(), then)
        else:
            self._start(path.with_suffix(self._path.suffix), False, then)

    def _start(self, path: Path, overwrite: bool, then: Callable[[], None] | None) -> None:
        history = self._work.history
        self._panel.status.setText(f"Saving {path.name}…")
        self._panel.background.start(
            lambda _: _written(self._document.save, history.pixels, path, overwrite),
            partial(self._finish, path, history.last, then),
            cancellable=False,
        )

    def _finish(
        self, path: Path, last: Attempt | None, then: Callable[[], None] | None, notes: list[str]
    ) -> None:
        self._path, self._saved = path, last
        self._written.add(path)
        self._panel.status.setText(" ".join([f"Saved {path.name}.", *notes]))
        for note in notes:
            show_warning(note)
        if then and not notes:  # a warning is to be read first
            then()


def _written(write: Writer, pixels: NDArray[Any], path: Path, overwrite: bool) -> list[str]:
    try:
        return write(pixels, path, overwrite) or []
    except Exception as error:
        raise OSError(f"{path.name} is not saved: {error}") from error
