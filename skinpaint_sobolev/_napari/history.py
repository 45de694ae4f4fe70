"""An image with its fills. Each is kept as the pixels that it changed, never as a whole copy."""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.boxes import Box, origin
from .._core.limits import require_memory
from .strokes import Points, Strokes, lie_within

_CHUNK = 512  # the side of the pieces in which a lazy array without chunks is read


@dataclass(frozen=True, eq=False)
class Change:
    """The pixels of one fill, with its diagnostics if they were asked for."""

    points: Points
    before: NDArray[Any]
    after: NDArray[Any]
    source: Points | None = None
    spread: NDArray[np.float64] | None = None

    def paste(self, values: NDArray[Any], block: NDArray[Any], box: Box) -> None:
        """Write `before` or `after` into a block, which holds the image's `box`."""
        here = lie_within(self.points, box)
        block[tuple(self.points[:, here] - origin(box)[:, None])] = values[here]


@dataclass(frozen=True, eq=False)
class Attempt:
    """A fill of some strokes. One from Try again `replaces` the attempt before it."""

    strokes: Strokes
    seed: int | None  # the exact method has none
    change: Change
    external: bool  # whether it was copied from another image
    replaces: "Attempt | None"


class History:
    """The fills of `original`, which is only read. Any channels come after its `ndim` axes."""

    def __init__(self, original: Any, ndim: int) -> None:
        self._original, self._ndim = original, ndim
        self.lazy = not isinstance(original, np.ndarray) or isinstance(original, np.memmap)
        self.done: list[Attempt] = []
        self.undone: list[Attempt] = []

    @property
    def last(self) -> Attempt | None:
        """The attempt on show."""
        return self.done[-1] if self.done else None

    @cached_property
    def pixels(self) -> Any:
        """The image as it is now: one working copy, or else a Dask array that pastes the fills."""
        if not self.lazy:
            cure = "Close other layers, or open the image lazily, as a Dask or Zarr array."
            require_memory(self._original.nbytes, "A copy of the image", cure)
            return self._original.copy()
        replaced = {attempt.replaces for attempt in self.done}
        changes = [attempt.change for attempt in self.done if attempt not in replaced]
        base = _as_dask(self._original, self._ndim)
        paste = partial(_pasted, changes, self._ndim)
        return base.map_blocks(paste, name=f"filled-{uuid.uuid4().hex}", meta=base._meta)

    def filled(self) -> NDArray[np.bool_]:
        """The pixels that the fills on show have set."""
        mask = np.zeros(self._original.shape[: self._ndim], bool)
        for attempt in self.done:
            mask[tuple(attempt.change.points)] = True
        return mask

    def next_seed(self) -> int:
        """A seed that the last strokes have not had."""
        strokes = self.done[-1].strokes
        return 1 + max(a.seed or 0 for a in self.done + self.undone if a.strokes is strokes)

    def add(self, attempt: Attempt) -> None:
        """Apply a new attempt, after which nothing can be redone."""
        self.undone = [attempt]
        self.redo()

    def redo(self) -> Attempt:
        """Apply the attempt that was undone last."""
        attempt = self.undone[-1]
        if attempt.replaces:
            self._write(attempt.replaces.change.points, attempt.replaces.change.before)
        self._write(attempt.change.points, attempt.change.after)
        self.done.append(self.undone.pop())
        return attempt

    def undo(self) -> Attempt:
        """Take back the last attempt."""
        attempt = self.done[-1]
        self._write(attempt.change.points, attempt.change.before)
        if attempt.replaces:
            self._write(attempt.replaces.change.points, attempt.replaces.change.after)
        self.undone.append(self.done.pop())
        return attempt

    def _write(self, points: Points, values: NDArray[Any]) -> None:
        if self.lazy:
            vars(self).pop("pixels", None)
        else:
            self.pixels[tuple(points)] = values


class _ReadOnly:
    """Any array, without the `copy` method by which Dask would load all of it."""

    def __init__(self, array: Any) -> None:
        self._array, self.shape, self.ndim = array, tuple(array.shape), len(array.shape)
        self.dtype = np.dtype(getattr(array.dtype, "numpy_dtype", array.dtype))

    def __getitem__(self, key: Any) -> NDArray[Any]:
        return np.asarray(self._array[key])


def _as_dask(array: Any, ndim: int) -> Any:
    import dask.array as da

    if isinstance(array, da.Array):
        return array
    reader, chunks = _ReadOnly(array), getattr(array, "chunks", None)
    if not isinstance(chunks, tuple):
        chunks = (1,) * (ndim - 2) + (_CHUNK, _CHUNK) + reader.shape[ndim:]
    chunks = chunks[:ndim] + reader.shape[ndim:]
    meta = np.empty((0,) * reader.ndim, reader.dtype)
    return da.from_array(reader, chunks, name=False, fancy=False, meta=meta)


def _pasted(
    changes: Sequence[Change], ndim: int, block: NDArray[Any], block_info: Any = None
) -> NDArray[Any]:
    box = tuple(slice(*ends) for ends in block_info[0]["array-location"])
    block = block.copy()
    for change in changes:
        change.paste(change.after[(slice(None), *box[ndim:])], block, box[:ndim])
    return block
