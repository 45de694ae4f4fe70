"""Gathering the fills of a picture's regions into an `InpaintInfo`."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._info import InpaintInfo
from .._kernels.memory import Indices, Mask
from .job import OWN, Fill

_NOT_MAPS = ("scan_energy", "spread", "strategy")
_MAPS = tuple(field.name for field in fields(InpaintInfo) if field.name not in _NOT_MAPS)


@dataclass(frozen=True, eq=False)
class Record:
    """The `kept` rows of a fill, placed in the whole pictures."""

    fill: Fill
    kept: Any  # a mask or a slice of the fill's rows
    points: Indices  # (n, 3)
    sources: Indices  # (n, 3)
    numbers: Indices  # (n,): of the training images, or OWN
    radius: int | None
    rim: Indices | None  # the points of `Fill.rim`
    is_refill: bool = False  # of pixels at a seam, whose region an earlier record stands for


# The records of regions that were filled side by side. A later stage may fill pixels again.
Stage = Sequence[Record]


def gather_info(holes: Mask, ndim: int, stages: Sequence[Stage], *, exact: bool) -> InpaintInfo:
    """The info of an image with `ndim` axes, whose `holes` were filled in some `stages`."""
    shape = holes.shape
    maps: dict[str, NDArray[Any]] = {
        "mask": holes.copy(),
        "source": np.moveaxis(np.indices(shape, np.intp)[3 - ndim :], 0, -1).copy(),
        "source_index": np.full(shape, OWN, np.intp),
        "energy": np.zeros(shape),
        "trust": np.ones(shape),
        "fill_order": np.full(shape, -1, np.intp),
        "n_ties": np.zeros(shape, np.int64),
        "patch_size": np.zeros((*shape, ndim), np.intp),
        "search_radius": np.zeros(shape),
    }
    records = [record for stage in stages for record in stage]
    for record in records:
        _enter(record, maps, ndim)
    steps = np.concatenate([np.empty(0, np.intp), *(_in_fill_order(s, shape) for s in stages)])
    maps["fill_order"].flat[steps] = np.arange(len(steps))
    filled = maps["fill_order"] >= 0
    if np.count_nonzero(filled) < len(steps):  # close the gaps that refilled pixels left
        maps["fill_order"][filled] = maps["fill_order"][filled].argsort().argsort()
    arrays: dict[str, Any] = {
        name: array.reshape(array.shape[3 - ndim :]) for name, array in maps.items()
    }
    if not exact:
        ranked = (sorted(stage, key=lambda r: r.points[:1].tolist()) for stage in stages)
        names = tuple(
            record.fill.strategy for stage in ranked for record in stage if not record.is_refill
        )
        arrays |= {"n_ties": None, "strategy": names}
    energies = [record.fill.scan_energy for record in records if not record.is_refill]
    return InpaintInfo(**arrays, scan_energy=_total(energies))


def stack_channels(infos: Sequence[InpaintInfo]) -> InpaintInfo:
    """One info from that of each channel. Channels that were filled together share theirs."""
    arrays: dict[str, Any] = {}
    for name in _MAPS:
        parts = [getattr(info, name) for info in infos]
        arrays[name] = None if parts[0] is None else np.stack(parts)
    distinct = list(dict.fromkeys(infos))
    names = tuple(name for info in distinct for name in info.strategy or ())
    return InpaintInfo(
        **arrays,
        scan_energy=_total([info.scan_energy for info in distinct]),
        strategy=None if infos[0].strategy is None else names,
    )


def _enter(record: Record, maps: dict[str, NDArray[Any]], ndim: int) -> None:
    """Write a record into the `maps` of an info."""
    fill, kept, at = record.fill, record.kept, tuple(record.points.T)
    sources, numbers = record.sources[:, 3 - ndim :].copy(), record.numbers.copy()
    # A pixel that was copied from an earlier fill has the source of that fill.
    own = numbers == OWN
    copied = tuple(record.sources[own].T)
    sources[own], numbers[own] = maps["source"][copied], maps["source_index"][copied]
    maps["source"][at], maps["source_index"][at] = sources, numbers
    maps["energy"][at], maps["trust"][at] = fill.energy[kept], fill.trust[kept]
    maps["patch_size"][at] = fill.patch_size
    maps["search_radius"][at] = np.inf if record.radius is None else record.radius
    if fill.n_ties is not None:
        maps["n_ties"][at] = fill.n_ties[kept]
    if fill.rim is not None and record.rim is not None:
        rim = tuple(record.rim.T)
        maps["trust"][rim] *= np.where(maps["mask"][rim], 1, fill.rim[1])


def _total(scans: Sequence[Any]) -> NDArray[np.float64]:
    """Add up energies by scan; a part that stopped early stays at its last."""
    total = np.zeros(max(map(len, scans), default=0))
    for energies in filter(len, scans):
        total += np.pad(energies, (0, len(total) - len(energies)), "edge")
    return total


def _in_fill_order(records: Stage, shape: tuple[int, ...]) -> Indices:
    """The flat indices of the filled pixels, as if one fill had gone over all regions."""
    sequences = []
    for record in records:
        fill = record.fill
        flat = np.full(len(fill.order), -1)
        flat[record.kept] = np.ravel_multi_index(tuple(record.points.T), shape)
        sequences.append(flat[fill.order])
    priorities = [r.fill.priority for r in records if r.fill.priority is not None]
    if len(priorities) > 1:
        # Regions do not interact, so at each step the one whose next pixel ranks highest goes on.
        steps = (zip(-p, flat, strict=True) for p, flat in zip(priorities, sequences, strict=True))
        return np.array([index for _, index in heapq.merge(*steps)], np.intp)
    flat = np.concatenate([np.empty(0, np.intp), *sequences])
    return flat[flat >= 0]
