"""From a hole's values and a layout to the fill that the engine writes."""

from collections.abc import Sequence

import numpy as np

from .._data.job import Fill
from .._kernels import levels
from .._kernels.memory import Floats, Mask, Planes
from .._kernels.warping import unwarp
from . import judge
from .drawing import Drawing
from .fitting import typical_error
from .layout import Layout
from .mixing import Mixer
from .rim import Samples
from .searches import Searches
from .survey import Survey

# So many equal extremes, further than this from the hole, show that the data end there.
_PLATEAU = 3


def finish(searches: Searches, layouts: Sequence[Layout], weights: Floats, mixer: Mixer) -> Fill:
    """The fill from full-size layouts, best first, mixed with what the surroundings predict."""
    options, layout = searches.options, layouts[0]
    fill = _plain(searches, layout)
    if not options.blend:
        return fill
    survey, values, spread = searches.survey, layout.target.values(), None
    copied = _copied(survey, fill)
    if options.average:
        values, spread = mixer.average(np.array([one.target.values() for one in layouts]), weights)
    else:
        low, high = (-np.inf, np.inf) if mixer.is_surface else _bounds(survey, copied)
        # Known channels show the true contrast, and a signal's rim is too short to tell it.
        rated = survey.given is None and survey.ndim > 1
        misfit = judge.misfit(searches, layout) if rated else None
        values = mixer.mix(values.clip(low, high), layout.target.points, misfit).clip(low, high)
    return _corrected(survey, fill, copied, values, spread, mixer.is_surface)


def finish_copy(searches: Searches, layout: Layout) -> Fill:
    """The fill from warps that are plainly right, which err in the hole as they do round it."""
    fill, survey, values = _plain(searches, layout), searches.survey, layout.target.values()
    if not searches.options.blend:
        return fill
    spread = None
    if searches.options.average:
        errors = [typical_error(warp.errors, survey.n_channels) for warp in layout.warps]
        spread = np.full_like(values, max(errors))
    return _corrected(survey, fill, _copied(survey, fill), values, spread)


def finish_drawing(searches: Searches, layout: Layout, drawing: Drawing) -> Fill:
    """The fill from a drawing, and from a layout that copies it as closely as can be."""
    fill, survey = _plain(searches, layout), searches.survey
    if not searches.options.blend:
        return fill
    if searches.options.average:
        values, spread = drawing.values, np.broadcast_to(drawing.deviation, drawing.values.shape)
    else:
        values, spread = drawing.noisy(searches.options.seed), None
    return _corrected(survey, fill, _copied(survey, fill), values, spread)


def _copied(survey: Survey, fill: Fill) -> Planes:
    return levels.copied(survey.kernel_banks(0), fill.sites, survey.n_channels)


def _corrected(
    survey: Survey,
    fill: Fill,
    copied: Planes,
    values: Planes,
    spread: Planes | None,
    runs_on: bool = False,
) -> Fill:
    """A plain fill, changed to some values. If it `runs_on`, they may leave the known range."""
    fill.correction = survey.job.scale.correction(values.T, copied.T)
    extremes = np.array([values.min(1), values.max(1)]) if runs_on else None
    fill.limits = _known_range(survey, extremes)
    if spread is not None:
        fill.spread = survey.job.scale.widths(values.T, spread.T)
    return fill


def _bounds(survey: Survey, copied: Planes) -> tuple[Planes, Planes]:
    """The range of the rim and of the sources. Within it, no correction digs a pit."""
    seen = np.hstack([survey.levels[0].at(survey.rim(1)), copied])
    return seen.min(1, keepdims=True), seen.max(1, keepdims=True)


def true_sites(survey: Survey, layout: Layout) -> Samples:
    """A layout's sites, with the nearest source pixel for each warped one."""
    sites = layout.target.sites.copy()
    for bank, warp in enumerate(layout.warps, len(survey.sources)):
        unwarp(sites, bank, warp.source, warp.matrix, warp.bend)
    return sites


def _plain(searches: Searches, layout: Layout) -> Fill:
    """The fill that only copies a layout's sources."""
    sides = searches.energy(layout.recipe, layout.recipe.finest).sides
    return plain_fill(searches.survey, layout, sides)


def plain_fill(survey: Survey, layout: Layout, sides: tuple[int, ...]) -> Fill:
    """The same for a layout that was matched on patches with some `sides`."""
    fill = Fill.of(layout.target, survey.box, layout.trust, layout.order, layout.totals, sides)
    fill.sites = true_sites(survey, layout)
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
