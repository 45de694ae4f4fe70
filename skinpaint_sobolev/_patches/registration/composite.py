"""Composites: fields that copy a hole whole, under one warp or under several that share it."""

import math
from collections.abc import Sequence

import numpy as np

from ..._kernels import watershed
from ..._kernels.fields import place
from ..._numerics.basics import TINY, WORTHWHILE
from ..analysis.noise import reliable_error
from ..field import Field
from ..presets import TEXTURE, Preset
from ..search.patchmatch import Searcher
from .warps import Warp

_UNCOVERED = 20  # the cost of leaving the whole hole without a source
_MOST_WARPS = 4


def composite(
    searcher: Searcher, warps: Sequence[Warp], level: int, preset: Preset, number: int = 0
) -> Field:
    """Share a level between some warps. Pixels that none of them reaches get no source."""
    hole = searcher.hole
    field = Field.empty(hole, level, preset, warps, number)
    canvas, banks = field.target.canvas(), searcher.banks(field)
    for bank in range(len(hole.sources), len(banks)):
        watershed.share(canvas, banks, bank)
        hole.work.advance()
    place(canvas, banks, preset.search.filled_weight)
    return field


def best_composite(
    searcher: Searcher, pool: Sequence[Warp], noise: float, level: int
) -> tuple[list[Warp], float]:
    """The warps whose composite has the best seams, and their error over that of a reliable copy.

    Warps are added for as long as that pays, starting from each of the two best.
    """
    hole = searcher.hole
    noise /= math.sqrt(2 ** (hole.ndim * level))

    def cost(warps: list[Warp]) -> float:
        field = composite(searcher, warps, level, TEXTURE)
        errors, steps, n_edges = watershed.seam_cost(field.target.canvas(), searcher.banks(field))
        count = max(n_edges * hole.n_channels, 1)
        share = errors / count / (reliable_error(steps / count, noise) + TINY)
        return share + _UNCOVERED * float(np.mean(field.target.nnf[:, 0] < 0))

    results = []
    for least, first in sorted((cost([warp]), k) for k, warp in enumerate(pool))[:2]:
        chosen = [pool[first]]
        while len(chosen) < min(_MOST_WARPS, len(pool)) and least > 0:
            others = (k for k, warp in enumerate(pool) if warp not in chosen)
            lower, more = min((cost([*chosen, pool[k]]), k) for k in others)
            if lower > WORTHWHILE * least:
                break
            chosen, least = [*chosen, pool[more]], lower
        results.append((chosen, least))
    return min(results, key=lambda result: result[1])
