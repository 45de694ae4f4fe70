"""Holes whose answer the data hold: an exact repeat, a true lattice, or the very same place."""

import numpy as np

from .._core.boxes import extent
from .._core.options import Options
from .._core.target import Target
from .._kernels import fields
from .._kernels.repeats import Repeats
from .background import Background
from .boundary import beats_chance, boundary_level, sample_boundary
from .field import Field
from .hole import Hole
from .presets import SCENE, SHALLOW_DEPTH
from .registration import Effort, register

BAND = 2  # the width of the band that must match, as in the exact method at 3 x 3
_MOST_CONTEXT = 8192  # a larger box is compared on a sample of its pixels
_MOST_SHIFTS = 8  # that are compared with one another
_SAME = 1e-6


def find_repeat(hole: Hole) -> Field | None:
    """A full-size field that repeats a hole's context exactly, if there is one.

    If the whole box repeats, as a periodic image does, several shifts may share the hole. If only
    the band next to the hole does, one shift must cover it all.
    """
    target, banks = hole.target(0), hole.kernel_banks(0)
    flags = np.zeros(target.grid.size, bool)
    target.grid.inner(flags)[...] = hole.near(BAND)
    known = target.weight > 0
    band, rest = np.flatnonzero(flags & known), np.flatnonzero(~flags & known)
    if not len(band):
        return None
    box = np.concatenate([band, rest[:: len(rest) // _MOST_CONTEXT + 1]])
    canvas = target.canvas()
    start = None if hole.own_origin is None else hole.own_origin.tolist()
    for context, overlap, cover in (box, 0.25, 1), (band, 0.5, len(target)):
        if not beats_chance(hole, overlap * len(context), 0):
            continue
        repeats = Repeats(canvas, banks, context, overlap, cover, start, context is box)
        for bank in range(len(banks)):
            repeats.search(bank)
            hole.work.advance()
        field = Field.empty(hole, 0, SCENE) if repeats.n_covered == len(target) else None
        if repeats.n_covered:
            target.nnf[...] = -1
        if field is not None:
            fields.place(field.target.canvas(), banks, 1)
            field.is_exact = True
            return None if field.given_error(banks) or _is_disputed(hole, field.target) else field
    return None


def _is_disputed(hole: Hole, copy: Target) -> bool:
    """Whether the shifts that share a hole disagree, as when one shows the end of a line."""
    shifts = copy.nnf - np.pad(copy.points, [(0, 0), (1, 0)])
    sample = np.unique(shifts[:: len(shifts) // _MOST_CONTEXT + 1], axis=0)
    for number, *shift in sample[:: len(sample) // _MOST_SHIFTS + 1] if len(sample) > 1 else ():
        bank, places = hole.banks(0)[number], copy.points + shift
        inside = bank.grid.holds(places)
        at = bank.grid.first + bank.grid.offsets(places[inside])
        gaps = np.abs(bank.features[:-1].take(at, 1) - copy.values()[:, inside])
        if (gaps[:, np.asarray(bank.coverage)[at] > 0] > _SAME).any():
            return True
    return False


def find_known_copy(
    hole: Hole, background: Background | None, options: Options, margin: int
) -> Field | None:
    """A full-size field that copies a hole's true content, if the sources show it.

    A narrow band says little on a uniform background, and cannot place a small hole in another
    picture. In those cases a band that is `margin` wide is registered.
    """
    repeat = find_repeat(hole)
    if repeat and _is_credible(repeat, background):
        return repeat
    may_recur = any(source.same_scene for source in hole.job.sources[hole.n_own :])
    if not (may_recur or (background and hole.depth > SHALLOW_DEPTH)):
        return None
    n_levels = max(len(hole.levels), boundary_level(extent(hole.job.region.box), margin) + 2)
    wide = Hole(hole.job, margin, n_levels, hole.work)
    copy = register(sample_boundary(wide, margin), Effort(views=True), options).copy
    return copy if copy and _is_credible(copy, background) else None


def _is_credible(field: Field, background: Background | None) -> bool:
    """Whether there is evidence for any objects that a field puts on a uniform background."""
    hole = field.hole
    if background is None or not (objects := background.objects(field.target.values())).any():
        return True
    if not background.objects(hole.levels[0].values)[hole.context].any():
        return False
    nnf, points = field.unwarped_nnf(), field.target.points
    own = objects & (nnf[:, 0] < hole.n_own)
    if own.any():
        return background.is_lattice(hole, points[own], nnf[own, 1:])
    # Warps are fitted to all the context, but an exact repeat may have matched its band alone.
    first = objects.argmax()
    return bool(field.warps) or background.is_same_place(hole, points[first], nnf[first])
