"""The paper's causal fill of a coarse level: one pixel at a time, the least uncertain first."""

import functools

import numpy as np

from ..._core.boxes import neighbourhood
from ..._kernels.memory import Indices
from ..._kernels.priority import CausalFill
from ..field import Field
from .patchmatch import Searcher
from .scans import scan_level


def fill_causally(searcher: Searcher, field: Field, edge_trust: float, share: float) -> None:
    """Fill the pixels of a field that have no source yet, and scan it again.

    With more `edge_trust`, edges run further ahead of the front, which gives another order.
    Each pixel is `share` of a pixel of progress.
    """
    target, search, options = field.target, field.preset.search, searcher.options
    # Trust is the mean over 3 x 3 for any patch: that keeps the heap's updates few.
    near = target.grid.offsets(_steps(target.grid.ndim))
    kernel, order = (
        searcher.kernels(field, search.first)(),
        (options.priority, options.update_trust),
    )
    front = CausalFill(kernel, near, near, *order, 1.0, edge_trust, eager=True)
    searcher.hole.work.complete(front, len(target), share)
    field.order, field.trust = np.asarray(front.order), np.asarray(front.trust)[target.flat]
    field.totals = [float(target.energy.sum())]
    n_scans = options.max_iter - 1 if options.max_iter else int(search.rescan_weight > 0)
    if n_scans or (target.nnf[:, 0] < 0).any():  # the front passes propagated lines by
        scan_level(searcher, field, search.second, max(n_scans, 1))


@functools.cache
def _steps(ndim: int) -> Indices:
    return neighbourhood((0,) * (3 - ndim) + (1,) * ndim)
