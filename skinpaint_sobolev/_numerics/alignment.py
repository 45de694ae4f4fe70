"""Coarse-to-fine Lucas-Kanade alignment [1] of some samples of a picture with a pyramid of banks.

A motion is a 4 x 4 projective matrix on (plane, row, column, 1). It is always given and returned at
full resolution, whatever the level at which it is fitted. `_kernels.alignment` takes the steps.

References
----------
.. [1] S. Baker and I. Matthews, "Lucas-Kanade 20 years on: a unifying framework", IJCV, 2004.
"""

from collections.abc import Callable, Iterable
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._kernels.alignment import Aligner
from .._kernels.memory import Floats, Mask, Planes
from .._kernels.state import Banks
from .._kernels.warping import normalised, rescaled

Samples = NDArray[np.int32]  # (n, 3): each a (plane, row, column) in the box of a level


class Motion(IntEnum):
    """A family of transforms of an image, by its number of free terms."""

    SHIFT = 2
    RIGID = 3
    PROJECTIVE = 8


class Template(NamedTuple):
    """What is aligned at one level, and the banks that it is aligned with."""

    banks: Banks
    points: Samples
    values: Planes  # (n, channels), at the points
    inside: Samples  # points that have no value, but should land on usable pixels


class Fit(NamedTuple):
    """How well ``gains * bank(matrix @ point) + offsets`` gives a template's values."""

    gains: Planes  # (channels,)
    offsets: Planes  # (channels,)
    errors: Floats  # (n,), squared; NaN for a point that lands on no usable pixel
    error: float  # their mean
    covered: Mask  # which of the template's `inside` points land on usable pixels


class Alignment:
    """Fits motions to the templates that ``template(level)`` gives.

    The templates' points lie within `radius` of `centre`, both at full resolution.
    """

    def __init__(self, template: Callable[[int], Template], centre: Floats, radius: float) -> None:
        self._template, self._centre, self._radius = template, centre, radius
        self._kernels: dict[int, Aligner] = {}

    def assess(self, bank: int, matrix: Floats, level: int = 0) -> Fit:
        """The tone and the errors of bank number `bank` under `matrix`, at `level`."""
        return Fit(*self._kernel(level).assess(bank, rescaled(matrix, level)))

    def refine(
        self,
        bank: int,
        matrix: Floats,
        levels: Iterable[int],
        motion: Motion,
        n_steps: int,
        *,
        fit_gain: bool,
    ) -> Floats:
        """`matrix` after up to `n_steps` Gauss-Newton steps at each of `levels` in turn.

        With `fit_gain`, the bank may have another exposure than the template.
        """
        for level in levels:
            gain = float(self.assess(bank, matrix, level).gains.mean()) if fit_gain else 1
            coarse = self._kernel(level).refine(
                bank, rescaled(matrix, level), n_steps, motion, gain
            )
            matrix = normalised(rescaled(coarse, -level), self._centre)
        return matrix

    def _kernel(self, level: int) -> Aligner:
        if level not in self._kernels:
            place = self._centre / 2**level, self._radius / 2**level
            self._kernels[level] = Aligner(*self._template(level), *place)
        return self._kernels[level]
