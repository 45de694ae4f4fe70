"""The training set T_S (the paper's section 7): other pictures, or the ring round a hole."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ._arrays import Box, Mask, Picture
from ._grid import Indices, extent, grown, whole
from ._limits import require_memory
from ._method import OWN, Job, Method, Source
from ._options import Options
from ._regions import Region, find_regions, group_runs
from ._scale import Scale, native
from ._work import Work

Window = tuple[Picture, Box, Mask]  # a box of a picture, and its usable pixels

# Like `inpaint_biharmonic`, split_into_regions joins holes that are this many pixels apart or less.
SPLIT_GAP = 3


class TrainingSet:
    """The banks of some pictures, and the jobs that fill a picture from them or from itself.

    A training picture that is the very one being filled (the same holes and known pixels) gives
    only its ring round each hole, just as if it had not been named as a source.
    """

    def __init__(
        self, options: Options, method: Method, pictures: Sequence[Picture], work: Work
    ) -> None:
        self.options, self.method, self.pictures = options, method, pictures
        self._sources: list[Source] = []
        self._own_jobs: dict[int, list[Job]] = {}
        if pictures:
            windows = [_everywhere(picture) for picture in pictures]
            self._require_memory(windows)
            self._scale = _measure(windows, work)
            built = work.map(
                lambda number: self._build(number, windows[number], self._scale, None, work),
                range(len(pictures)),
            )
            self._sources = [source for sources in built for source in sources]

    @property
    def nbytes(self) -> int:
        """The memory that the banks hold."""
        jobs = [job for jobs in self._own_jobs.values() for job in jobs]
        sources = [*self._sources, *(job.sources[0] for job in jobs)]
        return sum(bank.nbytes for bank in {bank for source in sources for bank in source.banks})

    def prepare_own_holes(self, work: Work) -> None:
        """Build now the banks that filling the training pictures' own holes takes."""

        def prepare(number: int) -> list[Job]:
            picture = self.pictures[number]
            jobs = self._plan(picture, self._regions(picture, False), number, True, False, work)
            return work.map(lambda make: make(), jobs)

        self._own_jobs = dict(enumerate(work.map(prepare, range(len(self.pictures)))))

    def jobs(
        self, picture: Picture, include_known: bool, split: bool, only: Mask | None, work: Work
    ) -> list[Callable[[], Job]]:
        """For each region that meets `only`, a function that builds what its job still lacks."""
        twins = (number for number, other in enumerate(self.pictures) if _same(picture, other))
        twin = next(twins, None)
        if twin is not None and twin in self._own_jobs and not split:
            ready = [job for job in self._own_jobs[twin] if _meets(job.region, only)]
            return [partial(replace, job, picture=picture) for job in ready]
        regions = [region for region in self._regions(picture, split) if _meets(region, only)]
        if twin is not None:
            picture = replace(picture, allowed=self.pictures[twin].allowed)
        use_own = include_known or twin is not None or not self.pictures
        return self._plan(picture, regions, twin, use_own, split, work)

    def window_jobs(
        self, window: Picture, regions: Sequence[Region], work: Work
    ) -> list[Callable[[], Job]]:
        """`jobs` for some of the `split_runs` of a larger picture, in a window of it."""
        return self._plan(window, regions, None, not self.pictures, True, work)

    def _regions(self, picture: Picture, split: bool) -> list[Region]:
        gap, approximate = SPLIT_GAP if split else self.method.gap, self.method.approximate
        return find_regions(picture, gap, approximate and not split, approximate)

    def _plan(
        self,
        picture: Picture,
        regions: Sequence[Region],
        twin: int | None,
        use_own: bool,
        split: bool,
        work: Work,
    ) -> list[Callable[[], Job]]:
        radius = self.options.search_radius
        if not regions:
            return []
        others = [source for source in self._sources if source.number != twin]
        if not use_own:
            return [partial(Job, picture, region, others, self._scale, None) for region in regions]
        # A source mask already says where to copy from, unless each hole is to keep to itself.
        if radius is None or (radius == "auto" and picture.allowed is not None and not split):
            if twin is None:
                window = _everywhere(picture)
                scale = self._scale if others else _measure([window], work)
                own = self._build(OWN, window, scale, None, work)
            else:
                scale = self._scale
                own = [replace(s, number=OWN) for s in self._sources if s.number == twin]
            return [partial(Job, picture, region, own + others, scale, None) for region in regions]

        def ring_job(region: Region) -> Job:
            reach = ring_radius(self.options, self.method, region)
            window = _ring(picture, region, reach)
            scale = self._scale if others else _measure([window], work)
            # Banks that are made for one region lose their trend, and would not match the others.
            own = self._build(OWN, window, scale, None if others else region, work)
            return Job(picture, region, own + others, scale, reach)

        return [partial(ring_job, region) for region in regions]

    def _build(
        self, number: int, window: Window, scale: Scale, region: Region | None, work: Work
    ) -> list[Source]:
        """A window as a source, or none if it has nothing to copy."""
        picture, box, usable = window
        if not usable.any():
            return []
        self._require_memory([window])
        banks = self.method.build(picture.pixels[box], usable, scale, region, work)
        return [Source(number, picture, box, banks)]

    def _require_memory(self, windows: Sequence[Window]) -> None:
        require_memory(
            sum(self.method.bank_bytes(usable.shape, p.n_channels) for p, _, usable in windows),
            f"The feature banks of {sum(usable.size for _, _, usable in windows):,} pixels",
            "Lower search_radius or order, or use a smaller training set.",
        )


def split_runs(method: Method, runs: Indices, shape: tuple[int, ...], ndim: int) -> list[Region]:
    """The regions that split_into_regions makes of the runs of a picture of `shape`."""
    return group_runs(runs, shape, ndim, SPLIT_GAP, False, method.approximate) if len(runs) else []


def ring_radius(options: Options, method: Method, region: Region) -> int:
    """The width of the ring that a region is filled from."""
    radius = options.search_radius
    return radius if isinstance(radius, int) else method.auto_radius(region)


def _meets(region: Region, mask: Mask | None) -> bool:
    """Whether a region has a pixel in a mask, where None is everywhere."""
    return mask is None or bool(mask[region.box][region.within(0, region.box)].any())


def _everywhere(picture: Picture) -> Window:
    """The smallest window that holds all that may be copied from a picture."""
    box = whole(picture.holes.shape)
    if picture.allowed is not None and picture.allowed.any():
        lines = [np.flatnonzero(picture.allowed.any(axes)) for axes in ((1, 2), (0, 2), (0, 1))]
        box = tuple(slice(int(line[0]), int(line[-1]) + 1) for line in lines)
    return picture, box, picture.usable(box)


def _ring(picture: Picture, region: Region, radius: int) -> Window:
    """The window of what may be copied within `radius` of a region."""
    box = grown(region.box, radius, picture.holes.shape)
    usable = picture.usable(box)
    if radius**2 < sum(side**2 for side in extent(box)):
        usable &= region.within(radius, box)
    return picture, box, usable


def _measure(windows: Sequence[Window], work: Work) -> Scale:
    filled = [(picture.pixels[box], usable) for picture, box, usable in windows if usable.any()]
    if not filled:
        raise ValueError(
            "The training set is empty: every pixel that might be copied is a hole, infinite, "
            "outside source_mask or beyond search_radius. Widen source_mask (true means copy "
            "from here) or search_radius, or give another source."
        )
    return Scale.measure(filled, work)


def _same(first: Picture, second: Picture) -> bool:
    """Whether two pictures have the same holes and the same known pixels."""
    if first.array.shape != second.array.shape:
        return False
    if native(first.array.dtype) != native(second.array.dtype):
        return False
    if not np.array_equal(first.holes, second.holes):
        return False
    return bool(((first.pixels == second.pixels) | first.holes[..., None]).all())
