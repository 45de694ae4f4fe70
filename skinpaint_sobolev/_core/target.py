"""A hole while it is being filled."""

import copy
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .._kernels import state
from .._kernels.memory import Grid, Mask
from .limits import require_memory
from .messages import Message, named
from .threads import Work


class Target:
    """A box round a hole, as planes of kernel values; `canvas` is the kernels' view of it.

    The first `n_channels` planes are the channels. Hole pixel i lies at ``points[i]``, and is
    copied from ``nnf[i]``, its entry in the nearest-neighbour field: a bank's number, and a plane,
    row and column in that bank. Its value is the source's plus ``correction[i]``.
    """

    def __init__(self, grid: Grid, holes: Mask, n_channels: int, n_planes: int) -> None:
        require_memory(
            (4 * n_planes + 20) * grid.size,
            f"The working copy of a hole's box, of shape {grid.shape[3 - grid.ndim :]},",
            Message("Lower ", named("patch_size"), ", or fill a smaller hole."),
        )
        self.grid, self.n_channels = grid, n_channels
        self.planes = np.zeros((n_planes, grid.size), np.float32)
        self.weight = np.zeros(grid.size, np.float32)
        self.slot, self.points, self.flat = state.number(np.ascontiguousarray(holes), grid)
        self.nnf = np.full((len(self.flat), 4), -1, np.int32)
        self.correction = np.zeros((len(self.flat), n_channels), np.float32)
        self.energy = np.zeros(len(self.flat))
        self.given: NDArray[np.float32] | None = None  # known channels of hole pixels, or NaN

    def __len__(self) -> int:
        return len(self.flat)

    def values(self) -> NDArray[np.float32]:
        """A copy of the hole pixels, by channel."""
        return self.planes[: self.n_channels].take(self.flat, 1)

    def canvas(self) -> state.Canvas:
        """The kernels' view of these arrays."""
        pixels = self.slot, self.points, self.flat, self.nnf, self.energy, self.correction
        return state.Canvas(self.grid, self.planes, self.weight, *pixels, self.given)

    def copy(self) -> Self:
        """A copy that can be filled on its own."""
        other = copy.copy(self)
        for name in ("planes", "weight", "nnf", "correction", "energy"):
            setattr(other, name, getattr(self, name).copy())
        return other

    def state(self, work: Work) -> list[NDArray[Any]]:
        """A copy of all that a scan changes."""
        tasks: list[Any] = [partial(self.planes.take, self.flat, 1)]
        tasks += [array.copy for array in (self.nnf, self.correction, self.energy)]
        return work.map(lambda task: task(), tasks, len(self))

    def restore(self, state: list[NDArray[Any]]) -> None:
        """Undo the scans since `state` was taken."""
        self.planes[:, self.flat], self.nnf[...], self.correction[...], self.energy[...] = state
