"""The planner: every choice of how to fill a hole, as pure functions of its statistics.

``python -m benchmarks.ablation`` switches each of these choices off in turn, and shows its worth.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from .._core.options import Options
from .._kernels.tables import Searched
from . import presets
from .analysis.statistics import Statistics
from .blending.mixing import LEAST_COPY_SHARE
from .field import Field
from .presets import SELECTION_DEPTH, SHALLOW_DEPTH, THIN_DEPTH, Preset
from .registration.candidates import Effort
from .registration.transforms import Transforms
from .registration.warps import Warp
from .structure.drawing import Drawing

_N_RESTARTS, _N_AVERAGED = 3, 8  # where more than one pays, and for a mean
_BAND_PER_DEPTH = 0.7  # the width of the boundary band
_OPEN = 0.7  # a margin has more pixels on the border than this, for each known one next to it
_SCRATCH_SIZE = 500  # a thin hole with more pixels is a scratch
_STATIONARY = 0.38  # textures vary less than this, and 9 in 10 photos more
_SHADED = 0.6  # textures have less coarse contrast than this, and most grainy photos more
_FEW_TONES = 0.7
_ORIENTED = 0.23  # 6 in 10 places on buildings have more, and 1 in 6 in other photos


class Restart(NamedTuple):
    """How one coarse fill of a hole is made."""

    preset: Preset
    edge_trust: float = 0  # how far edges may run ahead of the front
    warps: Sequence[Warp] = ()
    whole: bool = False  # whether the warps are copied whole, or only offered to the search
    causal: bool = True  # whether the order matters


@dataclass(frozen=True)
class Plan:
    """How a hole is filled: by a reliable copy, by a drawing, or by the best of some restarts."""

    strategy: str
    copy: Field | None = None
    drawing: Drawing | None = None
    restarts: Sequence[Restart] = ()
    propagate_lines: bool = False
    merge: bool = False
    weigh_copy: bool = False  # whether the copy counts for less as its patches match worse
    match_contrast: bool = False  # and whether its contrast is then matched to the boundary
    extrapolate: bool = False  # whether values may leave the known range


class Kind(NamedTuple):
    """What kind of hole this is."""

    thin: bool
    scratch: bool  # thin and long
    margin: bool  # so much of its outline is the picture's border that nothing crosses it
    large: bool  # so large that a look for straight edges costs little beside its refinement
    surface: bool  # its heights can be predicted
    stationary: bool  # it lies in a grain that is much the same all round
    shaded: bool  # most of the contrast round it is coarse
    oriented: bool  # the edges round it keep to a few directions
    drawn: bool  # it lies among a few tones


def classify(stats: Statistics) -> Kind:
    """The kind of a hole."""
    thin, margin, band = stats.depth <= THIN_DEPTH, stats.border_ratio > _OPEN, stats.boundary
    surface = stats.smoothness > 0.5
    return Kind(
        thin=thin,
        scratch=thin and stats.size > _SCRATCH_SIZE,
        margin=margin,
        large=stats.depth > 2 * SELECTION_DEPTH and stats.size > 10 * _SCRATCH_SIZE and not margin,
        surface=surface,
        stationary=band.texture_variation < _STATIONARY and not surface,
        shaded=band.coarse_share > _SHADED,
        oriented=band.orientation > _ORIENTED and not (thin or margin),
        drawn=band.tone_share > _FEW_TONES,
    )


def boundary_width(stats: Statistics, options: Options) -> int | None:
    """The width of the boundary band to sample, or None where it would tell nothing."""
    if _is_predicted(stats, options) or stats.on_background or stats.among_wells:
        return None
    width = round(_BAND_PER_DEPTH * stats.depth)
    if stats.length > 2 * THIN_DEPTH:  # an edge may run far inside it, however thin it is
        return max(width, THIN_DEPTH)
    return width if _may_restart(stats, options) else None


def may_be_drawing(stats: Statistics) -> bool:
    """Whether it is worth tracing the curves that enter a hole."""
    return stats.ndim == 2 and not (stats.given_share or stats.is_guided) and classify(stats).drawn


def plan_registration(
    stats: Statistics, drawing: Drawing | None, options: Options
) -> Effort | None:
    """How hard to look for transforms, or None where none would be used."""
    kind, asked = classify(stats), options.n_trials or (_N_AVERAGED if options.average else 1)
    if not _may_restart(stats, options) or (drawing and drawing.is_alone):
        return None
    if _is_hasty(stats, options):
        return None
    symmetries = _has_order(stats) or stats.ndim != 2
    return Effort(
        n_kept=max(asked // 2, 2),
        thorough=symmetries or kind.stationary or stats.has_others or asked > 1,
        symmetries=symmetries,
        stationary=kind.stationary,
        steep=stats.ndim == 2 and (kind.drawn or kind.stationary or kind.oriented),
    )


def plan_copy(copy: Field) -> Plan:
    """The plan for a hole that has a reliable copy."""
    return Plan("repeat" if copy.is_exact else "copy", copy=copy)


def make_plan(
    stats: Statistics, drawing: Drawing | None, transforms: Transforms, options: Options
) -> Plan:
    """The plan for a hole: the first of these cases that fits it."""
    if transforms.copy and not stats.is_guided:
        return plan_copy(transforms.copy)
    if drawing:
        preset = presets.for_sources_only(presets.for_given_values(presets.THIN), 8)
        return Plan("drawing", drawing=drawing, restarts=[Restart(preset)])
    kind, hasty = classify(stats), _is_hasty(stats, options)
    if predicted := _is_predicted(stats, options):
        preset = presets.for_sources_only(presets.THIN, 2)
        strategy, restarts = "kriging", [Restart(preset, causal=stats.depth > 2)]
    else:
        restarts = _restarts(stats, transforms, options)
        strategy = "surface" if kind.surface else restarts[0].preset.search.name
    repeats = transforms.self_similar or _is_texture(stats, transforms)
    several = len(restarts) > 1 and not kind.surface  # there, kriging gives the shapes
    return Plan(
        strategy,
        restarts=restarts,
        # Beside one small restart they cost too much, and a pattern's edges line up by chance.
        propagate_lines=(several or (kind.large and not hasty))
        and stats.ndim == 2
        and not (repeats or kind.surface or stats.is_guided),
        merge=several,
        # Known channels show the true contrast, and a signal's boundary is too short to tell it.
        weigh_copy=not stats.given_share and stats.ndim > 1 and not hasty,
        match_contrast=not predicted,
        extrapolate=kind.surface,
    )


def _restarts(stats: Statistics, transforms: Transforms, options: Options) -> list[Restart]:
    """The restarts of a hole, the most useful first.

    They take turns: the hole's preset, its widened form, a whole copy, and the preset again with
    edges further ahead. A whole copy needs a composite that is no chance match in a grain.
    """
    usual, count, restarts = _preset(stats, transforms), _count(stats, transforms, options), []
    if count > 1:  # they must not start finer than they are compared
        usual = usual.searching(depth=min(usual.search.depth, SELECTION_DEPTH))
    kind = classify(stats)
    # On a surface, a loose warp has been bent to fit the heights, which are not copied.
    composites = () if kind.surface and not transforms.self_similar else transforms.composites
    offered = [warps[0] for warps in composites[:_N_RESTARTS]]
    by_chance = kind.stationary and not (transforms.self_similar or _has_order(stats))
    n_whole = 0 if by_chance or stats.is_guided or stats.given_share >= 0.5 else len(composites)
    for number in range(count):
        cycle, turn = divmod(number, 4)
        if turn == 2 and cycle < n_whole:
            restart = Restart(presets.TEXTURE, warps=composites[cycle], whole=True)
        else:
            preset = presets.widened(usual) if turn == 1 else usual
            restart = Restart(preset, edge_trust=max(number - 2, 0), warps=offered)
        restarts.append(
            restart._replace(preset=_adapted(restart.preset, stats, transforms, options))
        )
    return restarts


def _count(stats: Statistics, transforms: Transforms, options: Options) -> int:
    """The number of restarts: several pay amid a texture or some order."""
    if options.n_trials or not _may_restart(stats, options):
        return options.n_trials or 1
    if options.average:
        return _N_AVERAGED
    kind = classify(stats)
    if stats.on_background or kind.surface or (kind.scratch and not stats.has_others):
        return 1
    # In a margin, a plain stretch matches far off, and a restart from there brings strange things.
    ordered = (transforms.self_similar and not kind.margin) or _has_order(stats)
    return _N_RESTARTS if ordered or _is_texture(stats, transforms) else 1


def _preset(stats: Statistics, transforms: Transforms) -> Preset:
    kind = classify(stats)
    if stats.given_share > 0.5 and stats.depth > SHALLOW_DEPTH:
        return presets.for_given_values(presets.THIN)
    if stats.among_wells or _is_texture(stats, transforms):
        return presets.TEXTURE
    if kind.thin:
        patterned = kind.scratch and (kind.stationary or stats.boundary.orientation > _ORIENTED)
        return presets.widened(presets.THIN) if patterned else presets.THIN
    if kind.margin:
        return presets.for_size(presets.MARGIN, stats.size, stats.depth, stats.ndim)
    return presets.widened(presets.SCENE) if kind.stationary else presets.SCENE


def _adapted(preset: Preset, stats: Statistics, transforms: Transforms, options: Options) -> Preset:
    """A preset, changed to suit a margin, straight edges, a surface, a volume or a deep hole."""
    kind = classify(stats)
    if kind.margin and not stats.given_share:
        preset = presets.for_margins(preset)
    if stats.has_strokes:
        preset = presets.for_strokes(preset)
    if kind.oriented:
        preset = presets.for_edges(preset)
    if kind.surface and options.blend:
        preset = presets.for_slopes(preset)
    # A very deep hole's seams are in place before full resolution, unless a fine pattern's phase
    # must agree there.
    elif stats.depth > 4 * SELECTION_DEPTH and not options.max_iter and not stats.given_share:
        in_phase = preset.search.offset_bonus and not transforms.shifts.level
        preset = preset if in_phase else preset.searching(searched_last=Searched.UNASSIGNED)
    if _is_hasty(stats, options):
        preset = presets.hasty(preset)
    return presets.for_volumes(preset) if stats.ndim == 3 else preset


def _may_restart(stats: Statistics, options: Options) -> bool:
    return stats.depth > SHALLOW_DEPTH or (options.n_trials or 1) > 1


def _is_hasty(stats: Statistics, options: Options) -> bool:
    """Whether the user has asked for the fastest fill of a scene. A pattern cannot be hurried."""
    kind = classify(stats)
    needs_care = kind.thin or kind.stationary or kind.drawn or kind.surface or stats.has_others
    return options.n_trials == 1 and stats.ndim == 2 and not (needs_care or stats.given_share)


def _is_predicted(stats: Statistics, options: Options) -> bool:
    """Whether kriging gives nearly all of the fill."""
    return options.blend and stats.copy_share <= LEAST_COPY_SHARE


def _has_order(stats: Statistics) -> bool:
    """Whether a hole lies in a clean drawing or among things that are built."""
    kind = classify(stats)
    return kind.oriented or (kind.drawn and stats.boundary.noise_share < 0.02)


def _is_texture(stats: Statistics, transforms: Transforms) -> bool:
    """Whether large pieces suit a hole. A shaded grain, such as water, is better taken near by.

    So is a margin. A match elsewhere outweighs one of those doubts.
    """
    kind = classify(stats)
    doubts = int(kind.margin) + int(kind.shaded)
    return kind.stationary and doubts <= transforms.self_similar
