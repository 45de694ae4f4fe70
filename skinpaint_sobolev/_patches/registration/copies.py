"""Holes whose answer the data hold: an exact repeat, a true lattice, or the very same place."""

from ..._core.boxes import extent
from ..._core.options import Options
from ..analysis.background import Background
from ..analysis.boundary import boundary_level, sample_boundary
from ..field import Field
from ..hole import Hole
from ..presets import SHALLOW_DEPTH
from .candidates import Effort
from .repeats import find_repeat
from .transforms import register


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
