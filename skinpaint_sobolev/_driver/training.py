"""The jobs that fill a picture: its regions, each with its sources."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .._core.boxes import whole
from .._core.job import OWN, Job, Method, Source
from .._core.options import Options
from .._core.picture import Picture
from .._core.region import Region, make_region
from .._core.scale import Scale
from .._core.threads import Work
from .._kernels.memory import Indices, Mask
from .._learning.banks import build_source, measure
from .._learning.library import Library
from .._paper.training_set import ring_window, whole_window
from .grouping import find_regions, group_runs

# Like `inpaint_biharmonic`, split_into_regions joins holes that are this many pixels apart or less.
SPLIT_GAP = 3
_N_PROBES = 4
# The options that shape a job, besides those that its banks depend on.
_OF_JOBS = ("search_radius", "blend", "structure_weight", "max_iter", "n_trials")


class TrainingSet:
    """Makes the jobs that fill a picture from a library or from itself, under some options.

    A training picture that is the very one being filled (the same holes and known pixels) gives
    only its ring round each hole, just as if it had not been named as a source.
    """

    def __init__(self, options: Options, method: Method, library: Library) -> None:
        self.options, self.method, self.library = options, method, library
        self.pictures = library.pictures
        self._own_jobs: dict[int, list[Job]] = {}

    @classmethod
    def empty(cls, options: Options, method: Method) -> "TrainingSet":
        """The training set that fills each picture from itself."""
        return cls(options, method, Library(method, [], False, Work()))

    @property
    def nbytes(self) -> int:
        """The memory that the banks, the index and the prior hold."""
        jobs = [job for jobs in self._own_jobs.values() for job in jobs]
        rings = {bank for job in jobs if job.radius for bank in job.sources[0].banks}
        return self.library.nbytes + sum(bank.nbytes for bank in rings)

    def under(self, options: Options, method: Method) -> "TrainingSet":
        """This training set under other options, which its banks must not depend on."""
        other = copy.copy(self)
        other.options, other.method = options, method
        if any(getattr(options, name) != getattr(self.options, name) for name in _OF_JOBS):
            other._own_jobs = {}
        return other

    def prepare(self, work: Work) -> None:
        """Build now what fills are likely to need, also those of a few pictures' own holes."""
        if self.library.prior(self.options, work):
            return
        self.library.prepare(work)

        def own_jobs(number: int) -> list[Job]:
            picture = self.pictures[number]
            regions = self._regions(picture, False, number, work)
            return work.map(
                lambda make: make(), self._plan(picture, regions, number, True, False, work)
            )

        # The holes at a seam are filled in crops.
        if self.library.is_searched_whole() and not self.options.wrap_axes:
            self._own_jobs = dict(enumerate(work.map(own_jobs, range(len(self.pictures)))))

    def jobs(
        self, picture: Picture, include_known: bool, split: bool, only: Mask | None, work: Work
    ) -> list[Callable[[], Job]]:
        """For each region that meets `only`, a function that builds what its job still lacks."""
        itself = self.library.twins.find(picture)
        if itself is not None:
            picture = replace(picture, allowed=self.pictures[itself].allowed)
        if itself is not None and itself in self._own_jobs and not split:
            ready = [job for job in self._own_jobs[itself] if _meets(job.region, only)]
            return [partial(replace, job, picture=picture) for job in ready]
        regions = [
            region for region in self._regions(picture, split, itself, work) if _meets(region, only)
        ]
        use_own = include_known or itself is not None or not self.pictures
        use_own &= picture.n_holes < picture.n_inside or not self.library.offers(itself)
        searches = self._plan(picture, regions, itself, use_own, split, work)
        in_frame = self.pictures and picture.frame.shape == self.pictures[0].holes.shape
        if split or not regions or not in_frame or not self.library.prior(self.options, work):
            return searches
        pairs = zip(regions, searches, strict=True)
        return [partial(self._aligned_job, picture, *pair, work) for pair in pairs]

    def _aligned_job(
        self, picture: Picture, region: Region, search: Callable[[], Job], work: Work
    ) -> Job:
        """The job that fills a region from the prior, or by a `search` if that knows nothing."""
        from .._learning.aligned.filling import AlignedHole

        prior = self.library.prior(self.options, work)
        if prior is None or region.batch or picture.guide:
            return search()
        hole = AlignedHole(prior, picture, region, self.library.scale, work)
        if not hole.is_covered:
            return search()
        if not hole.has_near_copy:
            return hole.job(self.pictures, self.options)
        sources = [source for number in hole.nearest for source in self.library.whole(number, work)]
        return Job(picture, region, sources, self.library.scale, None)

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
        plain = picture.allowed is None and picture.missing is None and not (split or picture.guide)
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
            # Its gain is a power of two, which rounds no speck by the range of the others.
            scale = Scale.measure([(stack.pixels, stack.known(whole(stack.holes.shape)))], work)
            own = [Source(OWN, picture, region.box, ())]
            return Job(picture, region, own, scale, 3 * region.batch.side // 2, stack)
        reach = ring_radius(self.options, self.method, region)
        window = ring_window(picture, region, reach)
        scale = self.library.scale if others else measure(self.method, [window], work)
        own = build_source(self.method, OWN, window, scale, region, work)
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
        """The searches of some regions: in the library, and if `use_own` in the picture too."""
        radius, library = self.options.search_radius, self.library
        if isinstance(radius, int) and radius >= math.hypot(*picture.shape):
            radius = None
        # A source mask already says where to copy from, unless each hole is to keep to itself.
        anywhere = radius is None or (
            radius == "auto" and picture.allowed is not None and not split
        )
        own, scale = list[Source](), None
        if regions and use_own and anywhere:
            own, scale = self._whole(picture, itself, work)

        def job(region: Region) -> Job:
            others = library.sources(
                picture, region, self.method.margin(region), itself, split, work
            )
            if use_own and not anywhere:
                return self._ring_job(picture, region, others, work)
            return Job(picture, region, own + others, scale or library.scale, None)

        return [partial(job, region) for region in regions]

    def _whole(
        self, picture: Picture, itself: int | None, work: Work
    ) -> tuple[list[Source], Scale]:
        """All of the picture that is being filled as a source, and the scale of its banks."""
        library = self.library
        if itself is not None:
            return [replace(s, number=OWN) for s in library.whole(itself, work)], library.scale
        window = whole_window(picture)
        scale = library.scale if library.offers(None) else measure(self.method, [window], work)
        return build_source(self.method, OWN, window, scale, None, work), scale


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
