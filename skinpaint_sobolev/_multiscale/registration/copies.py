"""Holes whose answer the data hold: an exact repeat, a true lattice, or the very same place."""

from dataclasses import replace

from ..._data.boxes import extent
from ..._inputs.options import Options
from ..analysis.background import Background
from ..analysis.boundary import boundary_level, sample_boundary
from ..analysis.statistics import describe, describe_boundary
from ..blending.mixing import Mixer
from ..field import Field
from ..hole import Hole
from ..plan import may_have_several, registration_effort
from .exposures import find_place
from .repeats import repeated


def find_known_copy(
    hole: Hole, background: Background | None, options: Options, margin: int
) -> Field | None:
    """A copy that is plainly right, if there is one."""
    field = repeated(hole)
    if field and _is_credible(hole, field, background):
        return field
    job = hole.job
    if not hole.has_others and not (background and may_have_several(options, hole.depth)):
        return None
    n_levels = max(len(hole.levels), boundary_level(extent(job.region.box), margin) + 2)
    wide = Hole(job, margin, n_levels, hole.work)
    if not (boundary := sample_boundary(wide, margin)):
        return None
    stats = replace(describe(wide, Mixer(wide), None), boundary=describe_boundary(boundary))
    field = find_place(options, boundary, registration_effort(stats, options))
    return field if field and _is_credible(wide, field, background) else None


def _is_credible(hole: Hole, field: Field, background: Background | None) -> bool:
    """Whether there is evidence for any objects that a layout puts on a plain ground."""
    if background is None or not (objects := background.objects(field.target.values())).any():
        return True
    if not background.objects(hole.levels[0].values)[hole.context].any():
        return False
    nnf = field.unwarped_nnf()
    own = objects & (nnf[:, 0] == 0) & (hole.own_origin is not None)
    points = field.target.points
    if own.any():
        return background.is_lattice(hole, points[own], nnf[own, 1:])
    # Warps are fitted to all the context, but an exact repeat may have matched the rim alone.
    first = objects.argmax()
    return bool(field.warps) or background.is_same_place(hole, points[first], nnf[first])
