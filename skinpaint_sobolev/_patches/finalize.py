"""The one finisher: from a hole's full-size fields to the fill that the engine writes.

A fill names a source pixel and a correction for each hole pixel, so that a pixel which is only
copied keeps its full precision.
"""

from collections.abc import Sequence

import numpy as np

from .._core.boxes import Box
from .._core.job import Fill, Job
from .._core.options import Options
from .._core.plateaus import find_plateaus
from .._core.threads import Work
from .._kernels.fields import copied
from .._kernels.memory import Floats, Mask, Planes
from .corrections import follow, in_noise, whole_numbers, without_crease
from .field import Field
from .hole import Hole
from .mixing import Mixer, true_share
from .plan import Finish, Plan
from .search import Searcher
from .selection import misfit


def finalize(mixer: Mixer, fields: Sequence[Field], plan: Plan, options: Options) -> Fill:
    """The fill from some full-size fields, of which the first is the best."""
    hole, best, finish = mixer.hole, fields[0], plan.finish
    search = best.preset.search
    sides = Searcher(options, hole).energy(search, search.finer(0)).sides
    fill = Fill.of(best.target, hole.box, best.trust, best.order, best.totals, sides)
    fill.nnf, fill.strategy = best.unwarped_nnf(), plan.strategy
    if not options.blend or best.is_exact:
        fill.correction = np.zeros_like(fill.correction)
        return fill
    sources, scale = copied(hole.kernel_banks(0), fill.nnf, hole.n_channels), hole.job.scale
    values, spread = _values(mixer, fields, sources, finish, options)
    if finish.follow_guide and hole.guidance:
        values = follow(hole, hole.guidance, values)
    fill.correction = scale.correction(values.T, sources.T)
    if finish.level_noise:
        level = in_noise(hole, values, rounding=whole_numbers(scale, options))
        if level is not None:
            fill.correction = level - scale.expanded(sources.T)
    fill.limits = find_limits(
        hole.job, hole.box, hole.context, values if finish.extrapolate else None, hole.work
    )
    if options.average:
        fill.spread = scale.widths(values.T, np.broadcast_to(spread, values.shape).T)
    return fill


def _values(
    mixer: Mixer, fields: Sequence[Field], sources: Planes, finish: Finish, options: Options
) -> tuple[Planes, Planes | float]:
    """The hole's final values by channel, and the deviation of their error."""
    best, values = fields[0], fields[0].target.values()
    if best.deviation is not None and not mixer.predicts_within(best.deviation):
        return values, best.deviation
    if options.average:
        copies = np.array([field.target.values() for field in fields])
        weights = np.array([field.weight for field in fields])
        estimate = mixer.average(copies, weights, finish.kriged_share)
        if finish.fit_variogram:
            estimate = mixer.weigh_far(estimate, finish.kriged_share)
        return estimate.mean, np.sqrt(estimate.variance)
    low, high = _local_range(mixer.hole, sources) if finish.clip else (-np.inf, np.inf)
    error = misfit(Searcher(options, mixer.hole), best) if finish.weigh_copy else None
    mixed = mixer.mix(values.clip(low, high), error, with_contrast=finish.match_contrast)
    mixed = mixed.clip(low, high)
    if finish.crease_share:
        mixed = without_crease(mixer.hole, mixed, finish.crease_share)
    if finish.draw_error:
        unsure = 1 if error is None else 1 - true_share(error)
        mixed = mixed + unsure * mixer.broad_error(values, options.seed)
    return mixed, 0


def _local_range(hole: Hole, sources: Planes) -> tuple[Planes, Planes]:
    """The range of the boundary and of the sources. Within it, no correction digs a pit."""
    ends = sources.min(1, keepdims=True), sources.max(1, keepdims=True)
    seen = np.hstack([hole.levels[0].at(hole.band(1)), *ends])
    return seen.min(1, keepdims=True), seen.max(1, keepdims=True)


def find_limits(
    job: Job, box: Box, known: Mask, extrapolated: Planes | None, work: Work
) -> tuple[Floats, Floats]:
    """The range of a `box`'s `known` pixels, widened to any `extrapolated` values up to a bound."""
    low, high = job.scale.limits(job.picture.pixels[box], known, work)
    if extrapolated is None:
        return low, high
    lower, higher = job.scale.numbers(np.array([extrapolated.min(1), extrapolated.max(1)]))
    if (lower >= low).all() and (higher <= high).all():
        return low, high
    floor, ceiling = _bounds(job, box, work)
    for channel, curve in enumerate(job.scale.curves):
        if curve:  # beside stars, the end where the background lies is a bound too
            (ceiling if curve.falling else floor)[channel] = np.inf * (-1 if curve.falling else 1)
    return np.fmin(low, np.fmax(lower, floor)), np.fmax(high, np.fmin(higher, ceiling))


def _bounds(job: Job, box: Box, work: Work) -> tuple[Floats, Floats]:
    """By channel, the nearest plateaus below and above: in a `box`, or in the whole picture."""
    found = [find_plateaus(job.picture, box)]
    found += [job.plateaus()] if job.plateaus else []
    floors, ceilings = [], []
    for ends, (has_floor, has_ceiling) in found:
        low, high = job.scale.range_of(ends[None, None], np.ones((1, 1, 2), bool), work)
        floors.append(np.where(has_floor, low, -np.inf))
        ceilings.append(np.where(has_ceiling, high, np.inf))
    return np.max(floors, 0), np.min(ceilings, 0)
