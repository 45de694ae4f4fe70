"""Filling a hole from the prior of aligned images.

The best estimate is the process's conditional mean. What that misses along the boundary is carried
a little way in by kriging under the local GMRF. A sample adds what the same estimate misses in a
near training image, at the same place: conditioning by kriging [1], with a real image for a draw.

References
----------
.. [1] A. G. Journel and C. J. Huijbregts, "Mining Geostatistics", 1978.
"""

import copy
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..._core.boxes import Box, extent, grown, inside, origin, whole
from ..._core.job import Fill, Job, Source
from ..._core.options import Options
from ..._core.picture import Picture
from ..._core.region import Region
from ..._core.scale import Scale
from ..._core.threads import Work
from ..._kernels.memory import Indices, Mask, Planes
from ..._numerics.basics import MANY, TASK, TINY, span
from ..._numerics.estimate import grain_share
from ..._numerics.kriging import krige
from ..._numerics.pyramid import box_sum, scaled
from .prior import Prior
from .process import Evidence, Process, Sites, flat_pixels

_N_SEEN = 384  # values that the process is conditioned on
_BAND = 6  # the width that the local GMRF is learned from, in an image
_N_SOURCES = 16  # the nearest training images, which pixels are copied from
_N_SEARCHED = 2
_N_DONORS = 6  # the nearest, of which one gives the detail
_WHOLE = 0.9  # with less of the boundary among the evidence, kriging makes the fill meet it
_SAME = 1e-6
_FADE = 4  # the depth to which half of what is missed along the boundary is carried, in an image


class AlignedHole:
    """A region of a picture that lies in the frame of a prior."""

    def __init__(
        self,
        prior: Prior,
        picture: Picture,
        region: Region,
        scale: Scale,
        work: Work,
        without: Indices | None = None,
    ) -> None:
        self.prior, self.picture, self.region, self.scale = prior, picture, region, scale
        self.work, shape = work, picture.holes.shape
        self.box = grown(region.box, span(_BAND, picture.ndim), shape)
        self.hole = region.within(0, self.box)
        self.corner = picture.frame.corner
        self.points = np.argwhere(self.hole)
        self.places = (self.points + origin(self.box) + self.corner) % prior.stack.shape
        wide = grown(region.box, max(2 * max(extent(region.box)), span(64, picture.ndim)), shape)
        values, known = self._read(wide)
        around = values, known, region.within(0, wide), origin(wide) + self.corner
        self.evidence = Evidence(prior.stack, *around, _N_SEEN)
        if without is not None:
            self.evidence.leave_out(without)
        self.twin = self._find_twin(values, known, origin(wide) + self.corner)
        near = (slice(None), *inside(self.box, wide))
        self.values, self.known = values[near], known[near]

    @property
    def is_covered(self) -> bool:
        """Whether the training images show a fair part of the hole."""
        return bool(self.evidence.coverage.sum() >= 0.5)

    @property
    def nearest(self) -> list[int]:
        """The training images that a search would take."""
        return [int(image) for image in self.evidence.images[:_N_SEARCHED]]

    @property
    def has_near_copy(self) -> bool:
        """Whether a training image is so near that a search in it does better than the prior."""
        near = len(self.evidence.seen) and self.evidence.distances[0] < self.prior.search_within
        return self.twin is None and bool(near)

    def fill(self, pictures: Sequence[Picture], options: Options) -> tuple[Job, Fill]:
        """The job that fills the region from the nearest training `pictures`."""
        first = self._donor(options.seed) if self.twin is None else self.twin
        numbers = [*dict.fromkeys([first, *self.evidence.images[:_N_SOURCES].tolist()])]
        sources = [Source(n, pictures[n], whole(self.prior.stack.shape), ()) for n in numbers]
        fill = self._fill(numbers, options)
        self.work.advance(self.region.size)
        return Job(self.picture, self.region, sources, self.scale, None), fill

    @cached_property
    def estimate(self) -> Planes:
        """The best estimate of the hole, by pixel and channel."""
        return self._conditioned(self._process, self.evidence.seen, self.values)

    @cached_property
    def _process(self) -> Process:
        return Process(self.evidence, self.prior.settings)

    @cached_property
    def _inside(self) -> Sites:
        return Sites.at(self.prior.stack, self.points + origin(self.box) + self.corner)

    def _donor(self, seed: int) -> int:
        """The near training image that gives the detail; for seed 0, the most like the estimate."""
        evidence = self.evidence
        rng = np.random.default_rng([seed, evidence.images[0], *origin(self.region.box)])
        if not len(evidence.seen):
            return int(rng.choice(evidence.images))
        images, step = evidence.images[:_N_DONORS], len(self._inside.index) // MANY | 1
        if seed:
            return int(rng.choice(images))
        own = self.prior.stack.values[self._inside.index[::step, None], images]
        own, wanted = own - own.mean(0), self.estimate.reshape(-1, 1)[::step]
        wanted = wanted - wanted.mean()
        # A correlation, since a blurred image would be nearest to a mean.
        sizes = np.sqrt(np.square(own).sum(0) * np.square(wanted).sum()) + np.float32(TINY)
        fits = (1 + (own * wanted).sum(0) / sizes) * evidence.coverage[:_N_DONORS]
        return int(images[fits.argmax()])

    def _fill(self, numbers: list[int], options: Options) -> Fill:
        """The fill from some training images, of which the first gives the detail."""
        stack, size = self.prior.stack, len(self.points)
        if self.twin is not None:
            values = stack.values[self._inside.index, self.twin].reshape(size, -1)
        else:
            values = self.estimate if options.average else self.estimate + self._detail(numbers[0])
        chosen, places = self._sources(numbers, None if options.blend else values)
        index = stack.values_of(flat_pixels(stack, places)).reshape(size, -1)
        copied = stack.values[index, np.array(numbers)[chosen, None]]
        nnf = np.column_stack([chosen, places]).astype(np.int32)
        exact = self.twin is not None or not options.blend
        correction = np.zeros_like(copied) if exact else self.scale.correction(values, copied)
        energy = np.sqrt(np.square(values - copied, dtype=float).mean(1))
        depths = self._depths[self.hole]
        order = np.argsort(depths, kind="stable").astype(np.int32)
        found = self.points.astype(np.int32), nnf, correction, energy, 1 / (1 + depths), order
        sides = extent(self.box)[3 - stack.ndim :]
        fill = Fill(self.box, *found, [float(energy.sum())], sides, strategy="aligned")
        if options.average and self.twin is None:
            spread = self._in_parts(self._process.deviation, self._inside).reshape(size, -1)
            fill.spread = self.scale.widths(values, spread)
        return fill

    def _detail(self, image: int) -> Planes:
        """What the estimate would miss in a training image's hole, had it not seen that image."""
        stack, evidence = self.prior.stack, copy.copy(self.evidence)
        if len(evidence.images) > 1 and len(evidence.seen):
            evidence.leave_out(image)
        own = self._boxed(stack.values[self._around.index, image])
        process, seen = (
            Process(evidence, self.prior.settings),
            stack.values[evidence.sites.index, image],
        )
        # As in the patch search, a shallow hole is predicted more than copied.
        gaps = 1 - box_sum(np.asarray(self.known.any(0), np.float32), 2, self.work) / 5**stack.ndim
        grain = grain_share(gaps[self.hole], 0)[:, None]
        return grain * (own[:, self.hole].T - self._conditioned(process, seen, own))

    @cached_property
    def _around(self) -> Sites:
        points = np.argwhere(np.ones_like(self.hole)) + origin(self.box) + self.corner
        return Sites.at(self.prior.stack, points)

    def _conditioned(self, process: Process, seen: Planes, own: Planes) -> Planes:
        """The estimate of an image's hole, from its evidence and its `own` box."""
        coefficients, ndim = process.coefficients(seen[:, None]), self.picture.ndim
        if not self._is_sampled:
            mean = self._in_parts(lambda part: process.mean(part, coefficients), self._inside)
            return mean.reshape(len(self.points), -1)
        mean = self._boxed(
            self._in_parts(lambda part: process.mean(part, coefficients), self._around)
        )
        weight = np.float32(1) * (
            self.known[:1] if (self.known == self.known[0]).all() else self.known
        )
        missed = krige(((own - mean) * self.known).copy(), weight.copy(), ndim, self.work)
        mean += missed.mean / (1 + np.square(self._depths / span(_FADE, ndim), dtype=np.float32))
        return mean[:, self.hole].T

    @cached_property
    def _is_sampled(self) -> bool:
        """Whether the evidence leaves out some of what is known in and next to the hole."""
        near = self.known & self.region.within(1, self.box)
        return self.evidence.n_adjacent < _WHOLE * int(np.count_nonzero(near))

    @cached_property
    def _depths(self) -> Planes:
        """By pixel of the box, the distance to the nearest one that has a known value."""
        return np.asarray(ndimage.distance_transform_edt(~self.known.any(0)))

    def _sources(self, numbers: list[int], like: Planes | None) -> tuple[Indices, Indices]:
        """For each hole pixel, which of some images it is copied from, and from what place.

        That is the first which has the pixel, or the one whose values there are most `like` some.
        """
        stack, places = self.prior.stack, self.places.copy()
        pixels = flat_pixels(stack, places)
        costs = np.zeros((len(pixels), len(numbers)), np.float32)
        if like is not None:
            for channel, wanted in enumerate(like.T):
                rows = pixels * stack.n_channels + channel
                costs += np.square(stack.values[rows[:, None], numbers] - wanted[:, None])
        if stack.known is not None:
            costs[~stack.known[pixels[:, None], numbers]] = np.inf
        if (lacking := np.isinf(costs).all(1)).any():
            gaps = ~stack.known_in(numbers[0])
            nearest = ndimage.distance_transform_edt(gaps, None, False, True)
            places[lacking] = nearest[:, *places[lacking].T].T
        return costs.argmin(1), places

    def _find_twin(self, values: Planes, known: Mask, corner: Indices) -> int | None:
        """The nearest training image, if it has the whole hole and all that is known round it."""
        stack, evidence = self.prior.stack, self.evidence
        if not known.any() or not len(evidence.images) or evidence.distances[0] > _SAME**2:
            return None
        image, (channels, *axes) = int(evidence.images[0]), np.nonzero(known)
        own = stack.values[Sites.at(stack, np.transpose(axes) + corner, channels).index, image]
        same = np.abs(own - values[known]).max() <= _SAME
        return image if same and stack.known_in(image)[*self.places.T].all() else None

    def _read(self, box: Box) -> tuple[Planes, Mask]:
        """The kernel values of a box, and which of them are known, both by channel."""
        picture = self.picture
        pixels, readable = picture.pixels[box], picture.known(box)
        known = np.broadcast_to(readable[..., None], pixels.shape)
        if picture.missing is not None:
            readable = readable | picture.holes[box]
            known = readable[..., None] & ~picture.missing[box] & np.isfinite(pixels)
        known = np.moveaxis(known, -1, 0)
        return np.where(
            known, scaled(pixels, readable, self.scale, self.work).values[:-1], 0
        ), known

    def _boxed(self, values: Planes) -> Planes:
        """The values of the box as (channel, plane, row, column)."""
        return np.moveaxis(values.reshape(*self.hole.shape, -1), -1, 0)

    def _in_parts(self, task: Callable[[Sites], Planes], sites: Sites) -> Planes:
        starts = range(0, len(sites.index), TASK // 16)
        parts = self.work.map(
            lambda at: task(sites[at : at + TASK // 16]), starts, 8 * len(sites.index)
        )
        return np.concatenate(parts)
