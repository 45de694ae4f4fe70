"""The tuned constants of the search and the blend, as recipes for a layout.

No one setting suits all pictures. A scene is continued from close by, at a fine scale. A texture is
laid out at a coarse scale, in large pieces from anywhere. A thin hole repays a careful search.
`trials` says which recipes a hole gets.

The values come from trials on pictures with known truth, scored by LPIPS; see doc/method.rst.
"""

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._inputs.options import Options
from .._kernels.tables import Energy, Searched
from .._paper.energy import make_energy

SHALLOW = 4  # a hole that is no deeper has one layout
THIN_DEPTH = 8  # a hole that is no deeper is laid out at full resolution
FINE_DEPTH = 14  # layouts are judged at the finest level where the hole is no deeper
_SEVERAL, _AVERAGED = 3, 8  # layouts: where more than one pays, and for a mean


def most_trials(options: Options) -> int:
    """The number of layouts of a hole that gets several."""
    return options.n_trials or (_AVERAGED if options.average else _SEVERAL)


def level_of(depth: int, ndim: int, most: int) -> int:
    """The finest level at which a hole is at `most` so deep.

    Seams are many in a volume, so it copies larger pieces, from a coarser level.
    """
    if ndim == 3 and depth > THIN_DEPTH:
        most //= 2
    return (math.ceil(depth / most) - 1).bit_length()


@dataclass(frozen=True)
class Pass:
    """How the pixels of a level are searched."""

    patch: int  # its side in an image
    n_random: int  # blocks of eight candidates, round the pixel or anywhere
    n_local: int  # probes round the best source so far
    filled_weight: float = 0.2  # of a filled pixel in its neighbours' patches; a known one has 1
    searched: Searched = Searched.ALL
    n_scans: int = 1
    n_coherent: int = 0  # runners-up that a pixel passes on to its neighbours
    differences: bool = True  # whether they are compared too, or only the values
    taper: float = 0.0  # a term at the patch's side weighs 1 / (1 + taper)² of one at its middle
    cost_noise: float = 0.0  # the most by which the seed handicaps a source
    shifts: bool = False  # whether each pixel tries those of the whole hole
    phase_bonus: float = 0.0  # for such a source, as deep in a hole a patch cannot tell the phase


@dataclass(frozen=True, kw_only=True, eq=False)
class Preset:
    """The settings for one layout and its refinement."""

    name: str
    depth: int = THIN_DEPTH  # the causal fill runs at the finest level where the hole is no deeper
    first: Pass  # the causal fill
    again: Pass  # further scans of that level
    finer: Pass  # scans of the finer levels
    finest: Pass  # but for full resolution, where the layout is settled and pixels are many
    reach: float  # probes lie within this many hole depths, beyond a few pixels
    reach_along: float = 0.0  # or this many of its lengths, so that an edge can run along it
    structure_weight: float
    weighs_colours: bool = True  # see `hues`
    distance_penalty: float  # the penalty for each square root of a pixel of distance
    coherence: float  # the bonus for continuing the copy of all neighbours
    gap_penalty: float  # for a patch that is wholly unusable
    # A smooth patch is a fair match for anything, so fills drift towards smooth ones. This is the
    # penalty for a source that has none of its pixel's roughness.
    texture_penalty: float = 0.15
    guess_weight: float = 0.05  # of a pixel that has only its parent's source so far
    offset_share: float  # of a match's error in brightness, which its pixel is corrected by
    max_offset: float = 0.1  # as a share of the range; more would let colours drift
    boundary_depth: int = 3  # a fringe that is thinner than this does not colour the fill
    boundary_weight: float = 2.5  # of an edge to a known pixel, against one between two copies
    tolerance: float = 0.3  # blending does not spread a step far above this share of the range
    screening: float  # how firmly blending holds the first level to its copied values
    guidance: float = 0.4  # and finer ones to the means of the level above

    def for_slopes(self) -> "Preset":
        """This recipe where heights are predictable, so that a source need only have the slopes."""
        finer = replace(self.finer, differences=True)
        return replace(
            self,
            again=replace(self.again, differences=True),
            finer=finer,
            finest=finer,
            structure_weight=200.0,
            gap_penalty=50.0,
            texture_penalty=0.0,
            offset_share=0.9,
            max_offset=math.inf,
            boundary_depth=1,
            boundary_weight=1.0,
            tolerance=math.inf,
            screening=1e-4,
        )

    def for_volumes(self) -> "Preset":
        """This recipe where seams are many, and cost contrast."""
        return replace(self, coherence=0.9 if self.coherence else 0.0, texture_penalty=0.5)

    def energy(self, settings: Pass, options: Options, ndim: int) -> Energy:
        """E_T for a pass, but with any patch, order and structure weight that the user has set."""
        weight = options.structure_weight
        asked = weight is not None or options.order > 1
        terms = (
            options.order * (settings.differences or asked),
            self.structure_weight if weight is None else weight,
            options.norm,
        )
        support = options.support(ndim)
        if support is None:
            return _square_energy(settings.patch, ndim, *terms)
        return make_energy(support, *terms)


@functools.lru_cache(64)
def _square_energy(patch: int, ndim: int, order: int, weight: float, norm: str) -> Energy:
    side = {1: 3 * patch, 2: patch, 3: max(patch // 4, 1) * 2 + 1}[ndim]
    return make_energy(np.ones((side,) * ndim, bool), order, weight, norm)


def _mending(patch: int, n_local: int, **more: Any) -> Pass:
    """A quick pass, which compares values along the seams."""
    return Pass(patch, 0, n_local, searched=Searched.SEAMS, differences=False, **more)


THIN = Preset(
    name="thin",
    first=Pass(5, n_random=18, n_local=2, n_coherent=3),
    again=Pass(5, n_random=0, n_local=0, differences=False),
    finer=Pass(5, n_random=2, n_local=2),
    finest=Pass(5, n_random=2, n_local=2),
    reach=1.0,
    structure_weight=1.0,
    distance_penalty=0.07,
    coherence=0.0,
    gap_penalty=0.3,
    offset_share=0.8,
    screening=0.03,
    boundary_depth=1,
)
# Across a pattern, a scratch needs wide patches to keep in step, and they may lie far off.
PATTERN = replace(
    THIN,
    name="pattern",
    first=replace(THIN.first, patch=9, n_random=32),
    again=replace(THIN.again, patch=9, filled_weight=0.5),
    reach=math.inf,
    distance_penalty=0.04,
)
# Where the prediction makes the fill, a pixel needs only a fair source close by.
SKETCH = replace(
    THIN,
    name="sketch",
    depth=FINE_DEPTH,
    first=Pass(3, 2, n_local=0, differences=False),
    again=Pass(3, 0, 0, n_scans=0),
)
# Known channels show what lies in the hole, which may stand anywhere else, in its own values.
GUIDED = replace(
    THIN,
    name="guided",
    reach=math.inf,
    distance_penalty=0.05,
    structure_weight=0.5,
    offset_share=0.0,
    tolerance=0.05,
)
# A drawing gives all the channels, so little is left to search for.
_FOLLOWING = Pass(3, n_random=0, n_local=2, differences=False)
TRACED = replace(
    GUIDED,
    name="traced",
    first=Pass(3, 8, 2),
    again=SKETCH.again,
    finer=_FOLLOWING,
    finest=_FOLLOWING,
)
SCENE = Preset(
    name="scene",
    depth=FINE_DEPTH,
    first=Pass(7, n_random=56, n_local=2, filled_weight=0.12, n_coherent=4, taper=1.0),
    again=_mending(7, n_local=1, filled_weight=0.7),
    finer=_mending(5, n_local=2),
    finest=_mending(5, n_local=1),
    reach=1.4,
    reach_along=0.6,
    structure_weight=1.5,
    distance_penalty=0.6,
    coherence=0.2,
    texture_penalty=0.2,
    gap_penalty=0.7,
    offset_share=0.6,
    max_offset=0.08,
    boundary_depth=2,
    screening=0.015,
)
# With nothing to meet on the far side, the best is to carry the rim on as closely as can be.
OPEN = replace(
    SCENE,
    name="open",
    depth=3 * FINE_DEPTH,
    first=replace(SCENE.first, patch=5, n_random=20, n_local=1, n_coherent=2),
    again=Pass(5, 0, 0, n_scans=0),
    reach_along=0.0,
    texture_penalty=0.4,
    distance_penalty=0.3,
    offset_share=0.9,
)
# For a single trial, which is asked for to save time.
QUICK = replace(
    SCENE,
    name="quick",
    depth=THIN_DEPTH,
    first=Pass(7, n_random=12, n_local=1, filled_weight=0.1, n_coherent=2),
    again=Pass(7, 0, 0, n_scans=0),
    finer=_mending(5, n_local=0),
    finest=Pass(3, n_random=0, n_local=0, searched=Searched.UNASSIGNED, differences=False),
    reach=0.8,
    guidance=1.2,
)
_PIECES = _mending(11, n_local=3, cost_noise=0.1, shifts=True, phase_bonus=0.2)
TEXTURE = Preset(
    name="texture",
    first=Pass(
        11, n_random=32, n_local=4, filled_weight=0.3, n_coherent=3, cost_noise=0.1, shifts=True
    ),
    again=Pass(11, n_random=4, n_local=2, filled_weight=0.3, shifts=True),
    finer=_PIECES,
    finest=replace(_PIECES, patch=7),
    reach=math.inf,
    structure_weight=3.0,
    distance_penalty=0.04,
    coherence=0.1,
    texture_penalty=0.1,
    gap_penalty=1.2,
    offset_share=0.0,
    tolerance=0.12,  # by eye: where mortar meets brick, more leaves a haze
    guidance=0.1,
    screening=0.01,
)
# Between the two, for things that are built: wide patches, from further off.
WIDE = replace(
    SCENE,
    name="wide",
    first=Pass(
        11, n_random=56, n_local=1, filled_weight=0.15, n_coherent=4, taper=1.0, shifts=True
    ),
    again=replace(SCENE.again, patch=11),
    reach=3.0,
    structure_weight=3.0,
    distance_penalty=0.15,
)
# The same for a texture, which a coarse level may hide: finer ones must keep its pieces whole.
WOVEN = replace(
    TEXTURE, name="woven", depth=FINE_DEPTH, first=WIDE.first, again=WIDE.again, reach=3.0
)
# The one measure by which the judge compares the energies of all layouts.
JUDGE = replace(THIN, name="judge", again=Pass(7, 0, 0), structure_weight=2.0, weighs_colours=False)
# A copy that is plainly right needs only its brightness followed, and no error at an edge spread.
TRUE_COPY = replace(TEXTURE, name="true_copy", tolerance=0.04, screening=0.02)
