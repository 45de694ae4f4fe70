"""The stages of the default method, run one by one on a picture with a single hole."""

from dataclasses import replace
from functools import cached_property

from skinpaint_sobolev._core.holes import separate_regions
from skinpaint_sobolev._core.options import check_options
from skinpaint_sobolev._core.reading import read_picture
from skinpaint_sobolev._core.result import Result
from skinpaint_sobolev._core.threads import Work
from skinpaint_sobolev._driver.fillers import Exemplars
from skinpaint_sobolev._driver.model import Model
from skinpaint_sobolev._patches import plan
from skinpaint_sobolev._patches.boundary import sample_boundary
from skinpaint_sobolev._patches.finalize import finalize
from skinpaint_sobolev._patches.method import Multiscale
from skinpaint_sobolev._patches.mixing import Mixer
from skinpaint_sobolev._patches.pipeline import carry_out
from skinpaint_sobolev._patches.registration import register
from skinpaint_sobolev._patches.search import Searcher
from skinpaint_sobolev._patches.statistics import describe, describe_boundary


def options(**given):
    """The function's default options, but for some."""
    return check_options(**given)


class Stages:
    def __init__(self, image, mask, **given):
        axis = -1 if image.ndim > mask.ndim else None
        self.options, work = options(channel_axis=axis, **given), Work()
        method, picture = (
            Multiscale(self.options, mask.ndim),
            read_picture(image, mask, channel_axis=axis),
        )
        (region,) = separate_regions(picture, method.gap, batch=True)
        job = Exemplars(picture, Model([], self.options), self.options, work).job(region)
        self.hole = method.make_hole(job, work)
        stats = describe(self.hole, Mixer(self.hole), None)
        self.boundary = sample_boundary(self.hole, plan.boundary_width(stats, self.options))
        self.stats = replace(stats, boundary=describe_boundary(self.boundary))
        self.planner = plan.Planner(self.stats, self.options)

    @cached_property
    def transforms(self):
        return register(self.boundary, self.planner.registration(None), self.options)

    @cached_property
    def plan(self):
        """That for a hole which is neither drawn nor copied whole."""
        return self.planner.plan(None, self.transforms._replace(copy=None))

    @property
    def searcher(self):
        return Searcher(self.options, self.hole, self.transforms.shifts)

    def values(self, plan):
        """The hole's pixels, as a plan fills them."""
        job, fields = self.hole.job, carry_out(self.searcher, plan)
        fill = finalize(Mixer(self.hole), fields, plan, self.options)
        result = Result(job.picture, self.options, is_bounded=bool)
        result.write(job, fill, tuple(range(job.picture.n_channels)), self.hole.work)
        return result.pixels[job.picture.holes]
