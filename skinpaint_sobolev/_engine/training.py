"""Choosing the sources of each region, and building their banks."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .._data.job import OWN, Job, Method, Source
from .._data.limits import require_memory
from .._data.messages import NOTHING_TO_COPY, SMALLER_BANKS
from .._data.picture import Picture, same_content
from .._data.region import Region, make_region
from .._data.scale import Scale
from .._data.work import Work
from .._inputs.options import Options
from .._kernels.memory import Indices, Mask
from .._paper.training_set import Window, ring_window, whole_window
from .grouping import find_regions, group_runs

# Like `inpaint_biharmonic`, split_into_regions joins holes that are this many pixels apart or less.
SPLIT_GAP = 3
_N_PROBES = 4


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
            windows = [whole_window(picture) for picture in pictures]
            self._require_memory(windows)
            self._scale = _measure(method, windows, work)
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
            jobs = self._plan(
                picture, self._regions(picture, False, number, work), number, True, False, work
            )
            return work.map(lambda make: make(), jobs)

        self._own_jobs = dict(enumerate(work.map(prepare, range(len(self.pictures)))))

    def jobs(
        self, picture: Picture, include_known: bool, split: bool, only: Mask | None, work: Work
    ) -> list[Callable[[], Job]]:
        """For each region that meets `only`, a function that builds what its job still lacks."""
        matches = (
            number for number, other in enumerate(self.pictures) if same_content(picture, other)
        )
        itself = next(matches, None)
        if itself is not None:
            picture = replace(picture, allowed=self.pictures[itself].allowed)
        if itself is not None and itself in self._own_jobs and not split:
            ready = [job for job in self._own_jobs[itself] if _meets(job.region, only)]
            return [partial(replace, job, picture=picture) for job in ready]
        regions = [
            region for region in self._regions(picture, split, itself, work) if _meets(region, only)
        ]
        use_own = include_known or itself is not None or not self.pictures
        return self._plan(picture, regions, itself, use_own, split, work)

    def window_jobs(
        self, window: Picture, regions: Sequence[Region], work: Work
    ) -> list[Callable[[], Job]]:
        """`jobs` for some of the `split_runs` of a larger picture, in a window of it."""
        return self._plan(window, regions, None, not self.pictures, True, work)

    def _regions(
        self, picture: Picture, split: bool, itself: int | None, work: Work
    ) -> list[Region]:
        gap, approximate = SPLIT_GAP if split else self.method.gap, self.method.approximate
        find = partial(find_regions, picture, gap, approximate and not split, approximate)
        # A window holds all that a speck needs only if no other source or channel may help.
        alone = len(self.pictures) == (itself is not None) and self.options.search_radius == "auto"
        plain = picture.allowed is None and picture.missing is None and not split
        regions = find(self.method.takes_specks and alone and plain)
        return find() if self._repeat(picture, regions, work) else regions

    def _repeat(self, picture: Picture, regions: Sequence[Region], work: Work) -> bool:
        """Whether a few specks of a batch all have exact repeats, which may lie beyond a window."""
        region = next((region for region in regions if region.batch), None)
        if region is None or region.batch is None:
            return False
        windows = region.batch.runs[:, 0]
        probes = (
            make_region(region.runs[windows == window], 1)
            for window in np.unique(windows[-1] * np.arange(_N_PROBES) // (_N_PROBES - 1))
        )
        return all(
            self.method.repeats(self._ring_job(picture, probe, [], work), work) for probe in probes
        )

    def _ring_job(self, picture: Picture, region: Region, others: list[Source], work: Work) -> Job:
        """The job that fills a region from the ring round it, and from any other sources."""
        if region.batch:
            stack = region.batch.cut(picture)
            scale = _measure(self.method, [whole_window(stack)], work)
            own = [Source(OWN, picture, region.box, ())]
            return Job(picture, region, own, scale, 3 * region.batch.side // 2, stack)
        reach = ring_radius(self.options, self.method, region)
        window = ring_window(picture, region, reach)
        scale = self._scale if others else _measure(self.method, [window], work)
        own = self._build(OWN, window, scale, region, work)
        return Job(picture, region, own + others, scale, reach)

    def _plan(
        self,
        picture: Picture,
        regions: Sequence[Region],
        itself: int | None,
        use_own: bool,
        split: bool,
        work: Work,
    ) -> list[Callable[[], Job]]:
        radius = self.options.search_radius
        if not regions:
            return []
        others = [source for source in self._sources if source.number != itself]
        if not use_own:
            return [partial(Job, picture, region, others, self._scale, None) for region in regions]
        if isinstance(radius, int) and radius >= math.hypot(*picture.shape):
            radius = None
        # A source mask already says where to copy from, unless each hole is to keep to itself.
        if radius is None or (radius == "auto" and picture.allowed is not None and not split):
            if itself is None:
                window = whole_window(picture)
                scale = self._scale if others else _measure(self.method, [window], work)
                own = self._build(OWN, window, scale, None, work)
            else:
                scale = self._scale
                own = [replace(s, number=OWN) for s in self._sources if s.number == itself]
            return [partial(Job, picture, region, own + others, scale, None) for region in regions]
        return [partial(self._ring_job, picture, region, others, work) for region in regions]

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
            SMALLER_BANKS,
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


def _measure(method: Method, windows: Sequence[Window], work: Work) -> Scale:
    filled = [(picture.pixels[box], usable) for picture, box, usable in windows if usable.any()]
    if not filled:
        raise ValueError(NOTHING_TO_COPY)
    return method.measure(filled, work)
