"""The search of a shallow hole, which needs grain rather than an order.

Kriging has carried the edges across such a hole already, and most of each patch is known. So its
pixels are taken in raster order, a cell of 3 x 3 at a time, by block matching close by.
"""

from .._core.threads import EFFORT
from .._kernels.cells import CellSearch
from .._kernels.memory import Planes
from .._kernels.tables import CellSettings
from .field import Field
from .presets import Preset
from .search import Searcher, blend_level, scan_unassigned


def match_cells(searcher: Searcher, preset: Preset, cells: CellSettings, guess: Planes) -> Field:
    """The blended field of a hole in an image, from a `guess` (channel, pixel) at its values."""
    hole, seed = searcher.hole, searcher.options.seed
    assert hole.own_origin is not None
    field = Field.empty(hole, 0, preset, last=True)
    target = field.target
    target.planes[:-1, target.flat], target.weight[target.flat] = guess, cells.guess_weight
    kernel = CellSearch(
        target.canvas(), searcher.banks(field), cells, hole.own_origin.tolist(), seed
    )
    done = 0
    while done < len(target):
        before, done = done, kernel.fill(done, EFFORT)
        hole.work.advance(done - before)
    scan_unassigned(searcher, field, preset.search.first)
    return blend_level(searcher, field)
