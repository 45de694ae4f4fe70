"""Layouts from the paper's causal fill, at a coarse level."""

import functools

import numpy as np

from ..._data.boxes import neighbourhood
from ..._kernels.memory import Indices
from ..._kernels.priority import CausalFill
from ..field import Field
from .patchmatch import Searcher
from .refinement import scan_level


@functools.cache
def _steps(ndim: int) -> Indices:
    return neighbourhood((0,) * (3 - ndim) + (1,) * ndim)


def fill_causally(searcher: Searcher, field: Field, edge_trust: float, share: float) -> Field:
    """Fill the pixels of a layout that have no source yet, and scan it again.

    With more `edge_trust`, edges run further ahead of the front, which gives another order.
    Each pixel is `share` of a pixel of progress.
    """
    target, preset, options = field.target, field.preset, searcher.options
    grid, work = target.grid, searcher.hole.work
    # Trust is the mean over 3 x 3 for any patch: that keeps the heap's updates few.
    near = grid.offsets(_steps(grid.ndim))
    front = CausalFill(
        searcher.make(field, preset.first),
        near,
        near,
        options.priority,
        options.update_trust,
        1.0,
        edge_trust,
        eager=True,
    )
    work.complete(front, len(target), share)
    field.order, field.trust = np.asarray(front.order), np.asarray(front.trust)[target.flat]
    field.totals = [float(target.energy.sum())]
    n_scans = options.max_iter - 1 if options.max_iter else preset.again.n_scans
    if n_scans or (target.nnf[:, 0] < 0).any():  # the fill passes pencilled pixels by
        scan_level(searcher, field, preset.again, max(n_scans, 1))
    return field
