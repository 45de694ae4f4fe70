"""Holes whose answer the data hold: an exact repeat, a true lattice, or the very same place."""

from .._data.boxes import extent
from .._data.job import OWN, Fill
from .._inputs.options import Options
from .exposures import find_place
from .finish import finish_copy, plain_fill, true_sites
from .ground import Ground
from .layout import Layout
from .layouts.repeated import RIM, repeated
from .layouts.warped import whole_copy
from .rim import find_rim, rim_level
from .searches import Searches
from .survey import Survey


def copy_on_evidence(
    options: Options, survey: Survey, ground: Ground | None, margin: int, with_warps: bool
) -> Fill | None:
    """A copy that is plainly right, if there is one.

    A rim says little on a plain ground, and cannot place a small hole in another picture. There
    the context counts as far as `margin`.
    """
    layout = repeated(survey)
    if layout and _is_credible(survey, layout, ground):
        return plain_fill(survey, layout, (2 * RIM + 1,) * survey.ndim)
    job = survey.job
    if all(source.number == OWN for source in job.sources) and not (ground and with_warps):
        return None
    n_levels = max(len(survey.levels), rim_level(extent(job.region.box), margin) + 2)
    wide = Survey(job, margin, n_levels, survey.work)
    if not (rim := find_rim(wide, margin)):
        return None
    found = find_place(options, rim)
    searches = Searches(options, wide, found.shifts)
    layout = whole_copy(searches, found.sets[0]) if found.plainly_right else None
    if layout and _is_credible(wide, layout, ground):
        return finish_copy(searches, layout)
    return None


def _is_credible(survey: Survey, layout: Layout, ground: Ground | None) -> bool:
    """Whether there is evidence for any objects that a layout puts on a plain ground."""
    if ground is None or not (objects := ground.objects(layout.target.values())).any():
        return True
    if not ground.objects(survey.levels[0].values)[survey.context].any():
        return False
    sites = true_sites(survey, layout)
    own = objects & (sites[:, 0] == 0) & (survey.own_origin is not None)
    points = layout.target.points
    if own.any():
        return ground.is_lattice(survey, points[own], sites[own, 1:])
    # Warps are fitted to all the context, but an exact repeat may have matched the rim alone.
    first = objects.argmax()
    return bool(layout.warps) or ground.is_same_place(survey, points[first], sites[first])
