"""The Dask graph of a sequence: two chains of blocks, of which one surveys and the other fills.

In each chain, a block is read only when the last is done, so that few are in memory at once.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.core import flatten
from dask.delayed import delayed

from .._core.containers import keeps_units, times_of, transposed_like
from .._core.options import Options
from .._core.picture import Picture
from .._core.reading import read_earlier_frames, read_picture
from .._core.result import result_dtype
from .._core.sample import Sample
from .._core.shapes import axes_lacking, check_alike
from .._core.threads import Work
from .._driver.filling import fill_alone
from .._driver.frames import SequencePlan, plan_sequence, repeats
from .._driver.model import Model
from .._driver.survey import Survey
from .._kernels.memory import Floats
from .._series.filling import Frames, find_starts, frame_times, split_into_blocks
from .reread import Rereader, linked


class _Findings(NamedTuple):
    """What the blocks so far hold."""

    earlier: Picture | None  # the source
    is_repeat: bool  # whether the source holds these very blocks
    surveys: list[Survey]
    starts: dict[int, Frames | None]


@dataclass(frozen=True, eq=False)
class _Tasks:
    """The tasks for a sequence of some `shape`. Each takes the chunks of its image and masks."""

    shape: tuple[int, ...]
    axis: int  # of time, from the front
    times: Floats
    is_shared: list[bool]  # by input: whether it is a mask of one frame
    keeps_units: bool  # whether the image came in a labelled or masked container
    options: Options
    n_threads: int

    def start(self, source: Any) -> _Findings:
        """The findings before the first block."""
        earlier = None if source is None else read_earlier_frames(source, self.options, self.shape)
        return _Findings(earlier, earlier is not None, [], {})

    def survey(self, block: slice, chunks: Sequence[Any], findings: _Findings) -> _Findings:
        """The `findings` with those of the frames `block`."""
        picture, (earlier, is_repeat, surveys, starts) = self._read(chunks), findings
        frames, n_frames = Frames(block.start, picture), len(self.times)
        if earlier is not None:
            check_alike(picture, earlier)
            is_repeat = is_repeat and repeats(earlier, frames, n_frames)
        survey = replace(Survey.of(picture), sample=Sample.of(picture, (block.start, n_frames)))
        surveys = [Survey.joined([*surveys, survey])]
        return _Findings(earlier, is_repeat, surveys, find_starts(starts, frames))

    def plan(self, findings: _Findings) -> tuple[SequencePlan, Frames | None]:
        """The plan of the whole sequence, and the frames before its first block."""
        earlier, is_repeat, (survey,), starts = findings
        model = Model([] if earlier is None or is_repeat else [earlier], self.options)
        plan = plan_sequence(survey, starts, self.times, model, self.options, fill_alone)
        return plan, plan.source(*model.batches) if model.batches else None

    def fill(
        self, block: slice, chunks: Sequence[Any], last: tuple[SequencePlan, Frames | None]
    ) -> tuple[SequencePlan, Frames]:
        """The plan and the filled frames `block`, from `chunks` of all the frames that they see."""
        plan, before = last
        with Work(self.n_threads) as work:
            return plan, plan.filler.fill(before, plan.result(self._read(chunks)), block, work)

    def _read(self, chunks: Sequence[Any]) -> Picture:
        image, mask, ignore_mask = (
            self._for_each_frame(chunk, chunks[0]) if is_shared else chunk
            for chunk, is_shared in zip(chunks, self.is_shared, strict=True)
        )
        axes: dict[str, Any] = {"channel_axis": self.options.channel_axis, "time_axis": self.axis}
        picture = read_picture(image, mask, ignore_mask=ignore_mask, **axes)
        return picture.with_white(1.0) if self.keeps_units else picture

    def _for_each_frame(self, mask: Any, image: Any) -> Any:
        """A view of a `mask` of one frame with a time axis, which no shape can make ambiguous."""
        axis = _time_axis_of(mask.ndim + 1, self.shape, self.axis, self.options.channel_axis)
        stack = np.broadcast_to(np.ma.filled(mask, 1), (image.shape[self.axis], *mask.shape))
        return np.moveaxis(stack, 0, axis)


def lazy_frames(
    inputs: Sequence[Any], source: Any, given: Any, options: Options, n_threads: int
) -> list[da.Array]:
    """The filled sequence and any spread, from its lazy image, mask and ignore mask.

    The image was `given` in a container that may have names, dates and units.
    """
    assert options.time_axis is not None
    image, channel_axis = inputs[0], options.channel_axis
    shape, axis = image.shape, options.time_axis % image.ndim
    is_shared = [False] + [
        mask is not None and axis in axes_lacking(mask, name, shape, channel_axis, axis, "image")
        for mask, name in zip(inputs[1:], ("mask", "ignore_mask"), strict=True)
    ]
    times = frame_times(times_of(given, axis), shape[axis])
    tasks = _Tasks(shape, axis, times, is_shared, keeps_units(given), options, n_threads)
    if isinstance(source, list | tuple):
        source = [transposed_like(frame, given) for frame in source]
    source = transposed_like(source, given)
    token = tokenize(inputs, source, times, tasks.keeps_units, vars(options), n_threads)
    start = delayed(tasks.start)(source, dask_key_name=f"inpaint-start-{token}")
    layers, below = dict[str, Any](), [start.dask]

    def add(name: str, task: Callable[..., Any], frames: slice, last: str) -> str:
        """Add a task that takes some `frames` of the inputs, which wait for the key `last`."""
        parts = [_cut(tasks, *pair, frames) for pair in zip(inputs, is_shared, strict=True)]
        reader, key = Rereader([p for p in parts if p is not None]), f"inpaint-{name}-{token}"
        keys = [
            p if p is None else reader.key(next(flatten(p.__dask_keys__())), last) for p in parts
        ]
        layers.update(reader.copies(last) | {key: {key: (task, keys, last)}})
        below.append(reader.shared)
        return key

    blank = np.broadcast_to(np.zeros((), image.dtype), shape)
    blocks = split_into_blocks(Picture(blank, channel_axis, blank, stack_axis=axis))
    last, plan = str(start.key), f"inpaint-plan-{token}"
    for block, _ in blocks:
        last = add(f"survey{block.start}", partial(tasks.survey, block), block, last)
    layers[plan], filled = {plan: (tasks.plan, last)}, [plan]
    for block, seen in blocks:
        filled.append(add(f"block{block.start}", partial(tasks.fill, block), seen, filled[-1]))

    chunks = [(side,) for side in shape]
    chunks[axis] = tuple(block.stop - block.start for block, _ in blocks)
    outputs = [(_values, result_dtype(image.dtype, options.preserve_range))]
    outputs += [(_spread, np.dtype(float))] if options.return_info else []
    results = []
    for pick, dtype in outputs:
        name, indices = f"inpaint{pick.__name__}-{token}", np.ndindex(*map(len, chunks))
        own = {(name, *at): (pick, key) for at, key in zip(indices, filled[1:], strict=True)}
        graph = linked(layers | {name: own}, *below)
        results.append(da.Array(graph, name, chunks, meta=np.empty((0,) * image.ndim, dtype)))
    return results


def _values(filled: tuple[SequencePlan, Frames]) -> Any:
    return filled[1].picture.array


def _spread(filled: tuple[SequencePlan, Frames]) -> Any:
    return filled[1].spread


def _cut(tasks: _Tasks, array: da.Array | None, is_shared: bool, frames: slice) -> da.Array | None:
    """Some `frames` of an image or a mask in one chunk, or all of a mask that they share."""
    if array is not None and not is_shared:
        axis = _time_axis_of(array.ndim, tasks.shape, tasks.axis, tasks.options.channel_axis)
        array = array[(slice(None),) * axis + (frames,)]
    return None if array is None else array.rechunk(-1, method="tasks")


def _time_axis_of(ndim: int, shape: tuple[int, ...], axis: int, channel_axis: int | None) -> int:
    """The time `axis` of an image of `shape`, in a mask with `ndim` axes that may lack channels."""
    lacks_earlier = (
        channel_axis is not None and ndim < len(shape) and channel_axis % len(shape) < axis
    )
    return axis - 1 if lacks_earlier else axis
