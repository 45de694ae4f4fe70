"""Walking through a sequence in blocks, so that time and memory are in proportion to its length.

A block sees some frames before it, as they were filled, and some after it, as they were given. The
function and the Dask graph take the same steps, and so give the same bytes.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.messages import Message, named
from .._core.options import Options
from .._core.threads import Work
from .._kernels.memory import Mask
from .clip import Clip, FillAlone, Trace
from .moving import MovingShot
from .shots import find_shots
from .still import StillShot

_BLOCK_VALUES = 2**25
_SHORTEST, _LONGEST = 32, 128  # frames of a block; it sees as many before it, and half after it


class Frames(NamedTuple):
    """Frames with the axes (time, plane, row, column, channel); `ignored` has no channels.

    Once they are filled, they may have their `source` and their `spread`.
    """

    pixels: NDArray[Any]
    lacking: Mask
    ignored: Mask
    source: NDArray[np.int32] | None = None
    spread: NDArray[np.float32] | None = None
    strategy: Sequence[str] = ()

    def cut(self, part: slice) -> "Frames":
        """A view of some of the frames."""
        return Frames(*(None if field is None else field[part] for field in self))  # type: ignore[arg-type]


@dataclass(frozen=True)
class Walk:
    """How the sequence of some `shape` is filled. `options` are those for one frame."""

    shape: tuple[int, ...]  # (time, plane, row, column, channel)
    ndim: int  # of a frame
    options: Options
    with_info: bool
    fill: FillAlone

    @property
    def length(self) -> int:
        """The number of frames in a block."""
        return min(max(_BLOCK_VALUES // math.prod(self.shape[1:]), _SHORTEST), _LONGEST)

    def blocks(self) -> Iterator[tuple[slice, slice]]:
        """Each block's frames, and those together with the ones that it sees after them."""
        for start in range(0, self.shape[0], self.length):
            stop = min(start + self.length, self.shape[0])
            yield slice(start, stop), slice(start, min(stop + self.length // 2, self.shape[0]))

    def step(self, before: Frames | None, given: Frames, block: slice, work: Work) -> Frames:
        """A block, filled. `given` starts with it, and is in the dtype of the result."""
        parts = [given]
        if before is not None:
            before = before.cut(slice(-self.length, None))
            parts.insert(0, before)
        pixels, ignored = (np.concatenate([part[k] for part in parts]) for k in (0, 2))
        width = max(part.lacking.shape[-1] for part in parts)
        lacking = np.concatenate(
            [np.broadcast_to(p.lacking, (*p.ignored.shape, width)) for p in parts]
        )
        lacking = lacking[..., :1] if (lacking == lacking[..., :1]).all() else lacking
        first = len(pixels) - len(given.pixels)
        wanted = range(first, first + block.stop - block.start)
        trace = self._trace(parts[0] if first else None, pixels.shape, block.start - first)
        if lacking[wanted.start : wanted.stop].any():
            self._fill_present(
                Clip(pixels, lacking, ignored, self.ndim, self.options, work, trace, self.fill),
                wanted,
            )
        own = slice(wanted.start, wanted.stop)
        out = Frames(
            pixels[own].copy(), np.zeros_like(ignored[own])[..., None], ignored[own].copy()
        )
        if trace is None:
            return out
        return out._replace(
            source=trace.source[own].copy(),
            spread=trace.spread[own].copy(),
            strategy=trace.strategy[own],
        )

    def _fill_present(self, clip: Clip, wanted: range) -> None:
        """Fill a clip in the channels that it has anywhere."""
        present = ~(clip.lacking | clip.ignored[..., None]).all((0, 1, 2, 3))
        if present.all() or not present.any():
            return _fill(clip, wanted)
        trace = clip.trace and replace(clip.trace, spread=clip.trace.spread[..., present])
        part = replace(
            clip, pixels=clip.pixels[..., present], lacking=clip.lacking[..., present], trace=trace
        )
        _fill(part, wanted)
        clip.pixels[..., present] = part.pixels
        if clip.trace and trace:
            clip.trace.spread[..., present] = trace.spread

    def _trace(self, before: Frames | None, shape: tuple[int, ...], start: int) -> Trace | None:
        """The trace of frames that are their own sources, after any that were filled `before`."""
        if not self.with_info:
            return None
        source = np.moveaxis(np.indices(shape[:4], np.int32), 0, -1).copy()
        source[..., 0] += start
        trace = Trace(source, np.zeros(shape, np.float32), [""] * shape[0])
        if before is not None and before.source is not None and before.spread is not None:
            trace.source[: len(before.source)] = before.source
            trace.spread[: len(before.spread)] = before.spread
        return trace


def _fill(clip: Clip, wanted: range) -> None:
    for shot in find_shots(clip):
        if not any(clip.lacking[t].any() for t in shot.frames if t in wanted):
            continue
        if len(shot.lost) == len(shot.frames):
            cure = Message(" Leave those frames out, or add them to ", named("ignore_mask"), ".")
            raise ValueError(Message("No frame near some lost ones has a known pixel.", cure))
        (MovingShot if shot.back else StillShot)(clip, shot).fill(wanted)
