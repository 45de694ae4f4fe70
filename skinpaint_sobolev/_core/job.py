"""What the driver hands a method, and what it gets back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .._kernels.memory import Bank, Indices, Mask
from .boxes import Box
from .picture import Picture
from .plateaus import Plateaus
from .region import Region
from .scale import Scale
from .target import Target
from .threads import Work

OWN = -1  # the number of the picture that is being filled, among the training images


@dataclass(frozen=True, eq=False)
class Source:
    """A window of a picture to copy from, with its banks from the finest level on."""

    number: int  # of the training image, or OWN
    picture: Picture
    box: Box
    banks: Sequence[Bank]
    same_scene: bool = True  # whether it may show the hole's own place; an index can rule that out


@dataclass(frozen=True, eq=False)
class Job:
    """One region to fill, and what it may be filled from: its own picture first, if at all."""

    picture: Picture
    region: Region
    sources: Sequence[Source]
    scale: Scale
    radius: int | None
    stack: Picture | None = None  # the windows of the region's specks, if it is a batch
    # Those of the whole picture, unless each region is to depend on its own surroundings alone.
    plateaus: Callable[[], Plateaus] | None = None


@dataclass(eq=False)
class Fill:
    """What a method made of a region. Arrays have a row for each hole pixel, in raster order."""

    box: Box  # what was read round the region
    points: NDArray[np.int32]  # in the box
    nnf: NDArray[np.int32]  # the index of a source in the job, and a point in its window
    correction: NDArray[Any]  # by channel and in kernel values, to add to the source
    energy: NDArray[np.float64]
    trust: NDArray[np.float64]
    order: NDArray[np.int32]  # the rows in the order of their filling
    scan_energy: list[float]
    patch_size: tuple[int, ...]
    priority: NDArray[np.float64] | None = None  # of each step of `order`
    n_ties: NDArray[np.int64] | None = None
    rim: tuple[Indices, NDArray[np.float64]] | None = None  # known points whose trust fell, to what
    spread: NDArray[Any] | None = None  # by channel and in the scale's numbers, for a mean
    strategy: str | None = None  # the name of the plan, if the method has several
    limits: tuple[NDArray[Any], NDArray[Any]] | None = None  # by channel; else the known range

    @classmethod
    def of(
        cls,
        target: Target,
        box: Box,
        trust: NDArray[np.float64],
        order: NDArray[np.int32],
        scan_energy: list[float],
        patch_size: tuple[int, ...],
    ) -> "Fill":
        """The fill that a target holds now."""
        found = target.points, target.nnf, target.correction, target.energy
        return cls(box, *found, trust, order, scan_energy, patch_size)


class Method(Protocol):
    """A way to fill holes, set up for some options and a number of axes."""

    gap: int  # holes that come this close are filled together
    approximate: bool  # whether holes may be batched and cut to save time
    takes_specks: bool  # whether it can fill a region that is a batch of specks

    def auto_radius(self, region: Region) -> int:
        """The search radius that suits a region."""

    def margin(self, region: Region) -> int:
        """How far beyond a region's box its fill reads the picture, apart from the search."""

    def measure(self, windows: Sequence[tuple[NDArray[Any], Mask]], work: Work) -> Scale:
        """The scale of some (pixels, usable) windows, none of them empty."""

    def bank_bytes(self, shape: Sequence[int], n_channels: int) -> int:
        """About the memory that building the banks of a window takes."""

    def build(
        self, pixels: NDArray[Any], usable: Mask, scale: Scale, region: Region | None, work: Work
    ) -> Sequence[Bank]:
        """The banks of a window, for one region or for any."""

    def fill(self, job: Job, with_info: bool, work: Work) -> Fill:
        """Fill a region, and advance the progress by its size."""
