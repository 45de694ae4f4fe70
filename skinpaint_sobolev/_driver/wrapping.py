"""Filling the holes at a seam, by way of crops that are ordinary pictures."""

import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._core.boxes import take_round, whole
from .._core.picture import Picture, split_missing
from .._core.region import paint_runs
from .._kernels.memory import Mask
from .diagnostics import after_pastes
from .outcome import Outcome
from .torus import Unrolled

# Fills the regions of an ordinary picture that meet a mask.
Filler = Callable[[Picture, Mask], Outcome]

_LEAST_STRIP = 8  # pixels on either side of a seam that are filled again


def fill_unrolled(crop: Picture, holes: Unrolled, fill: Filler) -> tuple[Outcome, Mask]:
    """Fill some holes in their crop, and say which pixels those are.

    A hole that runs right round an axis is first filled as if the axis had ends. Then a strip
    across the seam is filled again, between what now lies on both sides. Where two such strips
    cross, the crossing comes last.
    """
    where = paint_runs(holes.runs, 0, holes.box)
    outcome = fill(crop, where)
    for count in range(1, len(holes.rounds) + 1):
        for axes in itertools.combinations(holes.rounds, count):
            _mend(crop, where, outcome, axes, max(holes.depth, _LEAST_STRIP), fill)
    if holes.rounds and outcome.info is not None:
        outcome.info = after_pastes(outcome.info, [])
    return outcome, where


def _mend(
    crop: Picture, where: Mask, outcome: Outcome, axes: tuple[int, ...], width: int, fill: Filler
) -> None:
    """Fill again what lies within `width` of the seams of all of `axes`."""
    box, strip = list(whole(where.shape)), where.copy()
    for axis in axes:
        side = where.shape[axis]
        half = max(min(width, side // 4), 1)
        np.moveaxis(strip, axis, 0)[half : side - half] = False
        box[axis] = slice(-(side // 2), side - side // 2)
    if not strip.any():
        return
    settled = where & ~strip
    holes, missing = split_missing(crop.lacking & ~settled[..., None])
    allowed = None if crop.allowed is None else crop.allowed | settled
    filled = replace(crop, array=outcome.array, holes=holes, missing=missing, allowed=allowed)
    strip = take_round(strip, tuple(box))
    again = fill(filled.crop(tuple(box)), strip)
    # The strip's sides count as known here, so the first fill tells better how unsure it is.
    outcome.paste_crop(replace(again, spread=None), tuple(box), strip)
