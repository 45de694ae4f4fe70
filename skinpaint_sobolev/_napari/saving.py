"""The editor's Save buttons, and its question before unsaved fills are lost."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from napari.utils.notifications import show_warning
from numpy.typing import NDArray
from qtpy.QtCore import QEvent, QTimer
from qtpy.QtGui import QKeySequence
from qtpy.QtWidgets import QFileDialog, QMenu, QMessageBox, QPushButton, QWidget

from .history import Attempt
from .panel import FillPanel, side_by_side
from .retouch import Retouch

Writer = Callable[[NDArray[Any], Path, bool], list[str]]  # pixels, path, overwrite; gives warnings
_Answer = QMessageBox.StandardButton


class SaveBar(QWidget):
    """Writes the fills of `work`, from the foot of a docked panel."""

    def __init__(self, panel: FillPanel, work: Retouch, path: Path, write: Writer) -> None:
        super().__init__()
        self._panel, self._work, self._path, self._write = panel, work, path, write
        self._written: set[Path] = set()
        self._saved: Attempt | None = None
        self._closing = False
        self.save, self.save_as = QPushButton("Save"), QPushButton("Save as…")
        self.save.clicked.connect(partial(panel.guarded, self._save))
        self.save_as.clicked.connect(partial(panel.guarded, self._save_as))
        self.save_as.setToolTip("Write the filled picture under another name or in another format.")
        row = side_by_side(self.save, self.save_as)
        row.setContentsMargins(0, 0, 0, 0)
        self.setLayout(row)
        panel.column.addWidget(self)
        panel.background.changed.connect(self._update)
        self._update()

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
        background = self._panel.background
        if background.busy and not background.cancellable:  # a file is being written
            return False
        if self._work.history.last in (None, self._saved):
            return True
        # Save is offered only while no fill runs, as there is one thread for both.
        answers = _Answer.Discard | _Answer.Cancel
        answers |= _Answer.NoButton if background.busy else _Answer.Save
        text = f"The fills are not saved to {self._path.name}."
        answer = QMessageBox.question(self._window, "Unsaved fills", text, answers, _Answer.Cancel)
        if answer == _Answer.Save:
            self._panel.guarded(partial(self._save, then_close=True))
        return bool(answer == _Answer.Discard)

    def _close(self) -> None:
        self._closing = True
        self._panel.background.cancel()
        QTimer.singleShot(0, self._window.close)

    def _update(self) -> None:
        self.setEnabled(not self._panel.background.busy)
        self.save.setToolTip(f"Write the filled picture to {self._path} (Ctrl+S)")

    def _save(self, then_close: bool = False) -> None:
        overwrite = self._path in self._written
        if self._path.exists() and not overwrite:
            text = f"{self._path} exists. Replace it?"
            answers = _Answer.Yes | _Answer.No
            overwrite = QMessageBox.question(self, "Save", text, answers, _Answer.No) == _Answer.Yes
            if not overwrite:
                return self._save_as(then_close)
        return self._start(self._path, overwrite, then_close)

    def _save_as(self, then_close: bool = False) -> None:
        name, _ = QFileDialog.getSaveFileName(self, "Save as", str(self._path))
        if not name:
            return
        path = Path(name)
        if path.suffix:  # the dialog has asked, if that file exists
            self._start(path, path.exists(), then_close)
        else:
            self._start(path.with_suffix(self._path.suffix), False, then_close)

    def _start(self, path: Path, overwrite: bool, then_close: bool) -> None:
        history = self._work.history
        self._panel.status.setText(f"Saving {path.name}…")
        self._panel.background.start(
            lambda _: self._write_file(history.pixels, path, overwrite),
            partial(self._finish, path, history.last, then_close),
            cancellable=False,
        )

    def _write_file(self, pixels: NDArray[Any], path: Path, overwrite: bool) -> list[str]:
        try:
            return self._write(pixels, path, overwrite)
        except Exception as error:
            raise OSError(f"{path.name} is not saved: {error}") from error

    def _finish(self, path: Path, last: Attempt | None, then_close: bool, notes: list[str]) -> None:
        self._path, self._saved = path, last
        self._written.add(path)
        self._panel.status.setText(" ".join([f"Saved {path.name}.", *notes]))
        for note in notes:
            show_warning(note)
        if then_close and not notes:  # a warning is to be read first
            self._close()
