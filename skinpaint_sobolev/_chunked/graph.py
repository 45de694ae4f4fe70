"""The Dask graph of a chunked fill."""

import itertools
import math
import operator
from collections.abc import Sequence
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.delayed import Delayed, delayed

from .._data.boxes import whole
from .._data.scale import output_dtype
from .._inputs.options import Options
from .chunks import Chunks, Index
from .recipe import Recipe, stand_in
from .reread import reread, with_layer
from .tasks import Tasks, sort_pastes

# Groups are the tasks that fill crossing regions. Each costs one small task a chunk.
_MOST_GROUPS = 64

Inputs = Sequence[Any]  # the image, mask and source mask, chunked alike; any may be None


def marks_holes(image: Any) -> bool:
    """Whether an array, lazy or not, could hold NaN or masked values."""
    return image.dtype.kind == "f" or np.ma.isMaskedArray(da.utils.meta_from_array(image))


def without_channels(values: Sequence[Any], channel_axis: int | None) -> tuple[Any, ...]:
    """What an image has for each axis, less the entry of its channels."""
    skipped = None if channel_axis is None else channel_axis % len(values)
    return tuple(value for axis, value in enumerate(values) if axis != skipped)


def lazy_fill(
    inputs: Inputs, sources: list[Any], source_masks: list[Any], options: Options, n_threads: int
) -> da.Array:
    """The filled image, for inputs whose channels are in one chunk."""
    image, axis = inputs[0], options.channel_axis
    chunking = Chunks.from_chunks(without_channels(image.chunks, axis))
    like = stand_in(image, axis)
    n_groups = min(math.isqrt(image.npartitions), _MOST_GROUPS)
    tasks = Tasks(options, chunking, like, bool(sources), n_groups, n_threads)
    name = f"inpaint-recipe-{tokenize(vars(options), image.shape, sources, source_masks)}"
    recipe = delayed(partial(Recipe.make, options, like))(sources, source_masks, dask_key_name=name)
    graph = _Graph(tasks, recipe, tokenize(inputs, recipe, n_threads))
    if image.npartitions == 1:
        return graph.whole(inputs)
    # Each pass reads the inputs afresh, and only once the pass before is over. If passes shared
    # their chunks, the whole image would wait in memory between them.
    plan = graph.plan(_read_again(inputs, recipe))
    pastes = graph.pastes(_read_again(inputs, plan), plan)
    return graph.result(_read_again(inputs, pastes), pastes)


def _read_again(inputs: Inputs, after: Delayed) -> Inputs:
    return [reread(array, after) for array in inputs]


class _Graph:
    """Builds the layers of one fill."""

    def __init__(self, tasks: Tasks, recipe: Delayed, token: str) -> None:
        self.tasks, self.recipe, self.token = tasks, recipe, token
        self.indices = list(tasks.chunking.chunks_in(whole(tasks.chunking.shape)))

    def whole(self, inputs: Inputs) -> da.Array:
        """The result in one task."""
        task = (self.tasks.fill_whole, self._block(inputs, self.indices[0]), self.recipe.key)
        return self._array([task], inputs, [self.recipe])

    def plan(self, inputs: Inputs) -> Delayed:
        """The first pass."""
        image, mask, _ = inputs
        inputs = [image if marks_holes(image) else None, mask, None]
        layer = self._keyed("survey", self._per_chunk(self.tasks.survey, inputs))
        return self._value("plan", (self.tasks.plan, list(layer)), layer, inputs)

    def pastes(self, inputs: Inputs, plan: Delayed) -> Delayed:
        """The second pass."""
        groups = range(self.tasks.n_groups)
        cuts = self._keyed("cut", self._per_chunk(self.tasks.cut, inputs, plan.key))
        sends = [
            self._keyed(f"send{group}", [(operator.getitem, cut, group) for cut in cuts])
            for group in groups
        ]
        fills = self._keyed(
            "crossing",
            [(self.tasks.fill_group, g, plan.key, self.recipe.key, list(sends[g])) for g in groups],
        )
        layer = dict(itertools.chain(*(part.items() for part in (cuts, *sends, fills))))
        task = (sort_pastes, list(fills))
        return self._value("pastes", task, layer, [*inputs, plan, self.recipe])

    def result(self, inputs: Inputs, pastes: Delayed) -> da.Array:
        """The third pass."""
        finishes = self._per_chunk(self.tasks.finish, inputs, self.recipe.key, pastes.key)
        return self._array(finishes, inputs, [self.recipe, pastes])

    def _per_chunk(self, step: Any, inputs: Inputs, *keys: Any) -> list[Any]:
        return [(partial(step, index), self._block(inputs, index), *keys) for index in self.indices]

    def _block(self, inputs: Inputs, index: Index) -> list[Any]:
        """The keys of a chunk of each input."""
        spatial = index[3 - self.tasks.chunking.ndim :]
        full = list(spatial)
        if (axis := self.tasks.options.channel_axis) is not None:
            full.insert(axis % (len(spatial) + 1), 0)
        places = zip(inputs, (full, spatial, spatial), strict=True)
        return [None if array is None else (array.name, *place) for array, place in places]

    def _name(self, step: str) -> str:
        return f"inpaint-{step}-{self.token}"

    def _keyed(self, step: str, tasks: list[Any]) -> dict[Any, Any]:
        return {(self._name(step), number): task for number, task in enumerate(tasks)}

    def _value(self, step: str, task: Any, layer: dict[Any, Any], needs: Inputs) -> Delayed:
        name = self._name(step)
        return Delayed(name, with_layer(name, layer | {name: task}, needs))

    def _array(self, tasks: list[Any], inputs: Inputs, needs: list[Delayed]) -> da.Array:
        image, name = inputs[0], self._name("result")
        keys = ((name, *index) for index in np.ndindex(image.numblocks))
        graph = with_layer(name, dict(zip(keys, tasks, strict=True)), [*inputs, *needs])
        dtype = output_dtype(image.dtype, self.tasks.options.preserve_range)
        return da.Array(graph, name, image.chunks, meta=np.empty((0,) * image.ndim, dtype))
