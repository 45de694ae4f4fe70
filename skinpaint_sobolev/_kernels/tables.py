"""The tables that tell the kernels what to compare, and where to look."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from .memory import Indices


@dataclass(frozen=True, eq=False)
class Features:
    """Feature f is the sum of ``factors[t] * pixel(anchor + taps[t])`` over its taps."""

    orders: Indices
    directions: Indices
    first_taps: Indices  # feature f owns the taps from first_taps[f] to first_taps[f + 1]
    taps: Indices
    factors: NDArray[np.float32]

    def __len__(self) -> int:
        return len(self.orders)

    def taps_of(self, feature: int) -> slice:
        """The part of `taps` and `factors` that one feature owns."""
        return slice(self.first_taps[feature], self.first_taps[feature + 1])


@dataclass(frozen=True, eq=False)
class Terms:
    """The terms of a patch, sorted by feature and then in raster order."""

    features: Indices
    anchors: NDArray[np.int32]  # from the pixel being filled
    counts: Indices
    shells: Indices  # the squared distance to the farthest pixel that the term reads


@dataclass(frozen=True, eq=False)
class Energy:
    """E_T for one patch, order and norm."""

    ndim: int
    l1: bool
    order_weights: NDArray[np.float64]  # β_k, times the structure weight from order 1 on
    features: Features
    terms: Terms
    patch: Indices  # the steps to the patch's pixels, without the centre
    sides: tuple[int, ...]  # of the patch's box, on the image's axes
    pad: tuple[int, ...]  # how far terms, trust and D_M reach on each of the three axes
    reach: Indices  # the steps to the pixels within `pad`


@dataclass(frozen=True, eq=False)
class Strips:
    """Lane i of a strip is the term i columns past its anchor; it counts 0 if there is none."""

    features: Indices
    anchors: NDArray[np.int32]
    counts: NDArray[np.float32]
    taps: Indices  # the step to the first lane of each tap of each strip


@dataclass(frozen=True, eq=False)
class Colours:
    """Squared errors in the channels count once along a unit `axis`, and `gain` times across it."""

    axis: list[float]
    gain: float


@dataclass(frozen=True, eq=False)
class GmrfPatch:
    """The patches of a GMRF: their layout, and what is assumed of them before any is seen.

    A patch of n pixels has an even and an odd part, each of h = ceil(n / 2) numbers. Pixel i adds
    to the entry ``parts[i]`` of both, with the two factors ``folding[:, i]``.
    """

    sides: tuple[int, ...]
    points: Indices  # (n, 3), in raster order
    parts: Indices
    folding: NDArray[np.float32]
    constant: NDArray[np.float64]  # the even part of a constant patch, of length 1
    covariance: NDArray[np.float64]  # (2, h, h): the prior of the two parts
    curvature: NDArray[np.float64]  # quadratic forms that no slope changes; the prior's mean is 1
    count: float  # the number of patches that the prior is worth
    # A stencil holds the steps between any two pixels of a patch, in lines of `pitch` taps.
    pitch: int
    lines: Indices  # the step to the first tap of each line
    taps: Indices  # the tap of each pixel, as the patch's last pixel sees them


class Searched(IntEnum):
    """The pixels that a scan searches. The others keep their sources."""

    ALL = 0
    SEAMS = 1  # those that are not inside a piece
    UNASSIGNED = 2  # those that have no source


@dataclass(frozen=True, eq=False)
class SearchSettings:
    """Where `PatchMatch` looks and what it penalises, in the pixels of its level."""

    own_origin: list[int] | None
    radius: int  # of the random search round a pixel
    elsewhere: float  # the distance that a site counts as in any bank but its own picture's
    shifts: NDArray[np.int32]  # sites for the first pixel of the canvas, which each pixel tries
    periods: NDArray[np.float32]  # steps within its own picture, which it tries multiples of
    phase_bonus: float
    n_near: int  # blocks of eight random samples round the pixel
    n_far: int  # and anywhere
    samples_all: bool  # whether all pixels get a random search, or only the unassigned ones
    offset_share: float
    max_offset: float
    n_local: int  # samples round the best source so far
    n_coherent: int  # runners-up that a pixel keeps, for its neighbours to try
    filled_weight: float
    searched: Searched
    distance_penalty: float
    coherence: float
    texture_penalty: float
    cost_noise: float
    gap_penalty: float
    reuse_penalty: float
    excess_penalty: float
    lean: Sequence[float]  # the direction that sources are favoured in, and by how much


@dataclass(frozen=True, eq=False, kw_only=True)
class CellSettings:
    """Where `CellSearch` looks. Its penalties mean what those of `SearchSettings` do."""

    radius: int  # of the full search round a cell
    margin: int  # the pixels round a cell that its patch holds, at most 3
    taper: float  # a term at the patch's side weighs 1 / (1 + taper) of one at its middle
    guess_weight: float  # in a patch, of a hole pixel that has no source yet; a known one has 1
    filled_weight: float
    distance_penalty: float
    gap_penalty: float
    texture_penalty: float
    cost_noise: float  # the most by which a seed other than 0 penalises a shift
