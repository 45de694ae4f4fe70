"""Filling one group of channels: a job for each region, and crops for those at a seam."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

from .._core.boxes import whole
from .._core.job import Job, Method
from .._core.options import Options
from .._core.picture import Picture
from .._core.plateaus import Plateaus, find_plateaus
from .._core.region import Region, paint_runs
from .._core.threads import Work
from .._kernels.memory import Mask
from .diagnostics import Record, after_pastes, gather_info
from .outcome import Outcome
from .output import locate, write_fill, write_spread
from .torus import Torus, Unrolled
from .training import SPLIT_GAP, TrainingSet
from .wrapping import fill_unrolled

Jobs = Sequence[Callable[[], Job]]


@dataclass(frozen=True, eq=False)
class Run:
    """One call's way to fill real pictures whose channels are matched jointly."""

    options: Options
    method: Method
    training: TrainingSet
    work: Work
    include_known: bool = False
    split: bool = False
    with_info: bool = False
    itself: int | None = None  # the training picture that the pictures are crops of

    def plain(self, picture: Picture, only: Mask | None) -> Outcome:
        """Fill the regions that meet `only`, where None is everywhere, as if no axis wrapped."""
        jobs = self.training.jobs(picture, self.include_known, self.split, only, self.work)
        whole_picture = cache(partial(find_plateaus, picture, whole(picture.holes.shape)))
        return self._complete(picture, jobs, None if self.split else whole_picture)

    def window(self, picture: Picture, regions: Sequence[Region]) -> Outcome:
        """Fill some regions of a larger picture, in a window of it that holds all they read."""
        return self._complete(picture, self.training.window_jobs(picture, regions, self.work))

    def absent_channels(self, picture: Picture) -> Outcome:
        """Fill the channels that a picture lacks everywhere, from its others."""
        from .._learning.channels import regression_job  # here, as it needs SciPy

        job = partial(regression_job, self.training.library, picture, self.options, self.work)
        return self._complete(picture, [job])

    def wrapped(self, picture: Picture, axes: tuple[int, ...], only: Mask | None) -> Outcome:
        """Fill the regions that meet `only`, in a picture whose `axes` wrap round."""
        run, source = self._for_crops(picture)
        runs, crops = run._torus(source, axes).divide(picture.runs())
        if not crops:
            return self.plain(picture, only)
        rest = paint_runs(runs, 0, whole(picture.holes.shape))
        outcome = self.plain(picture, rest if only is None else rest & only)

        def fill(holes: Unrolled) -> tuple[Outcome, Mask]:
            return fill_unrolled(source.crop(holes.box), holes, run.plain)

        infos = []
        for holes, (crop, where) in zip(crops, self.work.map(fill, crops), strict=True):
            outcome.paste_crop(crop, holes.box, where)
            infos += [] if crop.info is None else [crop.info]
        if outcome.info is not None:
            outcome.info = after_pastes(outcome.info, infos)
        return outcome

    def _for_crops(self, picture: Picture) -> tuple["Run", Picture]:
        """The run for crops of a picture, which no longer show that it is a training picture."""
        library = self.training.library
        itself = library.twins.find(picture)
        if itself is None:
            return self, picture
        if library.offers(itself):
            run = replace(self, include_known=True, itself=itself)
        else:
            run = replace(self, training=TrainingSet.empty(self.options, self.method))
        return run, replace(picture, allowed=library.pictures[itself].allowed)

    def _torus(self, picture: Picture, axes: tuple[int, ...]) -> Torus:
        radius, own = self.options.search_radius, self.include_known or not self.training.pictures
        masked = radius == "auto" and picture.allowed is not None and not self.split
        everywhere = own and (radius is None or masked)
        gap = SPLIT_GAP if self.split else self.method.gap
        layout = picture.holes.shape, picture.ndim, axes
        return Torus(self.options, self.method, *layout, gap, own and not everywhere, everywhere)

    def _complete(
        self, picture: Picture, jobs: Jobs, plateaus: Callable[[], Plateaus] | None = None
    ) -> Outcome:
        options = self.options
        with_spread = self.with_info and options.average
        outcome = Outcome.unfilled(picture, options.preserve_range, with_spread)
        records = self.work.map(partial(self._do, outcome, plateaus), jobs)
        if self.with_info:
            outcome.info = gather_info(picture, [*filter(None, records)], options.method == "exact")
        return outcome

    def _do(
        self, outcome: Outcome, plateaus: Callable[[], Plateaus] | None, make_job: Callable[[], Job]
    ) -> Record | None:
        job = replace(make_job(), plateaus=plateaus)
        if self.itself is not None and not job.fill:
            job = replace(job, sources=[s for s in job.sources if s.number != self.itself])
        record = locate(job, job.fill or self.method.fill(job, self.with_info, self.work))
        write_fill(job, record, outcome.pixels, self.work)
        if outcome.spreads is not None:
            write_spread(job, record, outcome.array.dtype, outcome.spreads)
        return record if self.with_info else None
