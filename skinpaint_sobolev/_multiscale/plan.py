"""The planner: every choice of how to fill a hole, as pure functions of its statistics."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from .._inputs.options import Options
from .._kernels.tables import Searched
from . import presets
from .analysis.statistics import BoundaryStatistics, Statistics
from .field import Field
from .presets import SHALLOW, THIN_DEPTH, Preset
from .registration.composite import Transforms
from .registration.transforms import Effort
from .registration.warps import Warp
from .structure.drawing import Drawing

_BAND_PER_DEPTH = 0.7  # the width of the boundary band
_LONG, _LONG_BAND = 16, 8  # the length of a long hole, and the least width of its band
_LEAST_COPY_SHARE = 0.2
_OPEN = 0.7
_LARGE = 5000
_SCRATCH_SIZE = 500
_ALL_FRONT = 2
_SETTLED = 3
_STATIONARY = 0.38  # textures vary less than this, and 9 in 10 photos more
_SHADED = 0.6  # textures have less, and most grainy photos more
_FEW_TONES = 0.7
_ORIENTED = 0.3  # 6 in 10 places on buildings have more, and 1 in 10 in other photos
_CLEAN = 0.02
_LOOSE_FIT = 0.7


class Restart(NamedTuple):
    """How one coarse fill of a hole is made."""

    preset: Preset
    edge_trust: float = 0  # how far edges may run ahead of the front
    warps: Sequence[Warp] = ()
    whole: bool = False  # whether the warps are copied whole, or only offered to the search
    causal: bool = True


@dataclass(frozen=True)
class Plan:
    """How a hole is filled: by a reliable copy, by a drawing, or by the best of some restarts."""

    strategy: str
    copy: Field | None = None
    drawing: Drawing | None = None
    restarts: Sequence[Restart] = ()
    exclude_scraps: bool = False
    propagate_lines: bool = False
    prefer_few_lines: bool = False
    merge: bool = False
    match_contrast: bool = False
    extrapolate: bool = False  # whether values may leave the known range


def is_open(stats: Statistics) -> bool:
    return stats.border_ratio > _OPEN


def is_large(stats: Statistics) -> bool:
    return stats.selection_level > 1 and stats.size > _LARGE and not is_open(stats)


def is_scratch(stats: Statistics) -> bool:
    return stats.depth <= THIN_DEPTH and stats.size > _SCRATCH_SIZE


def is_surface(stats: Statistics) -> bool:
    return stats.smoothness > 0.5


def is_stationary(stats: Statistics) -> bool:
    return _band(stats).texture_variation < _STATIONARY


def is_oriented(stats: Statistics) -> bool:
    return _band(stats).orientation > _ORIENTED


def has_few_tones(stats: Statistics) -> bool:
    return _band(stats).tone_share > _FEW_TONES


def is_shaded(stats: Statistics) -> bool:
    return _band(stats).coarse_share > _SHADED


def is_predicted(stats: Statistics, options: Options) -> bool:
    return options.blend and stats.copy_share <= _LEAST_COPY_SHARE


def _band(stats: Statistics) -> BoundaryStatistics:
    return stats.boundary or BoundaryStatistics()


def may_have_several(options: Options, depth: int) -> bool:
    return options.n_trials != 1 and bool(options.n_trials or depth > SHALLOW)


def boundary_width(stats: Statistics, options: Options) -> int | None:
    if is_predicted(stats, options) or stats.on_background:
        return None
    width = round(_BAND_PER_DEPTH * stats.depth)
    if options.n_trials != 1 and stats.length > _LONG:
        return max(width, _LONG_BAND)
    return width if may_have_several(options, stats.depth) else None


def may_be_drawing(stats: Statistics) -> bool:
    return stats.ndim == 2 and not stats.given_share and has_few_tones(stats)


def plan_registration(
    stats: Statistics, drawing: Drawing | None, options: Options
) -> Effort | None:
    if not may_have_several(options, stats.depth) or (drawing and drawing.is_alone):
        return None
    return registration_effort(stats, options)


def registration_effort(stats: Statistics, options: Options) -> Effort:
    clean = _band(stats).noise_share < _CLEAN and has_few_tones(stats)
    enclosed = stats.depth > THIN_DEPTH and not is_open(stats)
    return Effort(
        n_kept=max(presets.most_trials(options) // 2, 2),
        thorough=bool(options.n_trials or options.average)
        or is_stationary(stats)
        or stats.has_others,
        self_similar=clean or (enclosed and is_oriented(stats)),
        wide=is_large(stats),
        stationary=is_stationary(stats),
        one_sided=is_open(stats),
        patterned=has_few_tones(stats) or is_stationary(stats) or is_oriented(stats),
        exact=has_few_tones(stats),
    )


def plan_copy(copy: Field) -> Plan:
    return Plan("copy" if copy.warps else "repeat", copy=copy)


def make_plan(
    stats: Statistics, drawing: Drawing | None, transforms: Transforms, options: Options
) -> Plan:
    surface = is_surface(stats)
    finish: dict[str, Any] = {
        "extrapolate": surface,
        "match_contrast": not stats.given_share and stats.ndim > 1,
    }
    if transforms.copy:
        return plan_copy(transforms.copy)
    if drawing:
        preset = _adapted(presets.TRACED, stats, transforms, options)
        return Plan("drawing", drawing=drawing, restarts=[Restart(preset)])
    if is_predicted(stats, options):
        preset = _adapted(presets.SKETCH, stats, transforms, options)
        return Plan(
            "kriging", restarts=[Restart(preset, causal=stats.depth > _ALL_FRONT)], **finish
        )
    texture = is_stationary(stats) and (
        transforms.self_similar or is_open(stats) or not is_shaded(stats)
    )
    count = _count(stats, transforms, texture, options)
    kinds = _kinds(stats, transforms, texture, _scene(stats, count, options))
    restarts = [
        r._replace(
            preset=_adapted(
                r.preset.for_slopes() if surface else r.preset, stats, transforms, options
            )
        )
        for r in itertools.islice(itertools.cycle(kinds), count)
    ]
    pattern = texture or (is_oriented(stats) and transforms.least_error < _LOOSE_FIT)
    return Plan(
        restarts[0].preset.name,
        restarts=restarts,
        exclude_scraps=not surface,
        propagate_lines=not surface and count > 1 and stats.ndim == 2 and not pattern,
        prefer_few_lines=_is_drawn(stats, transforms, texture),
        merge=not surface,
        **finish,
    )


def _is_drawn(stats: Statistics, transforms: Transforms, texture: bool) -> bool:
    return transforms.self_similar and not texture and has_few_tones(stats)


def _count(stats: Statistics, transforms: Transforms, texture: bool, options: Options) -> int:
    asked = options.n_trials or (options.average and may_have_several(options, stats.depth))
    several = (
        (texture and not is_open(stats))
        or (stats.boundary and is_large(stats))
        or (transforms.self_similar and (stats.has_others or not is_scratch(stats)))
    )
    return presets.most_trials(options) if asked or several else 1


def _scene(stats: Statistics, count: int, options: Options) -> Preset:
    if stats.depth <= THIN_DEPTH:
        patterned = is_scratch(stats) and (is_oriented(stats) or is_stationary(stats))
        return presets.PATTERN if patterned else presets.THIN
    if options.n_trials == 1:
        return presets.QUICK
    if count == 1 and is_open(stats):
        return presets.OPEN
    return presets.WIDE if count == 1 and is_stationary(stats) else presets.SCENE


def _kinds(stats: Statistics, transforms: Transforms, even: bool, scene: Preset) -> list[Restart]:
    offered = [warps[0] for warps in transforms.sets[:3]]
    if stats.depth > SHALLOW and stats.given_share > 0.5:
        return [Restart(presets.GUIDED, 0, offered)]
    texture, wide = presets.TEXTURE, presets.WOVEN if even else presets.WIDE
    whole = [Restart(texture, 0, warps, True) for warps in transforms.sets]
    return [
        Restart(texture if even else scene, 0, offered),
        Restart(wide, 0, offered),
        *whole[:1],
        Restart(texture if even else scene),
        *whole[1:2],
        Restart(scene, 1)
        if _is_drawn(stats, transforms, even)
        else Restart(texture, 2 * even, offered),
        Restart(wide if even else scene, 4, offered),
        Restart(scene, 16),
        *whole[2:],
    ]


def _adapted(preset: Preset, stats: Statistics, transforms: Transforms, options: Options) -> Preset:
    preset = preset.for_volumes() if stats.ndim == 3 else preset
    finest = preset.finest
    exacting = finest.differences or (finest.shifts and not transforms.shifts.level)
    if stats.selection_level < _SETTLED or exacting or options.max_iter:
        return preset
    return replace(preset, finest=replace(finest, searched=Searched.UNASSIGNED, n_scans=1))
