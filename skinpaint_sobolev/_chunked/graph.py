"""The Dask graph of a chunked fill."""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from operator import getitem
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.delayed import Delayed, delayed
from dask.highlevelgraph import HighLevelGraph

from .._core.boxes import whole
from .._core.options import Options
from .._core.shapes import without_channels
from .._driver.outcome import result_dtype
from .blueprint import Blueprint, stand_in
from .chunks import Chunks, Index
from .planning import Guided, Planner
from .reread import Rereader, linked
from .tasks import Tasks, bundle, send, sort_pastes

_MOST_TEAMS = 64  # which are the tasks that fill crossing regions

Inputs = Sequence[Any]  # the image, mask, ignore mask, source mask and guide, chunked alike


def lazy_fill(
    inputs: Inputs,
    sources: list[Any],
    source_masks: list[Any],
    options: Options,
    n_threads: int,
    with_spread: bool,
    guided: Guided | None,
) -> list[da.Array]:
    """The filled image and any spread, for inputs whose channels are in one chunk."""
    image, axis = inputs[0], options.channel_axis
    chunking = Chunks.from_chunks(without_channels(image.chunks, axis))
    like = stand_in(image, axis)
    n_teams = min(math.isqrt(image.npartitions), _MOST_TEAMS)
    tasks = Tasks(
        Planner(options, chunking, like, bool(sources), n_teams, guided), n_threads, with_spread
    )
    token = tokenize(vars(options), image.shape, image.dtype, sources, source_masks)
    make = delayed(partial(Blueprint.make, options, like))
    blueprint = make(sources, source_masks, dask_key_name=f"inpaint-blueprint-{token}")
    graph = _Graph(tasks, inputs, blueprint, tokenize(inputs, token, n_threads, with_spread))
    both = graph.whole() if image.npartitions == 1 else graph.in_passes()
    if not with_spread:
        return [both]
    dtypes = enumerate([both.dtype, np.dtype(float)])
    return [both.map_blocks(getitem, n, meta=np.empty((0,) * both.ndim, d)) for n, d in dtypes]


class _Graph:
    """Builds the layers of one fill."""

    def __init__(self, tasks: Tasks, inputs: Inputs, blueprint: Delayed, token: str) -> None:
        self.tasks, self.planner = tasks, tasks.planner
        self.inputs, self.blueprint, self.token = inputs, blueprint, token
        self.arrays = [array for array in inputs if array is not None]
        chunking = self.planner.chunking
        self.indices = [index for index, _ in chunking.chunks_in(whole(chunking.shape))]

    def whole(self) -> da.Array:
        """The result in one task."""
        task = (self.tasks.fill_whole, self._block(self.indices[0]), self.blueprint.key)
        layer = self._chunks([task])
        needs: list[Any] = [*self.arrays, self.blueprint]
        return self._array(HighLevelGraph.from_collections(self._name("result"), layer, needs))

    def in_passes(self) -> da.Array:
        """The result in three passes.

        Each reads the inputs afresh, and only once the pass before is over. If passes shared
        their chunks, the whole image would wait in memory between them.
        """
        blueprint, plan, pastes = str(self.blueprint.key), self._name("plan"), self._name("pastes")
        finishes = self._per_chunk(self.tasks.finish, pastes, plan, blueprint, pastes)
        layers = {
            **self._reader.copies(blueprint),
            plan: self._first_pass(blueprint, plan),
            **self._reader.copies(plan),
            pastes: self._second_pass(blueprint, plan, pastes),
            **self._reader.copies(pastes),
            self._name("result"): self._chunks(finishes),
        }
        return self._array(linked(layers, self.blueprint.dask, self._reader.shared))

    def _first_pass(self, blueprint: str, plan: str) -> dict[Any, Any]:
        surveys = self._keyed("survey", self._per_chunk(self.planner.survey, blueprint))
        make = partial(self.planner.plan, dtype=self.inputs[0].dtype)
        return surveys | {plan: (make, list(surveys), blueprint)}

    def _second_pass(self, blueprint: str, plan: str, pastes: str) -> dict[Any, Any]:
        """Pieces travel in √n bundles, so that n sends reach all of √n teams."""
        cuts = self._keyed("cut", self._per_chunk(self.tasks.cut, plan, plan))
        keys, size = list(cuts), math.isqrt(len(cuts))
        bundles = self._keyed(
            "bundle", [(bundle, keys[start : start + size]) for start in range(0, len(keys), size)]
        )
        layer, fills = cuts | bundles, []
        for team in range(self.planner.n_teams):
            sends = self._keyed(f"send{team}", [(partial(send, team), key) for key in bundles])
            fills.append((partial(self.tasks.fill_crops, team), plan, blueprint, list(sends)))
            layer |= sends
        crossing = self._keyed("crossing", fills)
        return layer | crossing | {pastes: (sort_pastes, list(crossing))}

    @cached_property
    def _reader(self) -> Rereader:
        return Rereader(self.arrays)

    def _per_chunk(self, step: Any, after: str, *keys: str) -> list[Any]:
        return [
            (partial(step, index), [self._reader.key(k, after) for k in self._block(index)], *keys)
            for index in self.indices
        ]

    def _block(self, index: Index) -> list[Any]:
        """The keys of a chunk of each input."""
        spatial = index[3 - self.planner.chunking.ndim :]
        full = list(spatial)
        if (axis := self.planner.options.channel_axis) is not None:
            full.insert(axis % (len(spatial) + 1), 0)
        return [
            None if array is None else (array.name, *(full if array.ndim == len(full) else spatial))
            for array in self.inputs
        ]

    def _name(self, step: str) -> str:
        return f"inpaint-{step}-{self.token}"

    def _keyed(self, step: str, tasks: list[Any]) -> dict[Any, Any]:
        return {(self._name(step), number): task for number, task in enumerate(tasks)}

    def _chunks(self, tasks: list[Any]) -> dict[Any, Any]:
        keys = ((self._name("result"), *index) for index in np.ndindex(self.inputs[0].numblocks))
        return dict(zip(keys, tasks, strict=True))

    def _array(self, graph: HighLevelGraph) -> da.Array:
        image = self.inputs[0]
        meta = np.empty(
            (0,) * image.ndim, result_dtype(image.dtype, self.planner.options.preserve_range)
        )
        return da.Array(graph, self._name("result"), image.chunks, meta=meta)
