"""Copies of the tasks of lazy arrays, which compute them afresh and not before something else.

This is the job of ``dask.graph_manipulation.bind``, but that loses the dependencies of `Task`
objects, and so breaks any array that was rechunked or sliced. Here no task is looked into: its
copy has Dask evaluate it, on the values of the copies of its dependencies.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import dask.array as da
from dask.base import clone_key
from dask.blockwise import Blockwise, optimize_blockwise
from dask.core import flatten, get, get_dependencies, istask
from dask.highlevelgraph import HighLevelGraph, Layer, MaterializedLayer


class Rereader:
    """The tasks of some arrays. Data in memory or on a cluster is shared by all their copies."""

    def __init__(self, arrays: Sequence[da.Array]) -> None:
        # A peer-to-peer shuffle can run only once; its workers spill to disk.
        once = [array.__dask_graph__() for array in arrays if _is_shuffled(array)]
        again = [array for array in arrays if not _is_shuffled(array)]
        keys = list(flatten([array.__dask_keys__() for array in again]))
        merged = HighLevelGraph.merge(*(array.__dask_graph__() for array in again))
        culled = optimize_blockwise(merged, keys).cull(set(keys)).layers.items()
        # Culling renames the layers and loses their dependencies.
        graph = linked(
            {name: MaterializedLayer(dict(own), own.annotations) for name, own in culled}
        )
        tasks = dict(graph)
        self._layers = graph.layers
        self._needs = {
            key: needs for key in tasks if (needs := _needs_of_copy(tasks, key)) is not None
        }
        held = [name for name, own in graph.layers.items() if not own.keys() <= self._needs.keys()]
        self.shared = HighLevelGraph.merge(graph.cull_layers(held), *once)

    def key(self, key: Any, after: str) -> Any:
        """The key that a chunk has among the copies that wait for the key `after`."""
        return clone_key(key, after) if key in self._needs else key

    def copies(self, after: str) -> dict[str, Layer]:
        """The layers of the copies that wait for the key `after`. They need those in `shared`."""
        layers = {f"{name}-{after}": self._copy(own, after) for name, own in self._layers.items()}
        return {name: layer for name, layer in layers.items() if layer}

    def _copy(self, layer: Layer, after: str) -> Layer:
        tasks, originals = {}, {}
        for key, task in layer.items():
            if key in self._needs:
                needs, new = self._needs[key], self.key(key, after)
                waits = [] if any(need in self._needs for need in needs) else [after]
                values = [self.key(need, after) for need in needs]
                tasks[new] = (partial(_evaluate, key, task, needs), values, *waits)
                originals[new] = key
        return MaterializedLayer(tasks, _for_copies(layer.annotations or {}, originals) or None)


def linked(layers: Mapping[str, Any], *below: HighLevelGraph) -> HighLevelGraph:
    """The graph of some layers on top of other graphs. They depend on others as their tasks do."""
    base = HighLevelGraph.merge(*below)
    every = {**base.layers, **layers}
    tasks = {key: task for layer in every.values() for key, task in layer.items()}
    owners = {key: name for name, layer in every.items() for key in layer}
    needs = {
        name: {owners[n] for key in layer for n in get_dependencies(tasks, key) if n not in layer}
        for name, layer in layers.items()
    }
    return HighLevelGraph(every, {**base.dependencies, **needs})


def _needs_of_copy(tasks: dict[Any, Any], key: Any) -> list[Any] | None:
    """The dependencies of a task, or None if it is data or refers to data on a cluster."""
    task, needs = tasks[key], get_dependencies(tasks, key)
    foreign = key in needs or _of_cluster(task) or set(getattr(task, "dependencies", ())) - {*needs}
    return list(needs) if (needs or istask(task)) and not foreign else None


def _of_cluster(value: Any) -> bool:
    """Whether a value is or holds an object of ``distributed``, such as a future."""
    if type(value) in (tuple, list, dict):
        return any(map(_of_cluster, value.values() if isinstance(value, dict) else value))
    return type(value).__module__.startswith("distributed")


def _is_shuffled(array: da.Array) -> bool:
    layers = (layer for layer in array.dask.layers.values() if not isinstance(layer, Blockwise))
    tasks = (task for layer in layers for task in layer.values() if type(task) is not tuple)
    return any(istask(task) and _of_cluster(task) for task in tasks)


def _for_copies(annotations: Mapping[str, Any], originals: dict[Any, Any]) -> dict[str, Any]:
    """A layer's annotations, of which any may be a function of a task's key."""
    return {
        name: {new: value(key) for new, key in originals.items()}.get if callable(value) else value
        for name, value in annotations.items()
    }


def _evaluate(key: Any, task: Any, needs: list[Any], values: list[Any], *_: Any) -> Any:
    return get({key: task}, [key], dict(zip(needs, values, strict=True)))[0]
