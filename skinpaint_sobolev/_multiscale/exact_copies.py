"""Exact copies: a hole whose context stands again, pixel for pixel, needs no search."""

import numpy as np

from .._data.target import Target
from .._data.work import Work
from .._kernels import state
from .._kernels.memory import Indices, Mask
from .._kernels.repeats import Repeats

RIM = 2  # the width of the rim that must match, as in the exact method at 3 x 3
_MOST_CONTEXT = 8192  # a larger box is compared on a sample of its pixels


def copy_repeat(
    target: Target, near: Mask, banks: state.Banks, own_origin: Indices | None, work: Work
) -> bool:
    """Set the target's sources to an exact copy, if there is one; `near` is the hole and its rim.

    If the whole box repeats, as a periodic image does, several shifts may share the hole. If
    only the rim does, one shift must cover it all. `own_origin` is where the box begins in the
    first bank, if that is of the same picture.
    """

    def search(context: Indices, overlap: int, cover: int, start: list[int] | None) -> bool:
        # The most unusual value goes first, so that few places in a bank get a second look.
        values = target.planes[0, context]
        oddness = np.abs(values - values.mean())
        ties = np.flatnonzero(oddness == oddness.max())
        rarest = ties[len(ties) // 2]  # where a pattern repeats, one with room on both sides
        context[[0, rarest]] = context[[rarest, 0]]
        points = state.points(context, target.grid)
        repeats = Repeats(target.canvas(), banks, context, points, overlap, cover, start)
        for bank in range(len(banks)):
            repeats.search(bank)
            work.advance()
        if repeats.n_covered < len(target):
            target.sites[...] = -1
        return repeats.n_covered == len(target)

    flags = np.zeros(target.grid.size, bool)
    target.grid.inner(flags)[...] = near
    known = target.weight > 0
    rim, rest = np.flatnonzero(flags & known), np.flatnonzero(~flags & known)
    if not len(rim):
        return False
    box = np.concatenate([rim, rest[:: len(rest) // _MOST_CONTEXT + 1]])
    if search(box, len(box) // 4, 1, None if own_origin is None else own_origin.tolist()):
        return True
    return search(rim, len(rim) // 2, len(target), None)
