"""The numbers that describe a hole and its surroundings. The planner reads nothing else of them."""

from dataclasses import dataclass

import numpy as np

from .._core.boxes import extent
from .._kernels import boundary as kernels
from .._kernels.memory import Bank, Planes
from .._numerics.pyramid import box_sum, usable_samples
from .background import Background
from .boundary import Boundary
from .hole import Hole
from .mixing import Mixer
from .presets import level_of

_CELLS = 3  # that span the hole's depth, at most
_TONES = (0.02, 0.25, 0.5, 0.75, 0.98)  # as quantiles
_SAME_TONE, _NOISY_TONE = 0.01, 0.04  # a squared gap over the variance; under noise, up to this


@dataclass(frozen=True)
class BoundaryStatistics:
    """What the known pixels round a hole look like.

    Attributes
    ----------
    texture_variation : the texture feature's deviation over its mean; low in a stationary texture
    coarse_share : the share of the variance that is left at a coarse level; high under shading
    tone_share : the share of pixels that lie close to one of five tones; high in a drawing
    orientation : how far the edges keep to a few directions, from 0 to 3; high on buildings
    noise_share : the variance of the noise over that of the pixels
    """

    texture_variation: float = np.inf
    coarse_share: float = 0
    tone_share: float = 0
    orientation: float = 0
    noise_share: float = 1


@dataclass(frozen=True)
class Statistics:
    """What a hole and its surroundings are like.

    Attributes
    ----------
    depth, length, size : the hole's inner radius, the longest side of its box, and its pixels
    border_ratio : its pixels on the picture's border, for each known pixel next to it
    has_others : whether any source is another picture
    copies_nearby : whether its only source is all that is known round it
    given_share : the share of its pixels that have some of their channels
    smoothness : from 0, where steps grow with their length as across edges, to 1 on a surface
    copy_share : the mean share of a copy's detail that the mix with the kriging estimate keeps
    on_background : whether all round it is a uniform background, in every channel
    is_guided, has_strokes : whether the user's guide says anything about it, and in thin lines
    has_draft : whether that guide is a picture of what it holds
    is_sparse : whether only a few lone pixels are known, such as wells
    has_context : whether any pixel round it is known
    variogram_ratio : by how much a step's variance grows as it doubles: 1 in noise, 4 on a surface
    boundary : the statistics of its boundary band
    """

    ndim: int
    depth: int
    length: int
    size: int
    border_ratio: float = 0
    has_others: bool = False
    copies_nearby: bool = False
    given_share: float = 0
    smoothness: float = 0
    copy_share: float = 1
    on_background: bool = False
    is_guided: bool = False
    has_strokes: bool = False
    has_draft: bool = False
    is_sparse: bool = False
    has_context: bool = True
    variogram_ratio: float = 2
    boundary: BoundaryStatistics = BoundaryStatistics()

    @property
    def among_wells(self) -> bool:
        """Whether only a few lone pixels are known, and other pictures give the pattern."""
        return self.is_sparse and self.has_others


def describe(hole: Hole, mixer: Mixer, background: Background | None) -> Statistics:
    """The statistics of a hole, but for those of its boundary band."""
    region, given = hole.job.region, hole.target(0).given
    return Statistics(
        ndim=hole.ndim,
        depth=hole.depth,
        length=max(extent(region.box)),
        size=region.size,
        border_ratio=_border_ratio(hole),
        has_others=hole.has_others,
        copies_nearby=not hole.has_others and hole.job.picture.allowed is None,
        given_share=0 if given is None else float(np.isfinite(given).any(1).mean()),
        smoothness=mixer.smoothness,
        copy_share=mixer.copy_share,
        on_background=bool(background and background.in_all_channels),
        is_sparse=hole.sparseness > 0,
        has_context=bool(hole.context.any()),
        variogram_ratio=hole.variogram_ratio(0),
        has_strokes=hole.guidance is not None and not hole.guidance.level,
        has_draft=hole.guidance is not None and hole.guidance.is_draft,
        is_guided=hole.guidance is not None,
    )


def describe_boundary(boundary: Boundary | None) -> BoundaryStatistics:
    """The statistics of a boundary band, or those of a featureless one if there is none."""
    if boundary is None:
        return BoundaryStatistics()
    return BoundaryStatistics(
        texture_variation=_texture_variation(boundary),
        coarse_share=_coarse_share(boundary.hole),
        tone_share=_tone_share(boundary),
        orientation=_orientation(boundary),
        noise_share=_ratio(boundary.noise**2, boundary.variance),
    )


def _border_ratio(hole: Hole) -> float:
    ends = (hole.touched[0].take([0, -1], axis) for axis in range(3 - hole.ndim, 3))
    n_border = sum(map(np.count_nonzero, ends))
    return _ratio(n_border, len(hole.band(1))) if n_border else 0


def _texture_variation(boundary: Boundary) -> float:
    """The least variation at three scales, as a coarse texture is stationary only in wide cells.

    A texture varies about half as much over five cells as over one.
    """
    hole = boundary.hole
    fine = _variation(boundary.texture(0, boundary.points(0)))
    if hole.own_origin is None:
        return fine
    bank = hole.banks(max(level_of(hole.depth, hole.ndim, _CELLS), 2))[0]
    usable = bank.grid.inner(np.asarray(bank.coverage)) > 0
    cells = bank.grid.inner(bank.features[-1]) * usable
    total, count = (box_sum(x, 2, hole.work)[usable] for x in (cells, np.float32(1) * usable))
    return min(fine, _variation(cells[usable]), 2 * _variation(total / count))


def _variation(values: Planes) -> float:
    """The coefficient of variation of some values."""
    if not len(values):
        return np.inf
    return _ratio(np.sqrt(max(kernels.variance(values[:, None]), 0)), float(values.mean()))


def _coarse_share(hole: Hole) -> float:
    if hole.own_origin is None:
        return 0
    level = max(level_of(hole.depth, hole.ndim, 2 * _CELLS), 3)
    fine, coarse = (_variance(hole.banks(k)[0]) for k in (0, level))
    return coarse / fine if fine else 0


def _variance(bank: Bank) -> float:
    """The variance of some usable pixels of a bank, as a mean over the channels."""
    some = usable_samples(bank)
    return kernels.variance(some.T.copy()) if some.size else 0


def _tone_share(boundary: Boundary) -> float:
    channels = boundary.values(0, boundary.points(0)).T.copy()
    tones = np.sort(channels[np.argmax([kernels.variance(c[:, None]) for c in channels])])
    few = tones[[int(share * len(tones)) for share in _TONES]]
    gaps, variance = np.square(tones - few[:, None]).min(0), boundary.variance
    same = min(max(boundary.noise**2, _SAME_TONE * variance), _NOISY_TONE * variance)
    return float(np.mean(gaps < np.float64(same)))


def _orientation(boundary: Boundary) -> float:
    if boundary.hole.ndim != 2:
        return 0
    pixels = boundary.hole.levels[0]
    return kernels.orientation_strength(pixels.values[:-1], pixels.weight, boundary.all_points(0))


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole > 0 else np.inf
