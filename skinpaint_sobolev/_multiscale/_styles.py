"""The two ways to fill a hole, and the choice between them.

No one setting suits all pictures. A scene changes from place to place, and is best continued
from close by, at a fine scale. A texture or a lattice is alike everywhere, and is best laid out
at a coarse scale, in large pieces from anywhere. doc/method.rst says how the values were tuned.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._energy import Energy, make_energy
from .._options import Options


@dataclass(frozen=True)
class Pass:
    """How the pixels of one kind of level are searched."""

    patch: int
    n_scans: int
    n_probes: int
    n_jitters: int
    filled_weight: float  # of a filled pixel in its neighbours' patches; a known one has 1


@dataclass(frozen=True)
class Style:
    """The settings for one hole."""

    depth: int  # the causal fill runs at the finest level where the hole is no deeper
    first: Pass  # the causal fill
    again: Pass  # further scans of that level
    finer: Pass  # scans of the finer levels
    reach: float  # sources lie within this many hole depths, beyond a few pixels
    structure_weight: float
    nearness: float  # the handicap for each square root of a pixel of distance
    coherence: float  # the bonus for continuing all neighbours' copy
    wariness: float  # the handicap of a patch that is wholly unusable
    discount: float  # the share of an error in mean brightness that is forgiven
    carry: float  # the share of that error that a filled pixel is corrected by
    contrast: float
    guess_weight: float = 0.1
    rim_weight: float = 2.0
    tolerance: float = 0.1
    screening: float = 0.001
    fine_screening: float = 0.02
    n_shifts: int = 0

    def first_level(self, depth: int) -> int:
        """The level of the causal fill, for a hole of some depth."""
        return (math.ceil(depth / self.depth) - 1).bit_length()

    def energy(self, settings: Pass, options: Options, ndim: int) -> Energy:
        """E_T for a pass, but with any patch and structure weight that the user has set."""
        support = options.support(ndim)
        if support is None:
            side = {1: 3 * settings.patch, 2: settings.patch, 3: settings.patch - 2}[ndim]
            support = np.ones((side,) * ndim, bool)
        weight = options.structure_weight
        weight = self.structure_weight if weight is None else weight
        return make_energy(support, options.order, weight, options.norm)


THIN = Style(
    depth=8,
    first=Pass(5, 1, 48, 4, 0.2),
    again=Pass(5, 3, 10, 3, 0.2),
    finer=Pass(5, 1, 2, 2, 0.2),
    reach=1,
    structure_weight=2.0,
    nearness=0.12,
    coherence=0.0,
    wariness=0.0,
    discount=0.2,
    carry=0.5,
    contrast=0.2,
    rim_weight=2.5,
    screening=0.005,
)
SCENE = Style(
    depth=28,
    first=Pass(7, 1, 16, 4, 0.4),
    again=Pass(7, 1, 4, 2, 0.2),
    finer=Pass(5, 1, 2, 2, 0.2),
    reach=2.5,
    structure_weight=1.0,
    nearness=0.3,
    coherence=0.0,
    wariness=0.0,
    discount=0.2,
    carry=0.7,
    contrast=0.5,
)
TEXTURE = Style(
    depth=8,
    first=Pass(9, 1, 40, 6, 0.3),
    again=Pass(9, 1, 30, 6, 0.3),
    finer=Pass(7, 3, 0, 3, 0.2),
    reach=100,
    structure_weight=6.0,
    nearness=0.05,
    coherence=0.1,
    wariness=6.0,
    discount=0.9,
    carry=0.3,
    contrast=1.0,
    n_shifts=16,
    tolerance=0.5,
    screening=0.01,
)
