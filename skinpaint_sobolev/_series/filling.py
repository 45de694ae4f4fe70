"""Filling a sequence block by block, so that its time is in proportion to its length.

A block sees the one before it, as that was filled, and half of the next, as it was given. The
function and the Dask graph both call `FrameFiller.fill`, and so give the same bytes.
"""

import functools
import math
import operator
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._core.channels import ChannelCounts, choose_groups
from .._core.job import OWN
from .._core.messages import NOTHING_KNOWN
from .._core.picture import Group, Picture, four_axes
from .._core.result import Result
from .._core.threads import Work
from .._info import InpaintInfo
from .._kernels.memory import Floats
from .block import Block, ImageFiller, Trace
from .moving import MovingShot
from .shots import find_shots, is_shown
from .still import StillShot

_BLOCK_VALUES = 2**25
_SHORTEST, _LONGEST = 32, 128  # frames of a block
_TICK = 1e-3  # of the median step: the least time between frames, and the precision of even dates


class Frames(NamedTuple):
    """A stack of frames from number `first` on, with the `spread` that they were filled with.

    The frames of a source have negative numbers.
    """

    first: int
    picture: Picture
    spread: Floats | None = None  # shaped like the picture's array


def split_into_blocks(picture: Picture) -> list[tuple[slice, slice]]:
    """The frames of each block of a sequence, and those together with the next ones that it sees.

    Only the picture's shape and dtype count.
    """
    n_frames, length = len(picture.pixels), _block_length(picture)
    return [
        (slice(t, min(t + length, n_frames)), slice(t, min(t + length * 3 // 2, n_frames)))
        for t in range(0, n_frames, length)
    ]


def frame_times(times: Floats | None, n_frames: int) -> Floats:
    """The strictly rising times of a sequence's frames: their numbers, unless they are uneven."""
    numbers = np.arange(n_frames, dtype=float)
    if times is None or (np.abs(np.diff(times) - 1) < _TICK).all():
        return numbers
    return np.r_[0, np.maximum(np.diff(times), _TICK).cumsum()]


def find_starts(starts: dict[int, Frames | None], block: Frames) -> dict[int, Frames | None]:
    """The `starts` of the blocks so far, with those of the channels that are new in a `block`.

    A channel's start is the rest of the block from the first frame that shows it. The blocks before
    it see those frames too. It is None if that is the first block.
    """
    picture, found = block.picture, dict(starts)
    for t in range(len(picture.pixels)):
        if len(found) == picture.n_channels:
            break
        counts = ChannelCounts.of(picture.item(t))
        if new := [c for c in counts.channels if counts.n_known(c) and c not in found]:
            late = Frames(block.first + t, picture.item(slice(t, None)))
            found |= dict.fromkeys(new, late if block.first else None)
    return found


@dataclass(frozen=True, eq=False)
class FrameFiller:
    """Fills some `channels` of the blocks of one sequence, whose frames have some `times`."""

    channels: Group
    times: Floats
    starts: dict[int, Frames | None]  # from `find_starts`
    images: ImageFiller

    def fill(
        self,
        before: Frames | None,
        result: Result,
        block: slice,
        work: Work,
        trace: Trace | None = None,
    ) -> Frames:
        """Fill the frames `block` into a `result` that holds them and the next ones that they see.

        `before` is what this returned for the last block, or else any source.
        """
        picture = replace(result.picture, array=result.array, white=1.0, spares=[])
        seen, length = [Frames(block.start, picture, result.spread)], block.stop - block.start
        if before is not None:
            seen.insert(0, _cut(before, slice(-_block_length(picture), None)))
        if picture.item(slice(length)).n_holes:
            view = self._view(seen, block, result, work, trace)
            groups = _groups(view)
            present = set().union(*groups)
            for group in groups:
                _fill_group(replace(view, group=group), present)
            for channel in sorted(set(self.channels) - present):
                if (late := self.starts.get(channel)) is None:
                    raise ValueError(NOTHING_KNOWN)
                wider = self._view([*seen, late], block, result, work, trace)
                _fill_group(replace(wider, group=(channel,)), present)
        filled, holes = _cut(seen[-1], slice(length)), np.zeros(picture.holes.shape[1:], bool)
        holes = np.broadcast_to(holes, (length, *holes.shape))
        return filled._replace(picture=replace(filled.picture, holes=holes, missing=None))

    def _view(
        self, seen: Sequence[Frames], block: slice, result: Result, work: Work, trace: Trace | None
    ) -> Block:
        """The stacks that are `seen` by the frames `block`, laid end to end."""
        frames, spreads, numbers = list[Picture](), list[Floats | None](), list[int]()
        for first, picture, spread in seen:
            count = len(picture.pixels)
            frames += map(picture.item, range(count))
            spreads += [None] * count if spread is None else list(four_axes(spread, *picture.axes))
            numbers += range(first, first + count)
        start, array = numbers.index(block.start), np.array(numbers)
        times = np.where(array < 0, array, self.times[array.clip(0)])
        wanted, group = range(start, start + block.stop - block.start), self.channels
        return Block(frames, spreads, array, times, wanted, group, result, self.images, trace, work)


def start_trace(picture: Picture) -> Trace:
    """The trace of a sequence in which each pixel is its own source."""
    return Trace(np.moveaxis(np.indices(picture.holes.shape, np.intp), 0, -1), {})


def gather_trace(trace: Trace, result: Result, number: int, n_earlier: int) -> InpaintInfo:
    """The diagnostics of a `result` that followed the `n_earlier` frames of training `number`."""
    picture, frames = result.picture, trace.source[..., 0]
    mask, is_earlier = np.array(picture.holes), frames < 0
    distances = np.abs(frames - np.arange(len(frames))[:, None, None, None])
    pixels = trace.source[..., 4 - picture.ndim :]
    source = np.insert(pixels, picture.stack_place, frames + n_earlier * is_earlier, -1)
    maps = {
        "mask": mask,
        "source": source,
        "source_index": np.where(is_earlier, number, OWN),
        "energy": np.zeros(mask.shape),
        "trust": 1 / (1 + distances),
        "fill_order": np.where(mask, mask.cumsum().reshape(mask.shape) - 1, -1),
        "patch_size": np.zeros_like(source),
        "search_radius": np.where(mask, np.inf, 0),
    }
    return InpaintInfo(
        **{name: picture.per_pixel(array) for name, array in maps.items()},
        n_ties=None,
        scan_energy=np.zeros(1),
        spread=result.spread,
        strategy=tuple(name for _, name in sorted(trace.strategy.items())),
    )


def _block_length(picture: Picture) -> int:
    n_values = math.prod(picture.pixels.shape[1:]) * (2 if picture.is_complex else 1)
    return min(max(_BLOCK_VALUES // n_values, _SHORTEST), _LONGEST)


def _cut(frames: Frames, part: slice) -> Frames:
    """A view of a `part` of some frames."""
    first, picture, spread = frames
    if spread is not None:
        spread = replace(picture, array=spread).item(part).array
    return Frames(first + range(len(picture.pixels))[part].start, picture.item(part), spread)


def _groups(view: Block) -> list[Group]:
    """The groups that are filled together, of those channels that a frame in `view` has.

    Channels are apart if few pixels have them all, or if they are lost in different frames.
    """
    counts, groups = [ChannelCounts.of(frame) for frame in view.frames], defaultdict(list)
    for group in choose_groups(view.options, [functools.reduce(operator.add, counts)]):
        for channel in group:
            n_known = np.array([own.n_known(channel) for own in counts])
            if channel in view.group and n_known.any():
                groups[group, is_shown(n_known).tobytes()].append(channel)
    return list(map(tuple, groups.values()))


def _fill_group(block: Block, present: set[int]) -> None:
    """Fill a block's group of channels shot by shot. Those `present` may help in lost frames."""
    others = tuple(sorted(present - set(block.group))) if block.options.joint_channels else ()
    holed = [t for t in block.wanted if block.holes(t).any()]
    for shot in find_shots(block) if holed else ():
        if wanted := [t for t in holed if t in shot.frames]:
            if shot.back:
                MovingShot(block, shot).fill(wanted)
            else:
                StillShot(block, shot).fill(wanted, others)
            if block.trace is not None:
                name = "motion" if shot.back else "series"
                block.trace.strategy.update(dict.fromkeys(block.numbers[wanted].tolist(), name))
