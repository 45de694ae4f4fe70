"""One picture with its paint, its fills and their undo history, and the file that it came from."""

import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.limits import require_memory
from .._kernels.memory import Mask
from .strokes import Change, Points, Strokes, nonzero_points

# The roles of paint. The names of their layers end in these words.
MASK, GUIDE, COPY_FROM, AVOID = "mask", "guide", "copy from", "not from here"
_CHUNK = 512  # pixels: the side of the tiles in which a lazy array without chunks is read
_MAX_LABEL = 255


@dataclass(frozen=True, eq=False)
class PictureFile:
    """A file as the command has read it, and the command's writers for it.

    Both writers return their warnings. Unless `replace` is true, they raise FileExistsError in
    place of replacing any file.
    """

    path: Path
    pixels: NDArray[Any]  # upright, with any channels last
    rgb: bool
    indexed: bool  # whether it has a palette, which can hold no blended colour
    mask: Mask  # the paint that it starts with, without channels
    ignored: Mask | None  # no-data pixels, which are never read
    options: dict[str, Any]  # of `inpaint_sobolev`, with `wrap_axes` counted from the end
    notes: list[str]  # what the user should know on opening it
    output: Path
    mask_output: Path
    write: Callable[..., list[str]]  # (pixels, filled, path, *, replace)
    write_mask: Callable[..., list[str]]  # (mask, path, *, replace)


@dataclass(frozen=True, eq=False)
class Fill:
    """The `change` that filled `strokes`, and what Try again needs to fill them another way."""

    strokes: Strokes
    guides: tuple[Strokes, ...]  # later ones are drawn over earlier ones
    seed: int | None  # None with the exact method
    change: Change
    source: Points | None  # where each pixel came from, if diagnostics were asked for
    spread: NDArray[Any] | None  # and its standard deviation, (n_pixels[, n_channels])
    external: bool  # whether `source` lies in another image


@dataclass(frozen=True, eq=False)
class Step:
    """What one Undo takes back: changes to the paint by role, and the `fills` on show after it."""

    fills: tuple[Fill, ...]
    paint: Sequence[tuple[str, Change]] = ()


class Document:
    """The work on `original`, which is only read, and has any channels after `ndim` axes.

    The steps hold only the pixels that they changed. The arrays of `pixels` and `paint` are made
    from them when needed, and are then kept up to date in place.
    """

    def __init__(self, original: Any, ndim: int, file: PictureFile | None = None) -> None:
        self.original, self.file = original, file
        self.shape: tuple[int, ...] = tuple(original.shape[:ndim])
        self.channels: tuple[int, ...] = tuple(original.shape[ndim:])
        self.lazy = not isinstance(original, np.ndarray) or isinstance(original, np.memmap)
        self.guide_values = np.full((1, *self.channels), np.nan)  # the value of each label
        self._pixels: Any = None
        self._paint: dict[str, NDArray[np.uint8]] = {}
        self._saved_fills: tuple[Fill, ...] = ()
        self._saved_paint = nonzero_points(file.mask) if file else np.empty((ndim, 0), np.int32)
        self._read_stamp, self._saved_stamp = _stamp(file.path if file else None), _stamp(None)
        self.saved_path: Path | None = None
        ones = np.ones(self._saved_paint.shape[1], np.uint8)
        self._steps = [Step((), [(MASK, Change(self._saved_paint, 0 * ones, ones))])]
        self._undone: list[Step] = []

    @property
    def fills(self) -> tuple[Fill, ...]:
        """The fills on show, oldest first."""
        return self._steps[-1].fills

    @property
    def ignored(self) -> Mask | None:
        """The pixels that the file or the command calls no-data."""
        return self.file.ignored if self.file else None

    @property
    def pixels(self) -> Any:
        """The picture with its fills: one working copy, or a Dask array if it is lazy."""
        if self._pixels is None and self.lazy:
            base = _as_dask(self.original, len(self.shape))
            name = f"filled-{uuid.uuid4().hex}"
            self._pixels = base.map_blocks(partial(_filled, self.fills), name=name, meta=base._meta)
        elif self._pixels is None:
            cure = "Close other layers, or open the image lazily, as a Dask or Zarr array."
            require_memory(self.original.nbytes, "A copy of the image", cure)
            self._pixels = self.original.copy()
            for fill in self.fills:
                fill.change.apply(self._pixels)
        return self._pixels

    def paint(self, role: str) -> NDArray[np.uint8]:
        """Return the labels that are painted in a role. Only painted pages take memory."""
        if role not in self._paint:
            try:
                self._paint[role] = np.zeros(self.shape, np.uint8)
            except MemoryError:
                raise MemoryError(
                    f"A mask of shape {self.shape} does not fit in memory. Add a part of the image "
                    "as a layer of its own, and fill that."
                ) from None
            for step in self._steps:
                self._write_paint([(own, change) for own, change in step.paint if own == role])
        return self._paint[role]

    def roles(self) -> list[str]:
        """Return the roles that have had paint, in the order of their first use."""
        return list(dict.fromkeys(role for step in self._steps for role, _ in step.paint))

    def filled(self) -> Mask:
        """Return the pixels that the fills on show have set."""
        mask = np.zeros(self.shape, bool)
        for fill in self.fills:
            mask[tuple(fill.change.points)] = True
        return mask

    def guide_label(self, value: Any) -> int:
        """Return the guide's label for a pixel value, or the nearest if no label is left."""
        value = np.broadcast_to(np.asarray(value, float), self.channels)
        gaps = [np.inf, *(np.abs(own - value).sum() for own in self.guide_values[1:])]
        if min(gaps) == 0 or len(gaps) > _MAX_LABEL:
            return int(np.argmin(gaps))
        self.guide_values = np.concatenate([self.guide_values, value[None]])
        return len(gaps)

    def next_seed(self) -> int:
        """Return a seed that the last hole has not been filled with."""
        tries = [step.fills[-1] for step in self._steps + self._undone if step.fills]
        return 1 + max(fill.seed or 0 for fill in tries if fill.strokes is self.fills[-1].strokes)

    # Edits. Each is one step of the history.

    def add_paint(self, role: str, changes: Sequence[Change]) -> None:
        """Paint or erase."""
        self._add(Step(self.fills, [(role, change) for change in changes]))

    def add_fill(self, fill: Fill) -> Step:
        """Apply a fill, and use up its paint and its guide. Another try replaces the last one."""
        is_retry = bool(self.fills) and fill.strokes is self.fills[-1].strokes
        earlier, used = (self.fills[:-1], self.fills[-1].guides) if is_retry else (self.fills, ())
        spent = [(GUIDE, guide) for guide in fill.guides if guide not in used]
        spent += [] if is_retry else [(MASK, fill.strokes)]
        erasures = [(role, strokes.erasure(self.paint(role))) for role, strokes in spent]
        return self._add(Step((*earlier, fill), erasures))

    def drop_paint(self, role: str) -> None:
        """Erase all paint of a role. Its array stays as it is, as the user may still hold it."""
        erasure = self._erasure(role)
        del self._paint[role]
        if erasure.points.size:
            self.add_paint(role, [erasure])

    def drop_fills(self) -> None:
        """Take back all fills. The array of `pixels` stays as it is, likewise."""
        self._pixels = None
        if self.fills:
            self._add(Step(()))

    def revert(self) -> Step:
        """Go back to the fills and the paint that were last saved."""
        kept = np.zeros(self.shape, np.uint8)
        kept[tuple(self._saved_paint)] = 1
        for fill in self._saved_fills:
            kept[tuple(fill.strokes.points)] = 0
        paint = [(MASK, Change.between(self.paint(MASK), kept))]
        paint += [(GUIDE, self._erasure(GUIDE))] if GUIDE in self.roles() else []
        self._saved_paint = nonzero_points(kept)
        return self._add(Step(self._saved_fills, paint))

    @property
    def can_undo(self) -> bool:
        """Whether there is a step to take back."""
        return len(self._steps) > 1

    @property
    def can_redo(self) -> bool:
        """Whether a step has been taken back since the last edit."""
        return bool(self._undone)

    def undo(self) -> Step:
        """Take back the last step, and return it."""
        step = self._steps.pop()
        self._undone.append(step)
        self._write_fills(step.fills, self.fills)
        self._write_paint([(role, change.inverse()) for role, change in reversed(step.paint)])
        return step

    def redo(self) -> Step:
        """Repeat the step that was taken back last, and return it."""
        step = self._undone.pop()
        self._write_fills(self.fills, step.fills)
        self._write_paint(step.paint)
        self._steps.append(step)
        return step

    # The document and its files.

    @property
    def has_unsaved_fills(self) -> bool:
        """Whether the picture differs from the file that it was saved to, or else read from."""
        is_lost = self.saved_path is not None and not self.has_written(self.saved_path)
        return self.fills != self._saved_fills or is_lost

    @property
    def has_unsaved_paint(self) -> bool:
        """Whether there is a guide or a mask that is neither filled nor in a file."""
        painted = nonzero_points(self.paint(MASK))
        has_guide = GUIDE in self.roles() and bool(self.paint(GUIDE).any())
        return has_guide or (painted.size > 0 and not np.array_equal(painted, self._saved_paint))

    def mark_saved(self, fills: tuple[Fill, ...], path: Path) -> None:
        """Note that the picture with `fills` has just been written to `path`."""
        self._saved_fills, self.saved_path, self._saved_stamp = fills, path, _stamp(path)

    def mark_paint_saved(self) -> None:
        """Note that the mask has just been written."""
        self._saved_paint = nonzero_points(self.paint(MASK))

    def has_written(self, path: Path) -> bool:
        """Tell whether a file is the one that was last saved, and has not changed since."""
        return path == self.saved_path and _stamp(path) == self._saved_stamp

    def close(self) -> None:
        """Free all arrays of the picture's size, and keep the history for `reopen`."""
        self.original = self.file = self._pixels = None
        self._paint = {}

    def reopen(self, file: PictureFile) -> bool:
        """Take the pixels back from `file`. Return False if it has changed since the first time."""
        self.original, self.file = file.pixels, file
        return _stamp(file.path) == self._read_stamp

    def _erasure(self, role: str) -> Change:
        points = nonzero_points(self.paint(role))
        labels = self.paint(role)[tuple(points)]
        return Change(points, labels, np.zeros_like(labels))

    def _add(self, step: Step) -> Step:
        self._undone = [step]
        return self.redo()

    def _write_paint(self, changes: Sequence[tuple[str, Change]]) -> None:
        for role, change in changes:
            if role in self._paint:
                change.apply(self._paint[role])

    def _write_fills(self, old: tuple[Fill, ...], new: tuple[Fill, ...]) -> None:
        """Turn the pixels from those with the fills `old` into those with `new`."""
        if self.lazy and old != new:
            self._pixels = None
        if self._pixels is not None:
            for fill in reversed([fill for fill in old if fill not in new]):
                fill.change.inverse().apply(self._pixels)
            for fill in [fill for fill in new if fill not in old]:
                fill.change.apply(self._pixels)


def _stamp(path: Path | None) -> tuple[int, int] | None:
    """Return what changes whenever a file is written, or None if there is no file."""
    if path is None or not path.exists():
        return None
    status = path.stat()
    return status.st_mtime_ns, status.st_size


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
        chunks = (1,) * (ndim - 2) + (_CHUNK, _CHUNK)
    meta = np.empty((0,) * reader.ndim, reader.dtype)
    chunks = chunks[:ndim] + reader.shape[ndim:]
    return da.from_array(reader, chunks, name=False, fancy=False, meta=meta)


def _filled(fills: Sequence[Fill], block: NDArray[Any], block_info: Any = None) -> NDArray[Any]:
    """Return a copy of one block of a Dask array, with its part of each fill."""
    box, block = tuple(slice(*ends) for ends in block_info[0]["array-location"]), block.copy()
    for fill in fills:
        fill.change.apply(block, box)
    return block
