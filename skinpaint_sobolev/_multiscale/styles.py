"""The ways to fill a hole, one of which `_survey` picks for each.

No one setting suits all pictures. A scene changes from place to place, and is best continued from
close by, at a fine scale. A texture or a lattice is alike everywhere, and is best laid out at a
coarse scale, in large pieces from anywhere. A thin hole has no layout, and repays a careful search.

The values are the best levels of randomised factorial trials on photos and textures with known
truth, scored by LPIPS; doc/method.rst gives the procedure.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._inputs.options import Options
from .._kernels.tables import Energy
from .._paper.energy import make_energy


@dataclass(frozen=True)
class Pass:
    """How the pixels of a level are searched."""

    patch: int  # its side in an image
    n_probes: int  # round the pixel, or anywhere
    n_jitters: int  # probes round the best source so far
    filled_weight: float = 0.2  # of a filled pixel in its neighbours' patches; a known one has 1
    seams_only: bool = False  # whether a pixel inside a piece keeps its source unsearched


@dataclass(frozen=True, kw_only=True)
class Style:
    """The settings for one hole."""

    depth: int  # the causal fill runs at the finest level where the hole is no deeper
    first: Pass  # the causal fill
    again: Pass  # further scans of that level
    finer: Pass  # scans of the finer levels
    n_again: int = 1
    n_finer: int = 1
    layouts: tuple[float, ...] = (0,)  # causal fills to choose from: each one's edge_trust
    n_whole_copies: int = 0  # layouts more, each a copy under one of the best shifts
    n_shifts: int = 0  # shifts of the whole hole, which each pixel tries
    reach: float  # sources lie within this many hole depths, beyond a few pixels
    reach_along: float = 0.0  # or this many of its lengths, so that an edge can run along it
    structure_weight: float
    nearness: float  # the handicap for each square root of a pixel of distance
    coherence: float  # the bonus for continuing the copy of all neighbours
    gap_penalty: float  # the handicap of a patch that is wholly unusable
    # A smooth patch is a fair match for anything, so deep fills drift towards smooth ones. Asking
    # for this many times the roughness of the surroundings makes up for it.
    roughness_gain: float = 1.0
    guess_weight: float = 0.1  # of a pixel that has only its parent's source so far
    bias_share: float  # the share of a match's error in brightness that its pixel is corrected by
    max_bias: float = 0.1  # as a share of the range; more would let colours drift
    contrast: float  # the share of the contrast lost at a seam that blending restores
    rim_depth: int = 3  # a fringe that is thinner than this does not colour the fill
    tolerance: float  # blending does not spread a step far above this share of the range
    screening: float  # how firmly blending holds the first level to its copied values
    guidance: float = 0.04  # and finer ones to their guide, which rules beyond about 5 pixels
    surface: bool = False  # see `on_a_surface`

    def on_a_surface(self) -> "Style":
        """This style for terrain and the like, where any step is wrong however large it is.

        Blending sets the heights, so only slopes are matched, and not those of interpolated pixels.
        """
        return replace(
            self,
            surface=True,
            structure_weight=200.0,
            gap_penalty=50.0,
            roughness_gain=1.0,
            bias_share=0.9,
            max_bias=math.inf,
            rim_depth=1,
            tolerance=math.inf,
            screening=1e-4,
            guidance=0.1,
        )

    def in_a_volume(self) -> "Style":
        """This style for a deep hole in a volume, where a patch has 14 planes of terms, not 5.

        Seams are many there, and cost both time and contrast, so it copies larger pieces.
        """
        return replace(
            self,
            depth=self.depth // 2,
            n_again=1,
            n_finer=1,
            layouts=(0,),
            coherence=0.6,
            roughness_gain=1.0,
        )

    def first_level(self, depth: int) -> int:
        """The level of the causal fill, for a hole of some depth."""
        return (math.ceil(depth / self.depth) - 1).bit_length()

    def energy(self, settings: Pass, options: Options, ndim: int) -> Energy:
        """E_T for a pass, but with any patch and structure weight that the user has set."""
        support = options.support(ndim)
        if support is None:
            side = {1: 3 * settings.patch, 2: settings.patch, 3: settings.patch // 4 * 2 + 1}[ndim]
            support = np.ones((side,) * ndim, bool)
        weight = options.structure_weight
        weight = self.structure_weight if weight is None else weight
        return make_energy(support, options.order, weight, options.norm)


THIN = Style(
    depth=8,
    first=Pass(5, n_probes=40, n_jitters=4),
    again=Pass(5, n_probes=10, n_jitters=3),
    finer=Pass(5, n_probes=2, n_jitters=2),
    n_again=2,
    reach=1.0,
    structure_weight=2.0,
    nearness=0.12,
    coherence=0.0,
    gap_penalty=0.0,
    bias_share=0.8,
    contrast=0.2,
    screening=0.03,
    rim_depth=1,
    tolerance=0.3,
)
SCENE = Style(
    depth=14,
    first=Pass(7, n_probes=32, n_jitters=4),
    again=Pass(7, n_probes=0, n_jitters=1),
    finer=Pass(5, n_probes=3, n_jitters=2, seams_only=True),
    layouts=(0, 16, 0, 4),
    reach=1.4,
    reach_along=0.6,
    structure_weight=0.5,
    nearness=0.5,
    coherence=0.3,
    gap_penalty=0.8,
    roughness_gain=1.15,
    guess_weight=0.04,
    bias_share=0.5,
    max_bias=0.025,
    contrast=1.0,
    tolerance=0.25,
    screening=0.005,
)
TEXTURE = Style(
    depth=8,
    first=Pass(11, n_probes=40, n_jitters=6, filled_weight=0.3),
    again=Pass(9, n_probes=24, n_jitters=4, filled_weight=0.3),
    finer=Pass(7, n_probes=0, n_jitters=1, seams_only=True),
    n_again=2,
    n_finer=2,
    layouts=(0, 0, 4),
    n_whole_copies=2,
    n_shifts=32,
    reach=math.inf,
    structure_weight=6.0,
    nearness=0.05,
    coherence=0.1,
    gap_penalty=6.0,
    roughness_gain=1.1,
    guess_weight=0.05,
    bias_share=0.0,
    contrast=1.0,
    tolerance=0.3,
    screening=0.01,
)


def top_level(depth: int, ndim: int) -> int:
    """The coarsest level that any style uses for a hole of some depth."""
    deep_volume = ndim == 3 and depth > THIN.depth
    return (TEXTURE.in_a_volume() if deep_volume else TEXTURE).first_level(depth)
