"""The tuned settings of the search and of the blend. `plan` says which of them a hole gets.

A scene is continued from close by, at a fine scale. A texture is put together at a coarse scale,
in large pieces from anywhere. A thin hole repays a careful search at full resolution, and a margin
has no far side to meet. ``python -m benchmarks.refit`` fits the values to LPIPS.
"""

import math
from dataclasses import dataclass, replace

from .._kernels.tables import CellSettings, Searched

SHALLOW_DEPTH = 4  # a hole that is no deeper is filled once, with no search for transforms
THIN_DEPTH = 8  # a hole that is no deeper is filled at full resolution
SELECTION_DEPTH = 14  # restarts are compared at the finest level where the hole is no deeper
_MOST_CAUSAL = 10_000  # pixels; a causal fill of more gains nothing on one of a quarter as many


def level_of(depth: int, ndim: int, most: int) -> int:
    """The finest level at which a hole of some `depth` is at `most` so deep.

    Seams are many in a volume, so it copies larger pieces, from a coarser level.
    """
    if ndim == 3 and depth > THIN_DEPTH:
        most //= 2
    return (math.ceil(depth / most) - 1).bit_length()


@dataclass(frozen=True)
class Scan:
    """How the pixels of one level are searched, once."""

    patch: int  # its side in an image
    n_local: int  # samples round the best source so far
    filled_weight: float  # of a filled pixel in its neighbours' patches; a known one has 1
    searched: Searched = Searched.ALL
    differences: bool = True  # whether they are compared too, or only the values
    n_random: int = 0  # blocks of eight random samples
    n_coherent: int = 0  # runners-up that a pixel passes on to its neighbours
    taper: float = 0  # a term at the patch's side weighs 1 / (1 + taper)² of one at its middle
    offset_bonus: float = 0  # for a source at a dominant offset


@dataclass(frozen=True, kw_only=True)
class Search:
    """The settings of one restart's search, at all levels."""

    name: str
    depth: int  # the causal fill runs at the finest level where the hole is no deeper
    patch: int  # its side in the causal fill of an image
    fine_patch: int = 5  # and at finer levels
    n_random: int
    n_local: int = 2
    n_coherent: int = 3
    filled_weight: float
    rescan_weight: float = 0.7  # that of a filled pixel in a second scan; with 0 there is none
    taper: float = 0
    reach: float  # of the random search, in depths of the hole
    reach_along: float = 0  # or in its lengths, so that an edge can run along it
    structure_weight: float
    distance_penalty: float  # for each square root of a pixel
    coherence: float  # the bonus for continuing the copy of all neighbours
    gap_penalty: float  # for a patch that is wholly unusable
    # A smooth patch is a fair match for anything, so fills drift towards smooth ones.
    texture_penalty: float  # for a source that has none of its pixel's texture
    reuse_penalty: float = 0  # for each time that a source has been copied already
    expectation_weight: float = 0  # of the tones and the texture that the boundary foretells
    excess_penalty: float = 0  # for each multiple of that texture that a source has too much
    lean: float = 0  # the share by which a source costs less on the side that a seed favours
    cost_noise: float = 0  # the most by which the seed penalises an offset
    offset_bonus: float | None = None  # while refining; with None, dominant offsets are not tried
    differences: bool = False  # whether the scans after the first compare them too
    searched: Searched = Searched.SEAMS  # by those scans
    searched_last: Searched = Searched.SEAMS  # at full resolution

    @property
    def first(self) -> Scan:
        """The causal fill."""
        sampling = self.n_random, self.n_coherent, self.taper
        return Scan(self.patch, self.n_local, self.filled_weight, Searched.ALL, True, *sampling)

    @property
    def second(self) -> Scan:
        """A further scan of the causal fill's level, in which each patch is whole."""
        return Scan(self.patch, 1, self.rescan_weight, self.searched, self.differences)

    def finer(self, level: int) -> Scan:
        """The scan of an upsampled field. Full resolution has most pixels, and least to settle."""
        scan = Scan(self.fine_patch, self.n_local, 0.2, self.searched, self.differences)
        scan = replace(scan, offset_bonus=self.offset_bonus or 0)
        if level:
            return scan
        patch = min(scan.patch, 7)
        return replace(scan, patch=patch, n_local=self.n_local - 1, searched=self.searched_last)


@dataclass(frozen=True, kw_only=True)
class Blend:
    """The settings of the screened Poisson blend; `_kernels.blending` has its equation."""

    offset_share: float  # of a match's error in brightness, which its pixel is corrected by
    max_offset: float = 0.08  # as a share of the range; more would let colours drift
    boundary_depth: int = 2  # a fringe that is thinner than this does not colour the fill
    boundary_weight: float = 2.5  # of an edge to a known pixel, against one between two copies
    tolerance: float = 0.3  # a step far above this share of the range is not spread
    screening: float  # how firmly the first level is held to its copied values
    fine_screening: float = 0.4  # and finer ones to the means of the level above


@dataclass(frozen=True, kw_only=True)
class Cut:
    """The settings by which `pieces` remakes a layout out of large pieces."""

    depth: int = 2 * SELECTION_DEPTH  # it cuts at the finest level where the hole is no deeper
    side: float = 0.85  # of a window, in depths of the hole
    overlap: float = 0.55  # how far a piece may reach beyond its window, in sides
    n_matches: int = 2  # of each window, that are offered as pieces
    filled_weight: float = 0.33  # of a hole pixel in a window's match; a known one has 1
    texture_weight: float = 3.5  # of the texture feature, against a channel
    tone_share: float = 0.3  # of a match's error in brightness, which its piece is corrected by
    gap_penalty: float = 0.6  # for a match that is wholly unusable
    distance_penalty: float = 1.5  # for each square root of the hole's depth
    blur: int = 2  # the radius over which a piece is compared with the layout, in pixels of the cut
    data_weight: float = 0.14  # of a pixel's distance from the layout, against one side of a seam
    tolerance: float = 0.06  # of the range: beyond it, that distance counts as its square
    near_weight: float = 11.0  # that weight's gain for each share of known pixels within the blur
    reuse_penalty: float = 0.1  # of a pixel's texture, for each further use of its source
    structure_weight: float = 1.0  # of a seam's errors in first differences, against its values'
    boundary_weight: float = 3.5  # of the one side of a seam with the known pixels
    fine_screening: float = 0.1  # of the finer blends, which must smooth upsampled corrections
    width: int = 2  # how far a seam may move at each finer level
    keep_phase: bool = True  # whether a texture's seams are also searched there, for a fine pattern


@dataclass(frozen=True)
class Preset:
    """A search with the blend that suits it."""

    search: Search
    blend: Blend

    def searching(self, **changes: object) -> "Preset":
        """This preset with some settings of its search changed."""
        return Preset(replace(self.search, **changes), self.blend)  # type: ignore[arg-type]


THIN = Preset(
    Search(
        name="thin",
        depth=THIN_DEPTH,
        patch=5,
        n_random=24,
        n_local=1,
        filled_weight=0.15,
        rescan_weight=0.15,
        reach=1.0,
        structure_weight=1.0,
        distance_penalty=0.07,
        coherence=0.0,
        gap_penalty=0.3,
        texture_penalty=0.15,
    ),
    Blend(offset_share=0.8, max_offset=0.1, boundary_depth=1, screening=0.03),
)
SCENE = Preset(
    Search(
        name="scene",
        depth=SELECTION_DEPTH,
        patch=7,
        n_random=44,
        n_coherent=4,
        filled_weight=0.12,
        taper=1.0,
        reach=1.4,
        reach_along=0.6,
        structure_weight=1.5,
        distance_penalty=0.6,
        coherence=0.2,
        gap_penalty=0.7,
        texture_penalty=0.2,
        reuse_penalty=0.05,
        expectation_weight=0.1,
        excess_penalty=0.55,
        lean=0.4,
    ),
    Blend(offset_share=0.6, screening=0.015),
)
# With no far side to meet, a quick search at a fine level carries the boundary on best.
MARGIN = SCENE.searching(
    name="margin",
    depth=2 * SELECTION_DEPTH,
    n_random=14,
    rescan_weight=0,
    reach_along=0,
    distance_penalty=0.3,
    texture_penalty=0.3,
    reuse_penalty=0.3,
)
TEXTURE = Preset(
    Search(
        name="texture",
        depth=THIN_DEPTH,
        patch=11,
        fine_patch=11,
        n_random=24,
        n_local=3,
        filled_weight=0.3,
        rescan_weight=0.3,
        reach=math.inf,
        structure_weight=3.0,
        distance_penalty=0.03,
        coherence=0.1,
        gap_penalty=0.9,
        texture_penalty=0.1,
        cost_noise=0.1,
        offset_bonus=0.3,
    ),
    # The tolerance is set by eye: where mortar meets brick, more leaves a haze.
    Blend(offset_share=0.0, boundary_depth=3, tolerance=0.12, screening=0.01, fine_screening=0.1),
)
PIECES = Cut()
# Amid straight edges, in a pattern or under a guide, the layout is likely to be true.
FIRM_PIECES = Cut(side=0.6, data_weight=0.4, near_weight=8, boundary_weight=4)
# A draft shows where each thing lies, so its pieces may come from anywhere.
DRAFT_PIECES = replace(
    FIRM_PIECES, blur=1, data_weight=0.6, texture_weight=1.5, distance_penalty=0.5
)
# Where the copy is the true content, only its brightness is followed, and no error is spread.
TRUE_COPY = replace(TEXTURE.blend, tolerance=0.04, screening=0.02)


def widened(preset: Preset) -> Preset:
    """A preset for things that repeat: wider patches at a fine level, from further off."""
    search = preset.search
    return preset.searching(
        depth=SELECTION_DEPTH,
        patch=min(search.patch + 4, TEXTURE.search.patch),
        n_random=max(search.n_random, TEXTURE.search.n_random),
        reach=max(search.reach, 3),
        structure_weight=min(2 * search.structure_weight, TEXTURE.search.structure_weight),
        distance_penalty=max(search.distance_penalty / 4, TEXTURE.search.distance_penalty),
        rescan_weight=SCENE.search.rescan_weight,
        offset_bonus=search.offset_bonus or 0,
    )


def cells_for(search: Search, depth: int) -> CellSettings:
    """The block matching that stands in for a `search`, in a hole of some `depth`."""
    return CellSettings(
        radius=round((3 + search.reach) * depth),
        margin=3 if depth > 2 else 2,
        taper=3.0,
        guess_weight=0.04,
        filled_weight=0.1,
        distance_penalty=search.distance_penalty,
        gap_penalty=search.gap_penalty,
        texture_penalty=0.6,
        cost_noise=0.4,
    )


def for_size(preset: Preset, size: int, depth: int, ndim: int) -> Preset:
    """A preset that leaves out a level's search at each end, for a hole of very many pixels."""
    if size >> ndim * level_of(depth, ndim, preset.search.depth) <= _MOST_CAUSAL:
        return preset
    return preset.searching(depth=preset.search.depth // 2, searched_last=Searched.UNASSIGNED)


def for_speed(preset: Preset) -> Preset:
    """A preset that starts from a coarser level, with fewer samples, and searches fewer seams."""
    return preset.searching(
        depth=THIN_DEPTH,
        n_random=preset.search.n_random // 2,
        rescan_weight=0,
        searched_last=Searched.UNASSIGNED,
    )


def for_given_values(preset: Preset) -> Preset:
    """A preset for pixels that have some channels, which may match anywhere, and as they are."""
    search = replace(preset.search, reach=math.inf, structure_weight=0.5)
    search = replace(search, searched=Searched.ALL, searched_last=Searched.ALL)
    return Preset(search, TRUE_COPY)


def for_strokes(preset: Preset) -> Preset:
    """A preset for a hole with strokes in it, which may ask for things that lie further off."""
    search = preset.search
    return preset.searching(reach=math.inf, distance_penalty=min(search.distance_penalty, 0.1))


def for_margins(preset: Preset) -> Preset:
    """A preset for a margin, where no far side would show a piece from far off to be wrong."""
    return preset.searching(reach=min(preset.search.reach, SCENE.search.reach))


def without_expectation(preset: Preset) -> Preset:
    """A preset with no pull to a smooth fill: amid edges or lone samples, or in a small hole."""
    return preset.searching(expectation_weight=0)


def for_sources_only(preset: Preset, n_random: int) -> Preset:
    """A cheap preset, for pixels whose values come from elsewhere and need only a fair source."""
    return preset.searching(
        depth=SELECTION_DEPTH,
        patch=3,
        fine_patch=3,
        n_random=n_random,
        n_coherent=0,
        rescan_weight=0,
    )


def for_slopes(preset: Preset) -> Preset:
    """A preset for a smooth surface, where a source needs only the slopes and not the heights."""
    search = replace(preset.search, structure_weight=200, gap_penalty=50, texture_penalty=0)
    search = replace(search, expectation_weight=0)
    blend = replace(preset.blend, offset_share=0.9, max_offset=math.inf, tolerance=math.inf)
    blend = replace(blend, boundary_depth=1, boundary_weight=1, screening=1e-4, fine_screening=0.02)
    return Preset(replace(search, differences=True), blend)


def for_volumes(preset: Preset) -> Preset:
    """A preset for a volume, where seams are many and cost contrast."""
    return preset.searching(coherence=0.9 if preset.search.coherence else 0, texture_penalty=1)
