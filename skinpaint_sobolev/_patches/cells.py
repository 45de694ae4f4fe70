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
from .presets import Cells, Preset
from .search import Searcher, blend_level, scan_level


def match_cells(searcher: Searcher, preset: Preset, cells: Cells, guess: Planes) -> Field:
    """The blended field of a hole in an image, from a `guess` (channel, pixel) at its values."""
    hole, search, seed = searcher.hole, preset.search, searcher.options.seed
    assert hole.own_origin is not None
    field = Field.empty(hole, 0, preset, last=True)
    target = field.target
    target.planes[:-1, target.flat], target.weight[target.flat] = guess, cells.guess_weight
    settings = CellSettings(
        own_origin=hole.own_origin.tolist(),
        radius=cells.radius,
        margin=cells.margin,
        taper=cells.taper,
        filled_weight=cells.filled_weight,
        distance_penalty=search.distance_penalty,
        gap_penalty=search.gap_penalty,
        texture_penalty=cells.texture_penalty,
        cost_noise=cells.cost_noise if seed else 0,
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
