"""The search of a shallow hole, which needs grain rather than an order.

Kriging has carried the edges across such a hole already, and most of each patch is known. So its
pixels are taken in raster order, a cell of 3 x 3 at a time, by block matching close by.
"""

from dataclasses import replace

import numpy as np

from .._core.threads import EFFORT
from .._kernels.cells import CellSearch
from .._kernels.memory import Planes
from .._kernels.tables import CellSettings
from .field import Field
from .presets import Preset
from .search import Searcher, blend_level, scan_level

# These are fitted to LPIPS and PSNR, on text, wires, scratches and half-known photos.
_GUESS_WEIGHT, _FILLED_WEIGHT = 0.04, 0.1  # in a patch, where a known pixel has 1
_RADIUS = 4  # of the search, in depths of the hole
_TAPER = 3.0
_TEXTURE_PENALTY = 0.6
_COST_NOISE = 0.4  # the most by which a seed other than 0 penalises a shift


def match_cells(searcher: Searcher, preset: Preset, guess: Planes) -> Field:
    """The blended field of a hole in an image, from a `guess` (channel, pixel) at its values."""
    hole, search, seed = searcher.hole, preset.search, searcher.options.seed
    assert hole.own_origin is not None
    field = Field.empty(hole, 0, preset, last=True)
    target = field.target
    target.planes[:-1, target.flat], target.weight[target.flat] = guess, _GUESS_WEIGHT
    settings = CellSettings(
        own_origin=hole.own_origin.tolist(),
        radius=_RADIUS * hole.depth if search.patch > 3 else 1,
        margin=min(hole.depth if hole.depth > 2 else 2, 3) if search.patch > 3 else 1,
        taper=_TAPER,
        filled_weight=_FILLED_WEIGHT,
        distance_penalty=search.distance_penalty,
        gap_penalty=search.gap_penalty,
        texture_penalty=_TEXTURE_PENALTY,
        cost_noise=_COST_NOISE if seed else 0,
        seed=seed % 2**64,
    )
    kernel, done = CellSearch(target.canvas(), searcher.banks(field), settings), 0
    while done < len(target):
        before, done = done, kernel.fill(done, EFFORT)
        hole.work.advance(done - before)
    if len(lost := np.flatnonzero(target.nnf[:, 0] < 0).astype(np.int32)):
        scan_level(searcher, replace(field, order=lost), search.first, 1)
    field.totals = [float(target.energy.sum())]
    return blend_level(searcher, field)
