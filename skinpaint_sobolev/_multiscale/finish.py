"""From a hole's values and a layout to the fill that the engine writes."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from .._data.job import Fill
from .._kernels import levels
from .._kernels.memory import Floats, Mask, Planes
from .._kernels.warping import unwarp
from . import judge
from .layout import Layout
from .mixing import Mixer
from .rim import Samples
from .searches import Searches
from .survey import Survey

_ALONE = np.ones(1)
# So many equal extremes, further than this from the hole, show that the data end there.
_PLATEAU = 3


def finish(
    searches: Searches, layouts: Sequence[Layout], mixer: Mixer | None, weights: Floats = _ALONE
) -> Fill:
    """The fill from full-size layouts, best first. With no `mixer`, the first is plainly right."""
    survey, options, layout = searches.survey, searches.options, layouts[0]
    sides = searches.energy(layout.recipe, layout.recipe.finest).sides
    if not options.blend:
        return plain_fill(survey, layout, sides)
    values, spread, sites = layout.target.values(), None, true_sites(survey, layout)
    copied = levels.copied(survey.kernel_banks(0), sites, survey.n_channels)
    if not mixer and options.average:  # such a copy errs in the hole as it does round it
        spread = np.full_like(values, max(_typical(warp.errors) for warp in layout.warps))
    elif mixer and options.average:
        values, spread = mixer.average(np.array([one.target.values() for one in layouts]), weights)
    elif mixer:
        bound = partial(_bounded, survey, copied)
        misfit = judge.misfit(searches, layout)
        values = mixer.mix(values if mixer.is_surface else bound(values), layout.target.points, misfit)
    fill = plain_fill(survey, layout, sides, sites)
    fill.correction = survey.job.scale.correction(values.T, copied.T)
    runs_on = mixer and mixer.is_surface
    fill.limits = _known_range(
        survey, np.array([values.min(1), values.max(1)]) if runs_on else None
    )
    if spread is not None:
        fill.spread = survey.job.scale.widths(values.T, spread.T)
    return fill


def _typical(squares: Floats) -> float:
    """The deviation of normal errors with the same median; edges on a rim do not inflate it."""
    return 1.3 * math.sqrt(np.nanmedian(squares))


def _bounded(survey: Survey, copied: Planes, values: Planes) -> Planes:
    """Values within the range of the rim and of the sources: blending digs no pits."""
    seen = np.hstack([survey.levels[0].at(survey.rim(1)), copied])
    return values.clip(seen.min(1, keepdims=True), seen.max(1, keepdims=True))


def true_sites(survey: Survey, layout: Layout) -> Samples:
    """A layout's sites, with the nearest source pixel for each warped one."""
    sites = layout.target.sites.copy()
    for bank, warp in enumerate(layout.warps, len(survey.sources)):
        unwarp(sites, bank, warp.source, warp.matrix)
    return sites


def plain_fill(
    survey: Survey, layout: Layout, sides: tuple[int, ...], sites: Samples | None = None
) -> Fill:
    """The fill that only copies a layout's sources, whose true `sites` may be at hand."""
    fill = Fill.of(layout.target, survey.box, layout.trust, layout.order, layout.totals, sides)
    fill.sites = true_sites(survey, layout) if sites is None else sites
    fill.correction = np.zeros_like(fill.correction)
    return fill


def _known_range(survey: Survey, extremes: Planes | None) -> tuple[Floats, Floats]:
    """The range of the context and the sources, widened to some `extremes` in kernel values."""
    job = survey.job
    low, high = job.scale.limits(job.picture.pixels[survey.box], survey.context, survey.work)
    if extremes is not None:
        lower, higher = job.scale.numbers(extremes)
        floor, ceiling = _plateaus(survey)
        for channel, curve in enumerate(job.scale.curves):
            if curve:  # beside stars, the end where the background lies is a firm one
                (ceiling if curve.falling else floor)[channel] = True
        low = np.where(floor, low, np.fmin(low, lower))
        high = np.where(ceiling, high, np.fmax(high, higher))
    return low, high


def _plateaus(survey: Survey) -> list[Mask]:
    """Which channels are cut off below, as counts are, and which above, as highlights are."""
    values = survey.levels[0].at(np.flatnonzero(survey.context))
    far = values.compress(~survey.near(_PLATEAU)[survey.context], 1)
    ends = values.min(1, initial=np.inf), values.max(1, initial=-np.inf)
    return [np.count_nonzero(far == end[:, None], 1) >= _PLATEAU for end in ends]
