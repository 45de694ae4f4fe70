"""One task at a time off the interface's thread."""

from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any

from qtpy.QtCore import QCoreApplication, QObject, QTimer, Signal

from .filling import Report

_POLL_MS = 20


class _Task:
    """Work on a thread of its own. It touches nothing of Qt, so it may outlive the window."""

    def __init__(self, work: Callable[[Report], Any], then: Callable[[Any], None]) -> None:
        self.then, self.share, self.abandoned = then, 0.0, False
        thread = ThreadPoolExecutor(1, "skinpaint-panel")
        self.outcome = thread.submit(work, self._report)
        thread.shutdown(wait=False)

    def _report(self, share: float) -> None:
        if self.abandoned:  # a thread cannot be stopped from outside
            raise CancelledError
        self.share = share


class Background(QObject):
    """Runs a task, and hands its result to a function on the interface's thread."""

    progressed = Signal(float)  # the share that is done
    failed = Signal(object)
    cancelled = Signal()
    changed = Signal()  # a task has begun or ended

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self._task: _Task | None = None
        self.cancellable = False
        self._timer: Any = QTimer(self)
        self._timer.timeout.connect(self._poll)
        application: Any = QCoreApplication.instance()
        application.aboutToQuit.connect(self.cancel)

    @property
    def busy(self) -> bool:
        """Whether a result is awaited."""
        return self._task is not None

    def start(
        self,
        work: Callable[[Report], Any],
        then: Callable[[Any], None],
        *,
        cancellable: bool = True,
    ) -> None:
        """Run ``work(report)``, and call `then` with its result unless it fails or is cancelled."""
        self._task, self.cancellable = _Task(work, then), cancellable
        self._timer.start(_POLL_MS)
        self.changed.emit()

    def cancel(self) -> None:
        """Stop waiting for the task. It ends at its next report, and any result is dropped."""
        if self._task is not None and self.cancellable:
            self._task.abandoned = True
            self._release()
            self.cancelled.emit()
            self.changed.emit()

    def _release(self) -> None:
        self._task = None
        self._timer.stop()

    def _poll(self) -> None:
        task = self._task
        if task is None:
            return
        if not task.outcome.done():
            self.progressed.emit(task.share)
            return
        self._release()
        self.changed.emit()  # first, as `then` may stop to ask a question
        try:
            task.then(task.outcome.result())
        except Exception as error:
            self.failed.emit(error)
        self.changed.emit()
