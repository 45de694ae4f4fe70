"""A nearest-neighbour field: one way to fill a hole, at one level of its pyramid."""

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._core.target import Target
from .._kernels.fields import place
from .._kernels.memory import Floats, Order, Planes
from .._kernels.state import Banks
from .._kernels.warping import unwarp
from .hole import Hole
from .presets import Cut, Preset
from .warps import Warp


@dataclasses.dataclass(eq=False)
class Field:
    """A level of a hole with a source and a value for each of its pixels.

    Attributes
    ----------
    target : the pixels; the banks of its `nnf` count the hole's sources first, and then `warps`
    order : the hole pixels in the order of their filling
    number : the restart that made it, which seeds its random search
    totals : the total energy after each scan that was kept
    weight : its share in a mean of several fields
    deviation : that of its error, where a fit to the boundary tells it; then the values are final
    cut : the settings by which it was cut into large pieces, if it was
    is_exact : whether the hole's context stands again round its sources, pixel for pixel
    """

    hole: Hole
    target: Target
    level: int
    preset: Preset
    order: Order
    trust: Floats
    warps: tuple[Warp, ...] = ()
    number: int = 0
    totals: list[float] = dataclasses.field(default_factory=lambda: [0.0])
    weight: float = 1
    deviation: Planes | None = None
    cut: Cut | None = None
    is_exact: bool = False

    @classmethod
    def empty(
        cls,
        hole: Hole,
        level: int,
        preset: Preset,
        warps: Sequence[Warp] = (),
        number: int = 0,
        *,
        last: bool = False,
    ) -> "Field":
        """A field whose pixels have no source yet, and are in raster order.

        The `last` field of a hole uses the hole's own target up, which saves copying it.
        """
        target = hole.take_target(level) if last else hole.target(level).copy()
        order, trust = np.arange(len(target), dtype=np.int32), np.ones(len(target))
        return cls(hole, target, level, preset, order, trust, tuple(warps), number)

    def given_error(self, banks: Banks) -> float:
        """The mean squared error of the sources in the channels that the hole's pixels have."""
        if self.target.given is None:
            return 0
        bare = self.target.copy()
        bare.given = None
        place(bare.canvas(), banks, 1)
        errors = np.square(bare.values().T - self.target.given)
        return float(np.nansum(errors) / max(np.count_nonzero(errors == errors), 1))

    def drop_unused_warps(self) -> None:
        """Keep only the warps that some pixel is copied under."""
        if self.warps:
            banks, n_sources = self.target.nnf[:, 0], len(self.hole.sources)
            used = np.bincount(banks, minlength=n_sources + len(self.warps)) > 0
            used[:n_sources] = True
            banks[:] = (used.cumsum() - 1)[banks]
            self.warps = tuple(itertools.compress(self.warps, used[n_sources:]))

    def unwarped_nnf(self) -> NDArray[np.int32]:
        """The sources of a full-size field, with the nearest true pixel for each warped one."""
        nnf = self.target.nnf.copy() if self.warps else self.target.nnf
        for bank, warp in enumerate(self.warps, len(self.hole.sources)):
            unwarp(nnf, bank, warp.source, warp.matrix, warp.flow)
        return nnf
