"""Layouts from the paper's causal fill, at a coarse level."""

import functools

import numpy as np

from ..._data.boxes import neighbourhood
from ..._kernels.memory import Indices
from ..._kernels.priority import CausalFill
from ..descent import scan_level
from ..layout import Layout
from ..searches import Searches


@functools.cache
def _steps(ndim: int) -> Indices:
    return neighbourhood((0,) * (3 - ndim) + (1,) * ndim)


def fill_causally(searches: Searches, layout: Layout, edge_trust: float, share: float) -> Layout:
    """Fill the pixels of a layout that have no source yet, and scan it again.

    With more `edge_trust`, edges run further ahead of the front, which gives another order.
    Each pixel is `share` of a pixel of progress.
    """
    target, recipe, options = layout.target, layout.recipe, searches.options
    grid, work = target.grid, searches.survey.work
    # Trust is the mean over 3 x 3 for any patch: that keeps the heap's updates few.
    near = grid.offsets(_steps(grid.ndim))
    front = CausalFill(
        searches.make(layout, recipe.first),
        near,
        near,
        options.priority,
        options.update_trust,
        1.0,
        edge_trust,
        eager=True,
    )
    work.complete(front, len(target), share)
    layout.order, layout.trust = np.asarray(front.order), np.asarray(front.trust)[target.flat]
    layout.totals = [float(target.energy.sum())]
    n_scans = options.max_iter - 1 if options.max_iter else recipe.again.n_scans
    if n_scans or (target.sites[:, 0] < 0).any():  # the fill passes pencilled pixels by
        scan_level(searches, layout, recipe.again, max(n_scans, 1))
    return layout
