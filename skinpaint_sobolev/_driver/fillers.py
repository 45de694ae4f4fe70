"""The fillers of a region, and the one place that chooses among them.

A filler takes the exemplars and a region, and returns its job, which names the sources, with its
fill. Whole frames and absent channels have fillers too, which `filling` calls.
"""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial

from .._core.boxes import grown, whole
from .._core.job import OWN, Fill, Job, Method, Source
from .._core.messages import nothing_to_copy
from .._core.options import Options
from .._core.picture import Picture
from .._core.plateaus import Plateaus, find_plateaus
from .._core.region import Region
from .._core.scale import Scale
from .._core.threads import Work
from .._paper.training_set import ring_window, whole_window
from .._patches import hairlines
from .._patches.specks import fill_specks
from .model import Model, build_source, make_method, measure
from .windows import ring_radius


@dataclass(frozen=True, eq=False)
class Exemplars:
    """A real `picture` whose channels are matched jointly, and what it may be filled from.

    That is the model's pictures, or its own known pixels, or both. If it is `itself` one of the
    training pictures, that one gives only its ring round each hole, as if it had not been named.
    """

    picture: Picture
    model: Model
    options: Options
    work: Work
    itself: int | None = None
    _shared: list[tuple[list[Source], Scale]] = field(default_factory=list, init=False)
    _lock: threading.Lock = field(default_factory=threading.Lock, init=False)

    @classmethod
    def of(cls, picture: Picture, model: Model, options: Options, work: Work) -> "Exemplars":
        """The exemplars of a picture, which may be in the training set unless it is a crop."""
        if model.batches:
            model.scale(work)  # raises if there is nothing to copy
        itself = None if picture.cropped_from else model.find(picture)
        if itself is not None:
            picture = replace(picture, allowed=model.pictures[itself].allowed)
        return cls(picture, model, options, work, itself)

    @cached_property
    def method(self) -> Method:
        """The method that the options name."""
        return make_method(self.options, self.picture.ndim)

    @property
    def has_others(self) -> bool:
        """Whether another picture has something to copy."""
        return self.model.offers(self.itself)

    @property
    def uses_own(self) -> bool:
        """Whether the picture's own known pixels are searched."""
        if not self.has_others:
            return True
        is_wanted = self.options.include_known or self.itself is not None
        return is_wanted and self.picture.n_holes < self.picture.n_inside

    @property
    def is_unlimited(self) -> bool:
        """Whether all of those are searched, and not a ring round each hole."""
        radius = self.options.search_radius
        if radius == "auto":
            # A source mask already says where to copy from, unless each hole keeps to itself.
            return self.picture.allowed is not None and not self.options.split_into_regions
        return radius is None or radius >= math.hypot(*self.picture.shape)

    @property
    def takes_specks(self) -> bool:
        """Whether a window of its own holds all that a speck needs."""
        picture = self.picture
        is_plain = picture.allowed is None and picture.missing is None and picture.guide is None
        is_alone = not self.has_others and self.options.search_radius == "auto"
        return self.method.takes_specks and is_plain and is_alone

    def job(self, region: Region) -> Job:
        """The job of a search for a region: its sources, with their banks and their scale."""
        picture, method, work = self.picture, self.method, self.work
        split = self.options.split_into_regions
        others = self.model.sources(
            picture, region, method.margin(region), self.itself, work, split=split
        )
        own, radius = list[Source](), None
        if not self.uses_own:
            scale = self.model.scale(work)
        elif self.is_unlimited:
            own, scale = self._whole_source()
        else:
            radius = ring_radius(self.options, method, region)
            ring = ring_window(picture, region, radius)
            if not others and not ring[2].any():
                raise ValueError(nothing_to_copy(self._place(region)))
            scale = self.model.scale(work) if others else measure(method, [ring], work)
            own = build_source(method, OWN, ring, scale, region, work)
        return Job(picture, region, own + others, scale, radius, plateaus=self.plateaus)

    @cached_property
    def plateaus(self) -> Callable[[], Plateaus] | None:
        """A finder of the whole picture's plateaus, unless each region keeps to itself."""
        if self.options.split_into_regions:
            return None
        return cache(partial(find_plateaus, self.picture, whole(self.picture.holes.shape)))

    def _whole_source(self) -> tuple[list[Source], Scale]:
        """All of the picture as a source, which its regions share, and the scale of its banks."""
        with self._lock:
            self._shared[:] = self._shared or [self._build_whole_source()]
        return self._shared[0]

    def _build_whole_source(self) -> tuple[list[Source], Scale]:
        model, method, work = self.model, self.method, self.work
        if self.itself is not None and not self.picture.cropped_from:
            sources = model.whole(self.itself, work)
            return [replace(s, number=OWN, picture=self.picture) for s in sources], model.scale(
                work
            )
        window = whole_window(self.picture)
        scale = model.scale(work) if self.has_others else measure(method, [window], work)
        return build_source(method, OWN, window, scale, None, work), scale

    def _place(self, region: Region) -> tuple[int, ...]:
        """The coordinates of a region's first pixel in the whole picture."""
        corner, shape = self.picture.frame
        return tuple(((region.runs[0, :3] + corner) % shape).tolist()[3 - self.picture.ndim :])


Filler = Callable[[Exemplars, Region], tuple[Job, Fill]]


def choose_filler(exemplars: Exemplars, region: Region) -> Filler:
    """The filler of a region."""
    if region.batch:
        return fill_speck_batch
    options, picture = exemplars.options, exemplars.picture
    is_fine = region.depth <= hairlines.MOST_DEPTH and region.size > hairlines.LEAST_SIZE
    if is_fine and exemplars.takes_specks and not options.steers_search:
        return fill_by_kriging
    is_free = exemplars.has_others and not (options.steers_search or picture.guide)
    prior = exemplars.model.prior(exemplars.work) if is_free else None
    return fill_from_prior if prior and prior.serves(picture, options) else fill_by_search


def fill_by_search(exemplars: Exemplars, region: Region) -> tuple[Job, Fill]:
    """Copy from the best matches: by the paper's algorithm, or by the default method's patches."""
    job = exemplars.job(region)
    return job, exemplars.method.fill(job, exemplars.options.return_info, exemplars.work)


def fill_by_kriging(exemplars: Exemplars, region: Region) -> tuple[Job, Fill]:
    """Predict hairlines and dead pixels, unless they turn out to need the search."""
    picture, method, work = exemplars.picture, exemplars.method, exemplars.work
    box = grown(region.box, hairlines.MARGIN, picture.holes.shape)
    if (known := picture.known(box)).any():
        scale = method.measure([(picture.pixels[box], known)], work)
        own, radius = [Source(OWN, picture, box, ())], method.auto_radius(region)
        job = Job(picture, region, own, scale, radius, plateaus=exemplars.plateaus)
        if filled := hairlines.fill_hairlines(job, known, exemplars.options, work):
            return job, filled
    return fill_by_search(exemplars, region)


def fill_speck_batch(exemplars: Exemplars, region: Region) -> tuple[Job, Fill]:
    """Predict each of a batch of specks from a small window round it."""
    picture, batch, work = exemplars.picture, region.batch, exemplars.work
    assert batch is not None
    stack = batch.cut(picture)
    # Its gain is a power of two, which rounds no speck by the range of the others.
    scale = Scale.measure([(stack.pixels, stack.known())], work)
    own = [Source(OWN, picture, region.box, ())]
    job = Job(picture, region, own, scale, 3 * batch.side // 2, stack)
    return job, fill_specks(job, exemplars.options, work)


def fill_from_prior(exemplars: Exemplars, region: Region) -> tuple[Job, Fill]:
    """Estimate a region from the learned prior, which may call on the search."""
    from .._learning.filling import fill_region  # here, as it needs SciPy

    picture, options, work = exemplars.picture, exemplars.options, exemplars.work
    # No more than the margin is sure to lie in the window of a region that keeps to itself.
    reach = exemplars.method.margin(region) if options.split_into_regions else None

    def search(numbers: Sequence[int] | None = None, *, with_own: bool = False) -> tuple[Job, Fill]:
        if numbers is not None:
            job = exemplars.model.job_in(numbers, picture, region, work)
        elif with_own and not exemplars.uses_own:
            wider = replace(options, include_known=True, search_radius=reach or "auto")
            job = replace(exemplars, options=wider).job(region)
            # Windows of other scenes would only add error to the untrained estimate.
            scenes = {source.number for source in job.sources if source.same_scene}
            if scenes == {OWN}:
                job = replace(exemplars, options=wider, model=Model([], options)).job(region)
        else:
            job = exemplars.job(region)
        return job, exemplars.method.fill(job, options.return_info, work)

    prior = exemplars.model.prior(work)
    assert prior is not None
    return fill_region(prior, picture, region, options, search, reach, work)
