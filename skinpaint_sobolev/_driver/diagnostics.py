"""Gathering the regions' records into an `InpaintInfo`."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.boxes import origin
from .._core.job import OWN, Fill
from .._core.picture import Picture
from .._info import InpaintInfo
from .._kernels.memory import Indices, Mask

_NOT_MAPS = ("scan_energy", "spread", "strategy")
_MAPS = tuple(field.name for field in fields(InpaintInfo) if field.name not in _NOT_MAPS)


@dataclass(frozen=True, eq=False)
class Record:
    """The `kept` rows of a fill, placed in the whole pictures."""

    fill: Fill
    kept: Any
    points: Indices
    sources: Indices
    numbers: Indices  # of the training images
    radius: int | None


def gather_info(picture: Picture, records: Sequence[Record], exact: bool) -> InpaintInfo:
    """Spread the records of a picture's regions over its pixels."""
    shape, ndim = picture.holes.shape, picture.ndim
    maps: dict[str, NDArray[Any]] = {
        "mask": picture.holes.copy(),
        "source": np.moveaxis(np.indices(shape, np.intp)[3 - ndim :], 0, -1).copy(),
        "source_index": np.full(shape, OWN, np.intp),
        "energy": np.zeros(shape),
        "trust": np.ones(shape),
        "fill_order": np.full(shape, -1, np.intp),
        "n_ties": np.zeros(shape, np.int64),
        "patch_size": np.zeros((*shape, ndim), np.intp),
        "search_radius": np.zeros(shape),
    }
    for record in records:
        fill, kept, at = record.fill, record.kept, tuple(record.points.T)
        maps["source"][at] = record.sources[:, 3 - ndim :]
        maps["source_index"][at] = record.numbers
        maps["energy"][at], maps["trust"][at] = fill.energy[kept], fill.trust[kept]
        maps["patch_size"][at] = fill.patch_size
        maps["search_radius"][at] = np.inf if record.radius is None else record.radius
        if fill.n_ties is not None:
            maps["n_ties"][at] = fill.n_ties[kept]
        if fill.rim is not None:
            maps["trust"][tuple((fill.rim[0] + origin(fill.box)).T)] *= fill.rim[1]
    filled = _in_fill_order(records, shape)
    maps["fill_order"].flat[filled] = np.arange(len(filled))
    arrays: dict[str, Any] = {
        name: array.reshape(array.shape[3 - ndim :]) for name, array in maps.items()
    }
    if not exact:
        ranked = sorted(records, key=lambda record: record.points[:1].tolist())
        arrays |= {"n_ties": None, "strategy": tuple(record.fill.strategy for record in ranked)}
    return InpaintInfo(**arrays, scan_energy=_total([r.fill.scan_energy for r in records]))


def stack_channels(infos: Sequence[InpaintInfo]) -> InpaintInfo:
    """One info from that of each channel. Channels that were filled together share theirs."""
    arrays: dict[str, Any] = {}
    for name in _MAPS:
        parts = [getattr(info, name) for info in infos]
        arrays[name] = None if parts[0] is None else np.stack(parts)
    return InpaintInfo(**arrays, **_joined(list(dict.fromkeys(infos))))


def paste_info(info: InpaintInfo, crop: InpaintInfo, corner: Indices, where: Mask) -> None:
    """Write some pixels of the info of a crop, which may go round, into that of its picture."""
    shape = info.mask.shape
    corner, where = corner[3 - len(shape) :], where.reshape(crop.mask.shape)

    def placed(points: Indices) -> tuple[Indices, ...]:
        return tuple(((points + corner) % shape).T)

    values = {name: getattr(crop, name)[where] for name in _MAPS if getattr(crop, name) is not None}
    values["fill_order"] += info.fill_order.max() + 1
    # A pixel that was copied from an earlier fill has the source of that fill.
    own = values["source_index"] == OWN
    sources = placed(values["source"][own])
    values["source"][own] = info.source[sources]
    values["source_index"][own] = info.source_index[sources]
    at = placed(np.argwhere(where))
    for name, array in values.items():
        getattr(info, name)[at] = array
    rim = ~crop.mask & (crop.trust < 1)
    np.minimum.at(info.trust, placed(np.argwhere(rim)), crop.trust[rim])


def after_pastes(info: InpaintInfo, crops: Sequence[InpaintInfo]) -> InpaintInfo:
    """An info with no gaps in its steps, and with the totals of the `crops` pasted into it."""
    filled = info.fill_order >= 0
    info.fill_order[filled] = info.fill_order[filled].argsort().argsort()
    return replace(info, **_joined([info, *crops]))


def _joined(infos: Sequence[InpaintInfo]) -> dict[str, Any]:
    """The scan energies and the strategies of several infos together."""
    names = tuple(name for info in infos for name in info.strategy or ())
    return {
        "scan_energy": _total([info.scan_energy for info in infos]),
        "strategy": None if infos[0].strategy is None else names,
    }


def _total(scans: Sequence[Any]) -> NDArray[np.float64]:
    """Add up energies by scan; a part that stopped early stays at its last."""
    total = np.zeros(max(map(len, scans), default=0))
    for energies in filter(len, scans):
        total += np.pad(energies, (0, len(total) - len(energies)), "edge")
    return total


def _in_fill_order(records: Sequence[Record], shape: tuple[int, ...]) -> Indices:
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
