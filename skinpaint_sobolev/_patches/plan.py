"""The planner: every choice of how to fill a hole, as pure functions of its statistics.

``python -m benchmarks.ablation`` switches each of these choices off in turn, and shows its worth.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from .._core.options import Options
from .._kernels.tables import CellSettings, Searched
from . import presets
from .drawing import Drawing
from .estimates import surface_share
from .field import Field
from .mixing import LEAST_COPY_SHARE
from .presets import SELECTION_DEPTH, SHALLOW_DEPTH, THIN_DEPTH, Cut, Preset
from .registration import Effort, Transforms
from .statistics import Statistics
from .warps import Warp

_N_RESTARTS, _N_AVERAGED = 3, 8  # where more than one pays, and for a mean
_BAND_PER_DEPTH = 0.7  # the width of the boundary band
_OPEN = 0.7  # a margin has more pixels on the border than this, for each known one next to it
_SCRATCH_SIZE = 500  # a thin hole with more pixels is a scratch
_STATIONARY = 0.38  # textures vary less than this, and 9 in 10 photos more
_SHADED = 0.6  # textures have less coarse contrast than this, and most grainy photos more
_LEAST_CUT = 3000  # pixels; graph cuts double the time of a smaller hole, and gain little
_FEW_TONES = 0.7
_ORIENTED = 0.23  # 6 in 10 places on buildings have more, and 1 in 6 in other photos
_NOISE = 1.5  # data with a greater variogram ratio are far from white noise


class Restart(NamedTuple):
    """How one coarse fill of a hole is made."""

    preset: Preset
    edge_trust: float = 0  # how far edges may run ahead of the front
    warps: Sequence[Warp] = ()
    whole: bool = False  # whether the warps are copied whole, or only offered to the search
    causal: bool = True  # whether the order matters


@dataclass(frozen=True)
class Finish:
    """The steps that turn a full-size field into a fill, in the order of `finalize`."""

    kriged_share: float = 0  # the share of a mean that is left to kriging, whatever the copies say
    fit_variogram: bool = False  # weigh a mean against the kriging of a fitted variogram
    clip: bool = False  # keep the values within the range of the boundary and of the sources
    weigh_copy: bool = False  # let the copy count for less as its patches match worse
    match_contrast: bool = False  # match a doubtful copy's contrast to that of the boundary
    crease_share: float = 0  # the share of the hole's rim that is kriged again, from both sides
    draw_error: bool = False  # add a draw of the broad error of a surface
    follow_guide: bool = False  # move the broad colours towards the guide's
    level_noise: bool = False  # give a fill in sparse counts the mean of its surroundings
    extrapolate: bool = False  # let values leave the known range


@dataclass(frozen=True)
class Plan:
    """How a hole is filled: by a reliable copy, by a drawing, or by the best of some restarts."""

    strategy: str
    copy: Field | None = None
    drawing: Drawing | None = None
    restarts: Sequence[Restart] = ()
    cells: CellSettings | None = None  # by which block matching replaces its one search
    merge: bool = False
    cut: Cut | None = None  # by which the best restart is remade out of large pieces
    finish: Finish = Finish()


class Kind(NamedTuple):
    """What kind of hole this is."""

    thin: bool
    scratch: bool  # thin and long
    margin: bool  # so much of its outline is the picture's border that nothing crosses it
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


def plan_copy(copy: Field) -> Plan:
    """The plan for a hole that has a reliable copy."""
    return Plan("repeat" if copy.is_exact else "copy", copy=copy)


class Planner:
    """The choices for a hole whose statistics are `stats`.

    Attributes
    ----------
    is_fast : whether the user has asked for the fastest fill of a scene; a pattern takes its time
    has_order : whether the hole lies in a clean drawing or among things that are built
    """

    def __init__(self, stats: Statistics, options: Options) -> None:
        self.stats, self.options = stats, options
        self.kind = kind = classify(stats)
        careful = kind.thin or kind.stationary or kind.drawn or kind.surface or stats.has_others
        is_plain_image = stats.ndim == 2 and not stats.given_share
        self.is_fast = options.n_trials == 1 and is_plain_image and not careful
        self.has_order = kind.oriented or (kind.drawn and stats.boundary.noise_share < 0.02)
        self.may_be_drawing = is_plain_image and kind.drawn and not stats.is_guided
        is_free = not (kind.thin or kind.surface or stats.is_guided or stats.is_sparse)
        self.seeks_bridges = is_plain_image and is_free and not self.is_fast

    def registration(self, drawing: Drawing | None) -> Effort | None:
        """How hard to look for transforms, or None where none would be used."""
        stats, options, kind = self.stats, self.options, self.kind
        if self.is_fast or not _may_restart(stats, options) or (drawing and drawing.is_alone):
            return None
        asked = options.n_trials or (_N_AVERAGED if options.average else 1)
        symmetries = self.has_order or stats.ndim != 2
        return Effort(
            n_kept=max(asked // 2, 2),
            thorough=symmetries or kind.stationary or stats.has_others or asked > 1,
            symmetries=symmetries,
            stationary=kind.stationary,
            steep=stats.ndim == 2 and (kind.drawn or kind.stationary or kind.oriented),
        )

    def plan(self, drawing: Drawing | None, transforms: Transforms) -> Plan:
        """The plan for the hole: the first of these cases that fits it."""
        stats, kind = self.stats, self.kind
        # A mean weighs a match within the picture against other fills, as it may be by chance.
        is_one_of_many = self.options.average and not stats.has_others
        if transforms.copy and not (stats.is_guided or is_one_of_many):
            return plan_copy(transforms.copy)
        if drawing:
            preset = presets.for_sources_only(presets.for_given_values(presets.THIN), 8)
            return Plan("drawing", drawing=drawing, restarts=[Restart(preset)])
        if _is_predicted(stats, self.options):
            preset = presets.for_sources_only(presets.THIN, 2)
            strategy, restarts = "kriging", [Restart(preset, causal=stats.depth > 2)]
        else:
            restarts = self._restarts(transforms)
            strategy = "surface" if kind.surface else restarts[0].preset.search.name
        cut = self._cut(transforms)
        # It takes many restarts for merging to pay in a scene; a surface's shapes are kriged.
        may_merge = kind.stationary or (len(restarts) > _N_RESTARTS and not kind.surface)
        return Plan(
            strategy,
            restarts=restarts,
            cells=self._cells(restarts),
            merge=len(restarts) > 1 and may_merge and not cut,
            cut=cut,
            finish=self._finish(transforms),
        )

    def _cells(self, restarts: Sequence[Restart]) -> CellSettings | None:
        """The settings of block matching, if the hole needs only the grain that lies beside it.

        It must be shallow and long. A texture's true match may lie far off, a surface is matched
        on its slopes, and the options of the search ask for a search.
        """
        stats, options = self.stats, self.options
        if stats.ndim != 2 or stats.depth > SHALLOW_DEPTH or not self.kind.scratch:
            return None
        is_plain = stats.copies_nearby and not (stats.given_share or stats.is_guided)
        is_steered = replace(options, n_trials=None).steers_search or not options.update_trust
        if is_steered or not (is_plain and options.blend) or len(restarts) > 1:
            return None
        search = restarts[0].preset.search
        is_texture = search.name == presets.TEXTURE.search.name
        needs_slopes = self.kind.surface and not _is_predicted(stats, options)
        return None if is_texture or needs_slopes else presets.cells_for(search, stats.depth)

    def _cut(self, transforms: Transforms) -> Cut | None:
        """The settings of the graph cuts, if the hole is one of those that large pieces suit.

        In a smaller hole the search's pieces are large enough. Heights, known channels and lone
        samples must be met at every pixel, and a mean is of the restarts as they are.
        """
        stats, options = self.stats, self.options
        is_bound = self.kind.surface or stats.given_share or stats.is_sparse
        if stats.ndim != 2 or is_bound or options.n_trials == 1 or options.average:
            return None
        # A narrow margin is all near its one boundary, which small pieces carry on best.
        shallow = 3 * SELECTION_DEPTH if self.kind.margin else SELECTION_DEPTH
        if stats.has_draft and stats.depth > shallow:
            return presets.DRAFT_PIECES
        if stats.depth <= shallow or stats.size < _LEAST_CUT:
            return None
        is_firm = self.has_order or transforms.self_similar or stats.is_guided
        return presets.FIRM_PIECES if is_firm else presets.PIECES

    def _finish(self, transforms: Transforms) -> Finish:
        """The finishing steps of a hole that is filled by a search."""
        stats, options = self.stats, self.options
        # Known channels show the true contrast, and a signal's boundary is too short to tell it.
        told_by_boundary = stats.ndim > 1 and not stats.given_share
        may_crease = told_by_boundary and stats.ndim == 2 and stats.depth > SHALLOW_DEPTH
        is_hairline = stats.depth <= 2 and _is_predicted(stats, options)
        return Finish(
            kriged_share=0 if transforms.copy else stats.smoothness,
            fit_variogram=told_by_boundary
            and stats.ndim == 2
            and stats.depth > 2
            and not (stats.is_guided or stats.among_wells),
            # A gap's two ends show no range, and a hairline may cross the peak of a star.
            clip=stats.ndim > 1 and not (self.kind.surface or is_hairline),
            weigh_copy=told_by_boundary and not self.is_fast,
            match_contrast=not _is_predicted(stats, options),
            crease_share=float(surface_share(stats.variogram_ratio)) if may_crease else 0,
            draw_error=told_by_boundary and stats.has_context and options.seed != 0,
            follow_guide=stats.is_guided,
            level_noise=stats.variogram_ratio <= _NOISE
            and not (stats.given_share or stats.is_guided),
            extrapolate=self.kind.surface,
        )

    def _restarts(self, transforms: Transforms) -> list[Restart]:
        """The restarts of the hole, the most useful first.

        They take turns: the hole's preset, its widened form, a whole copy, and the preset again
        with edges further ahead. A whole copy needs warps that are no chance match in a grain.
        """
        stats, kind, restarts = self.stats, self.kind, []
        usual, count = self._preset(transforms), self._count(transforms)
        if count > 1:  # they must not start finer than they are compared
            usual = usual.searching(depth=min(usual.search.depth, SELECTION_DEPTH))
        # On a surface, a loose warp has been bent to fit the heights, which are not copied.
        composites = () if kind.surface and not transforms.self_similar else transforms.composites
        offered = [warps[0] for warps in composites[:_N_RESTARTS]]
        by_chance = kind.stationary and not (transforms.self_similar or self.has_order)
        n_whole = 0 if by_chance or stats.is_guided or stats.given_share >= 0.5 else len(composites)
        for number in range(count):
            cycle, turn = divmod(number, 4)
            if turn == 2 and cycle < n_whole:
                restart = Restart(presets.TEXTURE, warps=composites[cycle], whole=True)
            else:
                preset = presets.widened(usual) if turn == 1 else usual
                restart = Restart(preset, edge_trust=max(number - 2, 0), warps=offered)
            restarts.append(restart._replace(preset=self._adapted(restart.preset, transforms)))
        return restarts

    def _count(self, transforms: Transforms) -> int:
        """The number of restarts: several pay amid a texture or some order."""
        stats, options, kind = self.stats, self.options, self.kind
        if options.n_trials or not _may_restart(stats, options):
            return options.n_trials or 1
        if options.average:
            return _N_AVERAGED
        if stats.on_background or kind.surface or (kind.scratch and not stats.has_others):
            return 1
        # In a margin, a plain stretch matches far off, and a restart from there brings odd things.
        ordered = (transforms.self_similar and not kind.margin) or self.has_order
        return _N_RESTARTS if ordered or self._is_texture(transforms) else 1

    def _preset(self, transforms: Transforms) -> Preset:
        """The preset of the first restart."""
        stats, kind = self.stats, self.kind
        if stats.given_share > 0.5 and stats.depth > SHALLOW_DEPTH:
            return presets.for_given_values(presets.THIN)
        if stats.among_wells or self._is_texture(transforms):
            return presets.TEXTURE
        if kind.thin:
            patterned = kind.scratch and (kind.stationary or stats.boundary.orientation > _ORIENTED)
            return presets.widened(presets.THIN) if patterned else presets.THIN
        if kind.margin:
            return presets.for_size(presets.MARGIN, stats.size, stats.depth, stats.ndim)
        return presets.widened(presets.SCENE) if kind.stationary else presets.SCENE

    def _adapted(self, preset: Preset, transforms: Transforms) -> Preset:
        """`preset`, adapted to a margin, straight edges, a surface, a volume or a deep hole."""
        stats, options, kind = self.stats, self.options, self.kind
        if kind.margin and not stats.given_share:
            preset = presets.for_margins(preset)
        if stats.has_strokes:
            preset = presets.for_strokes(preset)
        if kind.oriented or stats.is_sparse or self._is_small():
            preset = presets.without_expectation(preset)
        if kind.surface and options.blend:
            preset = presets.for_slopes(preset)
        # A very deep hole's seams are in place before full resolution, unless a fine pattern's
        # phase must agree there.
        elif stats.depth > 4 * SELECTION_DEPTH and not options.max_iter and not stats.given_share:
            in_phase = preset.search.offset_bonus and not transforms.shifts.level
            preset = preset if in_phase else preset.searching(searched_last=Searched.UNASSIGNED)
        if self.is_fast:
            preset = presets.for_speed(preset)
        return presets.for_volumes(preset) if stats.ndim == 3 else preset

    def _is_small(self) -> bool:
        """Whether an enclosed hole is too small for the cut, which restores what a pull smooths."""
        return self.stats.ndim == 2 and self.stats.size < _LEAST_CUT and not self.kind.margin

    def _is_texture(self, transforms: Transforms) -> bool:
        """Whether the hole lies in a grain that may be taken from anywhere.

        A shaded grain, such as water, is better taken near by, and so is a margin. A match of the
        boundary elsewhere overrules one of these two objections, but not both.
        """
        kind = self.kind
        if transforms.self_similar:
            return kind.stationary and not (kind.margin and kind.shaded)
        return kind.stationary and not (kind.margin or kind.shaded)


def _may_restart(stats: Statistics, options: Options) -> bool:
    return stats.depth > SHALLOW_DEPTH or (options.n_trials or 1) > 1


def _is_predicted(stats: Statistics, options: Options) -> bool:
    """Whether kriging gives nearly all of the fill."""
    return options.blend and stats.copy_share <= LEAST_COPY_SHARE
