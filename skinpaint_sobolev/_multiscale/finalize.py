"""The one finisher: from a hole's full-size fields to the fill that the engine writes.

A fill names a source pixel and a correction for each hole pixel, so that a pixel which is only
copied keeps its full precision.
"""

from collections.abc import Sequence

import numpy as np

from .._data.job import Fill
from .._inputs.options import Options
from .._kernels.fields import copied
from .._kernels.memory import Floats, Mask, Planes
from .blending.mixing import Mixer
from .field import Field
from .hole import Hole
from .plan import Plan
from .search.patchmatch import Searcher
from .selection.score import misfit

# So many equal extremes, further than this from the hole, show that the data end there.
_PLATEAU = 3


def finalize(mixer: Mixer, fields: Sequence[Field], plan: Plan, options: Options) -> Fill:
    """The fill from some full-size fields, of which the first is the best."""
    hole, best = mixer.hole, fields[0]
    sides = best.preset.energy(best.preset.finest, options, hole.ndim).sides
    fill = Fill.of(best.target, hole.box, best.trust, best.order, best.totals, sides)
    fill.nnf, fill.strategy = best.unwarped_nnf(), plan.strategy
    if not options.blend or best.is_exact:
        fill.correction = np.zeros_like(fill.correction)
        return fill
    sources, scale = copied(hole.kernel_banks(0), fill.nnf, hole.n_channels), hole.job.scale
    values, spread = _values(mixer, fields, sources, plan, options)
    fill.correction = scale.correction(values.T, sources.T)
    fill.limits = _limits(hole, values if plan.extrapolate else None)
    if options.average:
        fill.spread = scale.widths(values.T, np.broadcast_to(spread, values.shape).T)
    return fill


def _values(
    mixer: Mixer, fields: Sequence[Field], sources: Planes, plan: Plan, options: Options
) -> tuple[Planes, Planes | float]:
    """The hole's final values by channel, and the deviation of their error."""
    best, values = fields[0], fields[0].target.values()
    if best.deviation is not None:
        return values, best.deviation
    if options.average:
        copies = np.array([field.target.values() for field in fields])
        return mixer.average(copies, np.array([field.weight for field in fields]))
    low, high = (-np.inf, np.inf) if plan.extrapolate else _local_range(mixer.hole, sources)
    error = misfit(Searcher(options, mixer.hole), best) if plan.match_contrast else None
    return mixer.mix(values.clip(low, high), best.target.points, error).clip(low, high), 0


def _local_range(hole: Hole, sources: Planes) -> tuple[Planes, Planes]:
    """The range of the boundary and of the sources. Within it, no correction digs a pit."""
    seen = np.hstack([hole.levels[0].at(hole.band(1)), sources])
    return seen.min(1, keepdims=True), seen.max(1, keepdims=True)


def _limits(hole: Hole, values: Planes | None) -> tuple[Floats, Floats]:
    """The range of the context and the sources, widened to any extrapolated kernel values."""
    job = hole.job
    low, high = job.scale.limits(job.picture.pixels[hole.box], hole.context, hole.work)
    if values is not None:
        lower, higher = job.scale.numbers(np.array([values.min(1), values.max(1)]))
        floor, ceiling = _plateaus(hole)
        for channel, curve in enumerate(job.scale.curves):
            if curve:  # beside stars, the end where the background lies is a firm one
                (ceiling if curve.falling else floor)[channel] = True
        low = np.where(floor, low, np.fmin(low, lower))
        high = np.where(ceiling, high, np.fmax(high, higher))
    return low, high


def _plateaus(hole: Hole) -> list[Mask]:
    """Which channels are cut off below, as counts are, and which above, as highlights are."""
    values = hole.levels[0].at(np.flatnonzero(hole.context))
    far = values.compress(~hole.near(_PLATEAU)[hole.context], 1)
    ends = values.min(1, initial=np.inf), values.max(1, initial=-np.inf)
    return [np.count_nonzero(far == end[:, None], 1) >= _PLATEAU for end in ends]
