"""One way to fill a hole, at one level of its pyramid."""

import itertools
from dataclasses import dataclass, field

import numpy as np

from .._data.target import Target
from .._kernels import levels
from .._kernels.memory import Floats, Order
from .._kernels.state import Banks
from .recipes import Recipe
from .warps import Warp


@dataclass(eq=False)
class Layout:
    """A filled target. Its sites count the job's sources first, and then its `warps`."""

    target: Target
    level: int
    recipe: Recipe
    order: Order  # in which its pixels were filled
    trust: Floats
    warps: tuple[Warp, ...] = ()
    number: int = 0  # among the hole's trials
    totals: list[float] = field(default_factory=lambda: [0.0])  # the energy after each kept scan

    def given_error(self, banks: Banks) -> float:
        """The mean squared error of the sources in the channels that the hole's pixels have."""
        if self.target.given is None:
            return 0
        bare = self.target.copy()
        bare.given = None
        levels.place(bare.canvas(), banks, 1)
        errors = np.square(bare.values().T - self.target.given)
        return float(np.nansum(errors) / max(np.count_nonzero(errors == errors), 1))

    def drop_idle_warps(self, n_sources: int) -> None:
        """Keep only the warps that some pixel is copied under."""
        if self.warps:
            banks = self.target.sites[:, 0]
            used = np.bincount(banks, minlength=n_sources + len(self.warps)) > 0
            used[:n_sources] = True
            banks[:] = (used.cumsum() - 1)[banks]
            self.warps = tuple(itertools.compress(self.warps, used[n_sources:]))

    @classmethod
    def whole(
        cls,
        target: Target,
        level: int,
        recipe: Recipe,
        warps: tuple[Warp, ...] = (),
        number: int = 0,
    ) -> "Layout":
        """A layout that no causal fill has ordered."""
        order = np.arange(len(target), dtype=np.int32)
        return cls(target, level, recipe, order, np.ones(len(target)), warps, number)
