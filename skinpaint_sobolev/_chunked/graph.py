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
from .._core.result import result_dtype
from .._core.shapes import without_channels
from .._driver.windows import Planner
from .passes import Chunks, Index, Parcel, Passes, bundle, send, sort_pastes
from .reread import Rereader, linked

_MOST_SHARDS = 64  # which are the tasks that fill crossing holes

Inputs = Sequence[Any]  # the image, mask, ignore mask, source mask and guide, chunked alike


def lazy_fill(
    inputs: Inputs,
    sources: list[Any],
    source_masks: list[Any],
    options: Options,
    n_threads: int,
    guide: tuple[float, np.dtype[Any]] | None,
    *,
    keeps_units: bool,
) -> list[da.Array]:
    """The filled image and any spread, for `inputs` whose channels are in one chunk.

    `guide` and `keeps_units` are as in `Passes`.
    """
    image = inputs[0]
    chunks = Chunks.from_chunks(without_channels(image.chunks, options.channel_axis))
    wrapped = options.wrapped(image.shape)
    planner = Planner(options, chunks.shape, chunks.ndim, wrapped, rings=not sources)
    n_shards = min(math.isqrt(image.npartitions), _MOST_SHARDS)
    passes = Passes(planner, chunks, n_shards, n_threads, keeps_units, guide)
    token = tokenize(vars(options), sources, source_masks)
    make = delayed(partial(Parcel.of, options))
    parcel = make(sources, source_masks, dask_key_name=f"inpaint-model-{token}")
    graph = _Graph(passes, inputs, parcel, tokenize(inputs, token, n_threads, keeps_units, guide))
    both = graph.whole() if image.npartitions == 1 else graph.in_passes()
    if not options.return_info:
        return [both]
    dtypes = enumerate([both.dtype, np.dtype(float)])
    return [both.map_blocks(getitem, n, meta=np.empty((0,) * both.ndim, d)) for n, d in dtypes]


class _Graph:
    """Builds the layers of one fill."""

    def __init__(self, passes: Passes, inputs: Inputs, parcel: Delayed, token: str) -> None:
        self.passes, self.options = passes, passes.planner.options
        self.inputs, self.parcel, self.token = inputs, parcel, token
        self.arrays = [array for array in inputs if array is not None]
        self.indices = [index for index, _ in passes.chunks.chunks_in(whole(passes.chunks.shape))]

    def whole(self) -> da.Array:
        """The result in one task."""
        task = (self.passes.fill_whole, self._block(self.indices[0]), self.parcel.key)
        layer = self._chunks([task])
        needs: list[Any] = [*self.arrays, self.parcel]
        return self._array(HighLevelGraph.from_collections(self._name("result"), layer, needs))

    def in_passes(self) -> da.Array:
        """The result in three passes.

        Each reads the inputs afresh, and only once the pass before is over. If passes shared
        their chunks, the whole image would wait in memory between them.
        """
        parcel, plan, pastes = str(self.parcel.key), self._name("plan"), self._name("pastes")
        finishes = self._per_chunk(self.passes.finish, pastes, plan, parcel, pastes)
        layers = {
            **self._reader.copies(parcel),
            plan: self._first_pass(parcel, plan),
            **self._reader.copies(plan),
            pastes: self._second_pass(parcel, plan, pastes),
            **self._reader.copies(pastes),
            self._name("result"): self._chunks(finishes),
        }
        return self._array(linked(layers, self.parcel.dask, self._reader.shared))

    def _first_pass(self, parcel: str, plan: str) -> dict[Any, Any]:
        surveys = self._keyed("survey", self._per_chunk(self.passes.survey, parcel))
        return surveys | {plan: (self.passes.plan, list(surveys), parcel)}

    def _second_pass(self, parcel: str, plan: str, pastes: str) -> dict[Any, Any]:
        """Pieces travel in √n bundles, so that n sends reach all of √n shards."""
        cuts = self._keyed("cut", self._per_chunk(self.passes.cut, plan, plan))
        keys, size = list(cuts), math.isqrt(len(cuts))
        bundles = self._keyed(
            "bundle", [(bundle, keys[start : start + size]) for start in range(0, len(keys), size)]
        )
        layer, fills = cuts | bundles, []
        for shard in range(self.passes.n_shards):
            sends = self._keyed(f"send{shard}", [(partial(send, shard), key) for key in bundles])
            fills.append((partial(self.passes.fill_shard, shard), plan, parcel, list(sends)))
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
        spatial = index[3 - self.passes.chunks.ndim :]
        full = list(spatial)
        if (axis := self.options.channel_axis) is not None:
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
        meta = np.empty((0,) * image.ndim, result_dtype(image.dtype, self.options.preserve_range))
        return da.Array(graph, self._name("result"), image.chunks, meta=meta)
