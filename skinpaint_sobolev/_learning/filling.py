"""Filling holes from a learned prior.

Among aligned images the prior fills alone. Its best estimate is the mixture of its parts, and a
sample adds the detail of a donor. Small frames are filled whole, any number of them as one array.

Among other images the patch search fills, with the grain of the training set. If a best estimate
is asked for, the search's takes the place of the picture's own Markov field in the mixture.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from .._core.boxes import Box, extent, grown, origin, whole
from .._core.job import Fill, Job, Source
from .._core.options import Options
from .._core.picture import Frame, Picture, split_missing
from .._core.region import Region, make_region
from .._core.threads import Work
from .._kernels.memory import Floats, Indices, Mask, Planes
from .._numerics.basics import TINY, span
from .donors import N_DONORS, Copies, as_copies, draw_donors, find_copies, grain_shares
from .estimates import OWN, PARTS, POSITION, Surroundings
from .prior import N_SEARCHED, Prior
from .process import Evidence
from .samples import known_values, pixels_at

_CONTEXT = 64  # the least width that is read round a hole, in an image


class Searcher(Protocol):
    """The patch search of a region."""

    def __call__(
        self, numbers: Sequence[int] | None = None, *, with_own: bool = False
    ) -> tuple[Job, Fill]:
        """Search the training images of some `numbers`, or else those that the index finds.

        `with_own` it searches the picture itself, and of those only any that show its scene.
        """


def fill_region(
    prior: Prior,
    picture: Picture,
    region: Region,
    options: Options,
    search: Searcher,
    reach: int | None,
    work: Work,
) -> tuple[Job, Fill]:
    """Fill a `region` of a `picture` that a prior serves, with a `search` as far as that helps.

    Only what lies within `reach` of the region's box is read, if that is given.
    """
    usual = max(2 * max(extent(region.box)), span(_CONTEXT, picture.ndim))
    box = grown(region.box, reach or usual, picture.holes.shape)
    if prior.holds(picture) and prior.parts(work).frame and reach is None:
        box = whole(picture.holes.shape)
    if prior.holds(picture):
        return _Hole(prior, picture, region, box, options, work).aligned(search) or search()
    job, fill = search(with_own=True)
    if prior.parts(work).mixture and picture.missing is None and picture.known(box).any():
        _Hole(prior, picture, region, box, options, work).improve(job, fill)
    return job, fill


def impute(
    prior: Prior, samples: Picture, options: Options, work: Work
) -> tuple[Indices, Job, Fill] | None:
    """Fill a stack of small `samples` as one array, just as `fill_region` fills each.

    Returns the numbers of those that it has filled, unless there are none, and a job whose picture
    is these laid plane on plane. It leaves any that are blank, that the training set does not
    show, or that pass its range.
    """
    shape, n_channels = samples.holes.shape[1:], samples.n_channels
    values = prior.units.read(samples.pixels, known_values(samples, ()), work)
    rows, wanted = values.reshape(len(values), -1), samples.lacking.reshape(len(values), -1)
    with_std = _needs_spread(samples, options)
    is_covered, copies = _whole_frames(prior, rows, wanted, options, work, with_std=with_std)
    scale, limits = prior.units.scale, _limits(prior, rows.reshape(len(rows), -1, n_channels))
    is_done = (
        is_covered
        & ~np.isnan(rows).all(1)
        & np.equal(limits, [[scale.low], [scale.high]]).all((0, 2))
    )
    done = np.flatnonzero(is_done & wanted.any(1))
    if not len(done):
        return None
    copies = copies.take(is_done[np.nonzero(samples.holes)[0]])
    pixels = samples.pixels[done].reshape(-1, *shape[1:], n_channels)
    holes, missing = split_missing(wanted[done].reshape(pixels.shape))
    frame = Frame(np.zeros(3, np.intp), shape)
    picture = Picture(pixels, -1, holes, missing=missing, white=samples.white, cropped_from=frame)
    # The pixels that are copied, in a row.
    found = pixels_at(prior.images, copies.images, np.array(np.unravel_index(copies.pixels, shape)))
    line = Picture(found, -1, np.zeros((1, 1, len(found)), bool))
    order, nnf = np.arange(len(found), dtype=np.int32), np.zeros((len(found), 4), np.int32)
    nnf[:, 3] = order
    fill = Fill(
        box=whole(holes.shape),
        points=np.argwhere(holes).astype(np.int32),
        nnf=nnf,
        correction=copies.correction,
        energy=copies.energy,
        trust=np.ones(len(found)),
        order=order,
        scan_energy=[],
        patch_size=shape,
        spread=copies.spread if with_std else None,
        limits=(scale.low, scale.high),
    )
    sources = [Source(0, line, whole(line.holes.shape), ())]
    work.advance(len(found))
    return done, Job(picture, make_region(picture.runs(), 1), sources, scale, None), fill


def _needs_spread(picture: Picture, options: Options) -> bool:
    """Whether a fill's spread is read: for its info, or to round a mean of counts."""
    return options.average and (options.return_info or picture.array.dtype.kind in "iu")


def _whole_frames(
    prior: Prior, rows: Planes, wanted: Mask, options: Options, work: Work, *, with_std: bool
) -> tuple[Mask, Copies]:
    """Fill the `wanted` values of frames `rows` (n, value), which are NaN where unknown.

    Returns by frame whether the training images show its holes, and the copies in raster order.
    """
    position, _, frame, _ = prior.parts(work)
    assert position and frame
    stack, settings = position
    evidence = Evidence(frame, rows, wanted, settings, max(settings.depth, N_DONORS))
    values, std = evidence.predict(settings, with_std=with_std)
    owners, pixels = np.nonzero(wanted.reshape(len(rows), -1, stack.n_channels).any(2))
    first = np.zeros(len(rows), np.intp)
    if not options.average:
        first, donors, estimate, gain = draw_donors(evidence, settings, options.seed)
        detail = gain * (stack.values[:, donors.donors].T - estimate)
        values += detail * (
            1 if prior.units.columns is not None else grain_shares(rows, stack.shape)
        )
    is_copy = find_copies(evidence, frame.sites.rows, rows)
    values = np.where(wanted, values, rows)
    by_pixel = (
        part.reshape(len(rows), -1, stack.n_channels)[owners, pixels] for part in (values, std)
    )
    copies = as_copies(
        prior, evidence, first, is_copy, owners, pixels, *by_pixel, blend=options.blend
    )
    return evidence.is_covered, copies


class _Hole:
    """A region of a picture, with what is known in a `box` round it as the values of a prior."""

    def __init__(
        self, prior: Prior, picture: Picture, region: Region, box: Box, options: Options, work: Work
    ) -> None:
        self.prior, self.picture, self.region, self.box = prior, picture, region, box
        self.options, self.work, self.parts = options, work, prior.parts(work)
        self.with_std = _needs_spread(picture, options)
        values = prior.units.read(picture.pixels[box], known_values(picture, box), work)
        corner, hole = picture.frame.corner + origin(box), region.within(0, box)
        self.around = Surroundings(np.moveaxis(values, -1, 0), hole, corner, picture.ndim, work)

    def aligned(self, search: Searcher) -> tuple[Job, Fill] | None:
        """The fill among aligned images, or None if they do not show the hole."""
        if self.parts.frame:
            is_covered, copies = self._in_whole_frame()
            return self._as_fill(copies) if is_covered else None
        assert self.parts.position
        around, (stack, _) = self.around, self.parts.position
        evidence = around.evidence(self.parts.position)
        if not evidence.is_covered[0]:
            return None
        channels, *axes = np.nonzero(around.known)
        seen = stack.sites(np.transpose(axes) + around.corner, channels).rows
        is_copy = find_copies(evidence, seen, around.values[around.known][None])
        is_near = around.known.any() and evidence.distances[0, 0] < self.parts.search_within
        if is_near and not is_copy[0]:
            return search(evidence.images[0, :N_SEARCHED].tolist())
        pixels = stack.sites(around.points + around.corner).rows[:: stack.n_channels]
        first, values, std = self._by_analogues(evidence)
        at = np.zeros(len(pixels), np.intp), pixels // stack.n_channels
        found = evidence, first, is_copy, *at, values.T, std.T
        return self._as_fill(as_copies(self.prior, *found, blend=self.options.blend))

    def improve(self, job: Job, fill: Fill) -> None:
        """Move the search's best estimate `fill` towards those of the learned parts."""
        scale, position = job.scale, self.parts.position
        in_frame = position is not None and position.stack.shape == self.picture.frame.shape
        weights = self._weights(in_frame=in_frame)
        if fill.spread is None or not fill.spread.any() or (weights[OWN] == 1).all():
            return
        own = self.prior.units.scale
        searched = scale.low + filled_values(job, fill, self.work) / scale.gain
        searched += scale.pivot - own.pivot
        step = np.zeros_like(searched)
        for part in PARTS:
            if part != OWN and weights[part].any():
                estimate = own.numbers(self._estimate(part).T)
                step += weights[part, :, None] * (estimate - searched) * scale.gain
        # A search that has found a repeat, or the scene itself, is far better than validation could
        # know. With independent errors, the best share of a step is the variance over its square.
        learned = np.square(1 - weights[OWN]).mean()
        variance, length = np.square(fill.spread * scale.gain).mean(), np.square(step).mean()
        share = min(variance * np.sqrt(learned) / (length + TINY), 1)
        fill.correction = (fill.correction + share * step).astype(fill.correction.dtype)

    def _weights(self, *, in_frame: bool) -> Planes:
        """The weights (part, hole pixel) of the parts of the prior."""
        around, mixture = self.around, self.parts.mixture
        if mixture and self.picture.missing is None and around.known[:, *around.near].any():
            return mixture.weights(around, in_frame=in_frame)
        return np.eye(len(PARTS), dtype=np.float32)[:, [POSITION if in_frame else OWN]]

    def _estimate(self, part: int) -> Planes:
        position, mixture, _, _ = self.parts
        if part == POSITION and position:
            return self.around.by_position(self.around.evidence(position), position.settings)[0]
        assert mixture
        return mixture.estimate(self.around, part)

    def _by_analogues(self, evidence: Evidence) -> tuple[Indices, Planes, Planes]:
        """The rank (1,) of the donor, and the values and their deviations (channel, hole pixel)."""
        assert self.parts.position
        around, (stack, settings) = self.around, self.parts.position
        first, weights = np.zeros(1, np.intp), self._weights(in_frame=True)
        if not self.options.average:
            first, donors, _, gain = draw_donors(evidence, settings, self.options.seed)
            evidence = evidence.joined(donors)
        means = around.by_position(evidence, settings)
        values, std = weights[POSITION] * means[0], np.zeros_like(means[0])
        for part in PARTS:
            if part != POSITION and weights[part].any():
                values += weights[part] * self._estimate(part)
        if not self.options.average:
            rows = stack.sites(around.points + around.corner).rows.reshape(-1, stack.n_channels)
            seen = np.moveaxis(around.values, 0, -1)[None]
            grain = grain_shares(seen.reshape(1, -1), around.hole.shape).reshape(seen.shape)[
                0, around.hole
            ]
            values += gain * grain.T * (stack.values[rows.T, evidence.donors[0]] - means[1])
        elif self.with_std:
            std = around.conditioned(evidence, settings, around.points, with_std=True)[1, 0]
        return first, values, std

    def _in_whole_frame(self) -> tuple[bool, Copies]:
        """The region's copies, from a fill of all the holes in the box as part of a small frame."""
        assert self.parts.position
        around, stack = self.around, self.parts.position.stack
        at = stack.sites(np.argwhere(np.ones_like(around.hole)) + around.corner).rows
        rows = np.full((1, len(stack.values)), np.nan, np.float32)
        wanted = np.zeros(rows.shape, bool)
        rows[0, at] = np.moveaxis(around.values, 0, -1).ravel()
        wanted[0, at] = self.picture.lacking[self.box].ravel()
        found = self.prior, rows, wanted, self.options, self.work
        is_covered, copies = _whole_frames(*found, with_std=self.with_std)
        filled = np.flatnonzero(wanted.reshape(-1, stack.n_channels).any(1))
        own = np.searchsorted(
            filled, at[:: stack.n_channels][around.hole.ravel()] // stack.n_channels
        )
        return bool(is_covered[0]), copies.take(own)

    def _as_fill(self, copies: Copies) -> tuple[Job, Fill]:
        around, shape = self.around, self.picture.frame.shape
        numbers, used = np.unique(copies.images, return_inverse=True)
        sources = [Source(n, self.prior.images[n], whole(shape), ()) for n in numbers.tolist()]
        nnf = np.column_stack([used, *np.unravel_index(copies.pixels, shape)]).astype(np.int32)
        low, high = _limits(self.prior, around.values.reshape(len(around.values), -1).T[None])
        fill = Fill(
            box=self.box,
            points=around.points.astype(np.int32),
            nnf=nnf,
            correction=copies.correction,
            energy=copies.energy,
            trust=1 / (1 + around.depths),
            order=np.argsort(around.depths, kind="stable").astype(np.int32),
            scan_energy=[float(copies.energy.sum())],
            patch_size=extent(around.near)[3 - around.ndim :],
            spread=copies.spread if self.with_std else None,
            strategy="aligned",
            limits=(low[0], high[0]),
        )
        self.work.advance(self.region.size)
        return Job(self.picture, self.region, sources, self.prior.units.scale, None), fill


def filled_values(job: Job, fill: Fill, work: Work) -> Floats:
    """What a `fill` writes, as kernel values (pixel, channel) without compression."""
    values = np.empty(fill.correction.shape)
    for number, source in enumerate(job.sources):
        used = fill.nnf[:, 0] == number
        pixels = source.picture.pixels[source.box][*fill.nnf[used, 1:].T]
        planes = np.empty((pixels.shape[1], 1, 1, len(pixels)), np.float32)
        job.scale.write(pixels[None, None], np.ones(planes.shape[1:], bool), 0, planes, work)
        values[used] = job.scale.expanded(planes[:, 0, 0].T)
    return np.asarray(values + fill.correction)


def _limits(prior: Prior, values: Planes) -> tuple[Floats, Floats]:
    """The range (n, channel) of the training set and of known `values` (n, pixel, channel)."""
    scale = prior.units.scale
    if prior.units.columns is not None:
        values = values[:, :0]
    ends = np.fmin.reduce(values, 1, initial=0), np.fmax.reduce(values, 1, initial=1)
    low, high = scale.numbers(np.array(ends))
    return np.where(ends[0] < 0, low, scale.low), np.where(ends[1] > 1, high, scale.high)
