"""Copies of lazy arrays that are computed afresh, and not before something else.

This is the job of ``dask.graph_manipulation.bind``, but that loses the dependencies of `Task`
objects, and so breaks any array that was rechunked or sliced.
"""

from collections.abc import Sequence
from typing import Any

import dask.array as da
from dask._task_spec import Alias, Task, TaskRef, convert_legacy_graph
from dask.base import clone_key
from dask.core import flatten, toposort
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph


def reread(array: da.Array | None, after: Delayed) -> da.Array | None:
    """An array whose tasks are copies that wait for `after`. Data in memory is shared."""
    if array is None:
        return None
    keys = set(flatten(array.__dask_keys__()))
    nodes = convert_legacy_graph(dict(array.dask.cull(keys)))
    if any(type(node).__module__.startswith("distributed") for node in nodes.values()):
        return array  # a peer-to-peer shuffle can run only once; its workers spill to disk
    copies: dict[Any, Any] = {}
    renamed: dict[Any, Any] = {}
    needs = {key: node.dependencies & nodes.keys() for key, node in nodes.items()}
    for key in toposort(nodes, needs):
        node, new_key = nodes[key], clone_key(key, after.key)
        if changed := {old: renamed[old] for old in node.dependencies if old in renamed}:
            copies[new_key] = node.substitute(changed, key=new_key)
        elif isinstance(node, Task):
            copies[new_key] = Task(new_key, _first, node, TaskRef(after.key))
        else:
            continue
        renamed[key] = new_key
    if not renamed:
        return array
    for key in keys - renamed.keys():
        copies[clone_key(key, after.key)] = Alias(clone_key(key, after.key), key)
    name = clone_key(array.name, after.key)
    return da.Array(with_layer(name, copies, [array, after]), name, array.chunks, meta=array)


def with_layer(name: str, layer: dict[Any, Any], needs: Sequence[Any]) -> HighLevelGraph:
    """The graph of some collections, of which any may be None, with a layer on top."""
    return HighLevelGraph.from_collections(name, layer, [n for n in needs if n is not None])


def _first(value: Any, _: Any) -> Any:
    return value
