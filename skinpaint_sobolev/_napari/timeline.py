"""One order for all that can be undone: the strokes on each layer of paint, and the fills."""

from collections.abc import Callable
from typing import Any, Protocol


class Undoable(Protocol):
    """A thing with a history of its own."""

    def undo(self) -> Any:
        """Take back its last step."""

    def redo(self) -> Any:
        """Repeat the step that it took back last."""


class Timeline:
    """For each step, the thing that took it. `changed` is called after each change."""

    def __init__(self) -> None:
        self.done: list[Undoable] = []
        self.undone: list[Undoable] = []
        self.changed: Callable[[], None] = lambda: None
        self._moving = False

    def note(self, owner: Undoable, *_: Any) -> None:
        """Record a new step, after which nothing can be redone."""
        if not self._moving:
            self.done.append(owner)
            self.undone.clear()
            self.changed()

    def forget(self, owner: Undoable) -> None:
        """Drop the steps of a thing that is gone."""
        self.done, self.undone = (
            [o for o in steps if o is not owner] for steps in (self.done, self.undone)
        )

    def undo(self) -> None:
        """Take back the last step."""
        self._move(self.done[-1].undo, self.done, self.undone)

    def redo(self) -> None:
        """Repeat the step that was taken back last."""
        self._move(self.undone[-1].redo, self.undone, self.done)

    def _move(
        self, step: Callable[[], Any], source: list[Undoable], target: list[Undoable]
    ) -> None:
        self._moving = True
        try:
            step()
        finally:
            self._moving = False
        target.append(source.pop())
