"""Setting up a sequence, which is the same for the function and for Dask, and filling it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from .._core.options import Options
from .._core.picture import Picture
from .._core.result import Result
from .._core.threads import Work
from .._kernels.memory import Floats
from .._series.block import ImageFiller
from .._series.filling import (
    FrameFiller,
    Frames,
    find_starts,
    frame_times,
    gather_trace,
    split_into_blocks,
    start_trace,
)
from .duplicates import is_duplicate
from .model import Model
from .survey import Setup, Survey, set_up
from .windows import boxes_read

FillAlone = Callable[[Picture, Options, Work], Result]


class SequencePlan(NamedTuple):
    """What is decided once for a whole sequence."""

    setup: Setup
    filler: FrameFiller

    def result(self, picture: Picture) -> Result:
        """The result for some of the frames. No fill leaves the range of the values that it saw."""
        return Result(self.setup.for_result(picture), self.setup.options, lambda: False)

    def source(self, earlier: Picture) -> Frames:
        """An `earlier` sequence as the frames before the first block."""
        white = self.setup.to_model.times(self.setup.for_result(earlier).white)
        return Frames(-len(earlier.pixels), replace(earlier, white=white))


def plan_sequence(
    survey: Survey,
    starts: dict[int, Frames | None],
    times: Floats,
    model: Model,
    options: Options,
    fill_alone: FillAlone,
) -> SequencePlan:
    """Decide how to fill a surveyed sequence, from a `model` of at most one earlier sequence."""
    if model.batches:  # a channel that only the earlier frames have is filled too
        survey = replace(survey, counts=survey.counts + model.counts)
    setup = set_up(survey, model, options)
    starts = {
        channel: late and late._replace(picture=setup.for_result(late.picture))
        for channel, late in starts.items()
    }
    images = ImageFiller(fill_alone, partial(boxes_read, has_source=False))
    channels = tuple(sorted(sum(setup.groups, ())))
    return SequencePlan(setup, FrameFiller(channels, times, starts, images))


def repeats(earlier: Picture, frames: Frames, n_frames: int) -> bool:
    """Whether an `earlier` sequence has `n_frames`, and holds some `frames` in their own places."""
    first, picture, _ = frames
    return len(earlier.pixels) == n_frames and all(
        is_duplicate(earlier.item(first + t), picture.item(t)) for t in range(len(picture.pixels))
    )


def fill_frames(
    picture: Picture, model: Model, options: Options, work: Work, fill_alone: FillAlone
) -> Result:
    """Fill a sequence. Unless it is a training one, it follows the last with such frames."""
    n_frames, blocks = len(picture.pixels), split_into_blocks(picture)
    alike = [n for n, other in enumerate(model.batches) if other.shape == picture.shape]
    if any(repeats(model.batches[number], Frames(0, picture), n_frames) for number in alike):
        alike = []
    earlier = [model.batches[number] for number in alike[-1:]]
    model = Model(earlier, options, keeps_numbers=model.keeps_numbers)
    starts: dict[int, Frames | None] = {}
    for block, _ in blocks:
        starts = find_starts(starts, Frames(block.start, picture.item(block)))
    times = frame_times(picture.times, n_frames)
    plan = plan_sequence(Survey.of(picture), starts, times, model, options, fill_alone)

    result, before = plan.result(picture), plan.source(*earlier) if earlier else None
    trace = start_trace(picture) if options.return_info else None
    for block, seen in blocks:
        before = plan.filler.fill(before, result.frames(seen), block, work, trace)
    if trace is not None:
        n_earlier = sum(len(other.pixels) for other in earlier)
        result.traced = gather_trace(trace, result, max(alike, default=0), n_earlier)
    return result
