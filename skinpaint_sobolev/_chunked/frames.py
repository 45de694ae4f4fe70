"""The Dask graph of a sequence: a chain of blocks, each of which is read when the last is done."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import getitem
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.core import flatten
from dask.delayed import delayed

from .._core.options import Options
from .._core.reading import read_earlier_frames, read_picture
from .._core.result import Result, result_dtype
from .._core.scale import convert
from .._core.threads import Work
from .._core.units import white_of
from .._driver.filling import fill_alone
from .._series.blocks import Frames
from .._series.layout import Layout
from .reread import Rereader, linked


@dataclass(frozen=True)
class Steps:
    """The tasks for a sequence of some layout and dtype."""

    layout: Layout
    dtype: np.dtype[Any]
    with_spread: bool
    n_threads: int

    def start(self, source: Any) -> Frames | None:
        """The frames before the first block."""
        if source is None:
            return None
        options = self.layout.options
        earlier, dtype = (
            read_earlier_frames(source, options, self.layout.shape),
            result_dtype(self.dtype, options.preserve_range),
        )
        white = 1 if options.preserve_range else white_of(earlier.array.dtype)
        return self.layout.frames(earlier, convert(earlier.pixels, white, dtype))

    def fill(self, block: slice, inputs: Sequence[Any], before: Frames | None) -> Frames:
        """A filled block, from the image and the masks of all the frames that it sees."""
        options = self.layout.options
        walk = self.layout.walk(self.with_spread, self.dtype.kind == "c", fill_alone)
        axes: dict[str, Any] = {
            "channel_axis": options.channel_axis,
            "time_axis": options.time_axis,
        }
        picture = read_picture(*inputs[:2], ignore_mask=inputs[2], **axes)
        picture = replace(picture, white=1.0) if options.preserve_range else picture
        frames = self.layout.frames(picture, Result(picture, options, bool).pixels)
        with Work(self.n_threads) as work:
            return walk.step(before, frames, block, work)

    def unpack(self, frames: Frames) -> tuple[Any, ...]:
        """A block of the result, and of any spread."""
        dtype = result_dtype(self.dtype, self.layout.options.preserve_range)
        out = self.layout.image(frames.pixels, dtype)
        return (out, self.layout.spread(frames, dtype.kind == "c")) if self.with_spread else (out,)


def lazy_frames(
    inputs: Sequence[Any], source: Any, given: Any, options: Options, n_threads: int
) -> list[da.Array]:
    """The filled sequence and any spread, from its lazy image, mask and ignore mask."""
    steps = Steps(Layout(inputs[0].shape, options), inputs[0].dtype, options.return_info, n_threads)
    layout, image, token = (
        steps.layout,
        inputs[0],
        tokenize(inputs, source, steps.dtype, steps.with_spread, vars(steps.layout.options)),
    )
    start = delayed(steps.start)(source, dask_key_name=f"inpaint-start-{token}")
    blocks, last = (
        list(layout.walk(False, steps.dtype.kind == "c", fill_alone).blocks()),
        str(start.key),
    )
    layers: dict[str, Any] = {}
    below, unpacked = [start.dask], []
    for number, (block, seen) in enumerate(blocks):
        parts = [None if array is None else _cut(array, seen, layout) for array in inputs]
        reader, name = (
            Rereader([p for p in parts if p is not None]),
            f"inpaint-block{number}-{token}",
        )
        keys = [
            p if p is None else reader.key(next(flatten(p.__dask_keys__())), last) for p in parts
        ]
        unpacked.append(f"inpaint-unpack{number}-{token}")
        own: dict[Any, Any] = {
            name: (partial(steps.fill, block), keys, last),
            unpacked[-1]: (steps.unpack, name),
        }
        layers |= reader.copies(last) | {name: own}
        below.append(reader.shared)
        last = name
    chunks = [(side,) for side in image.shape]
    chunks[layout.axis] = tuple(block.stop - block.start for block, _ in blocks)
    dtypes = [result_dtype(image.dtype, layout.options.preserve_range), np.dtype(float)]
    results = []
    for place, dtype in enumerate(dtypes[: 1 + steps.with_spread]):
        name, indices = f"inpaint-frames{place}-{token}", np.ndindex(*map(len, chunks))
        own = {
            (name, *at): (getitem, key, place) for at, key in zip(indices, unpacked, strict=True)
        }
        graph = linked(layers | {name: own}, *below)
        results.append(da.Array(graph, name, chunks, meta=np.empty((0,) * image.ndim, dtype)))
    return results


def _cut(array: da.Array, frames: slice, layout: Layout) -> da.Array:
    """Some frames of an image or a mask, in one chunk."""
    if array.shape not in (layout.shape, layout.sides):
        return array.rechunk(-1, method="tasks")
    axis = layout.axis if array.ndim == len(layout.shape) else layout.time
    return array[(slice(None),) * axis + (frames,)].rechunk(-1, method="tasks")
