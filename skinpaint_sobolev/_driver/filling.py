"""Filling a picture from a model: the loop over its groups of channels, windows and regions."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.boxes import take_round, whole
from .._core.channels import ChannelCounts, choose_groups
from .._core.diagnostics import Stage
from .._core.holes import Holes, batch_specks, find_dust, make_regions
from .._core.messages import Message, named
from .._core.options import Options
from .._core.picture import Group, Picture, split_missing
from .._core.reading import beyond_volumes
from .._core.region import Region, make_region, paint_runs
from .._core.result import Result
from .._core.shapes import check_alike
from .._core.threads import Work
from .._core.units import white_of
from .._kernels import runs as kernels
from .._kernels.memory import Indices, Mask
from .fillers import Exemplars, choose_filler
from .model import Model, make_method
from .survey import Setup, Survey, set_up
from .windows import Planner, Window, hole_gap

_AT_ONCE = 256  # small samples that are filled in one task
_LEAST_STRIP = 8  # pixels on either side of a seam that are filled again


def fill(
    picture: Picture, model: Model, options: Options, work: Work, only: Mask | None = None
) -> Result:
    """Fill a picture from a model. Regions with no pixel in the mask `only` may be left out."""
    # 1. Decide once what the numbers mean, and which channels go together.
    check_fill(picture, model, options)
    model = model.in_one_unit(preserve_range=options.preserve_range)
    if options.time_axis is not None:
        from .frames import fill_frames  # here, as it needs SciPy

        return fill_frames(picture, model, options, work, fill_alone)
    setup = set_up(Survey.of(picture), model, options)

    # 2. Copy the picture into the result, and put it into the model's unit.
    result = setup.start_result(picture, model)
    picture = setup.for_fillers(picture)

    # 3. Fill it window by window.
    if picture.ndim > 3:
        _fill_volumes(picture, model, setup, result, work)
    else:
        wrapped = options.wrapped(picture.array.shape)
        _Filling(model, setup, result, work).all_holes(picture, setup.groups, wrapped, only)

    # 4. Predict the channels that it lacks everywhere.
    if setup.absent:
        _fill_absent_channels(picture, model, setup, result, work)
    return result


def fill_windows(
    crop: Picture, windows: Mapping[Group, Window], model: Model, setup: Setup, work: Work
) -> Result:
    """Fill a crop of a picture that was set up as a whole, in one window for each group."""
    model = model.in_one_unit(preserve_range=setup.options.preserve_range)
    result = setup.start_result(crop, model)
    filling, crop = _Filling(model, setup, result, work), setup.for_fillers(crop)
    for group, window in windows.items():
        filling.window(filling.exemplars(crop, group), group, window)
    return result


def fill_together(
    samples: Picture, model: Model, options: Options, work: Work
) -> tuple[Result, Mask] | None:
    """Fill a stack of small aligned `samples` as one array, each just as `fill` would.

    Returns the result, and which samples are done in it. Returns None if the prior does not fill
    them whole, or if `set_up` might decide otherwise for one of them than for all.
    """
    check_fill(samples, model, options)
    whites = {white_of(own.array.dtype) for own in (samples, *model.batches)}
    unusual = (
        options.return_info or options.split_into_regions or options.steers_search,
        options.wrap_axes or options.time_axis is not None,
        samples.is_complex or samples.has_infinities or samples.ndim > 3,
        samples.missing is not None or not samples.n_holes or samples.n_holes == samples.n_inside,
        len(whites) > 1 and not (options.preserve_range or model.keeps_numbers),
        options.auto_blend and model.holds_classes is not False,
    )
    group = tuple(range(samples.n_channels))
    if any(unusual) or choose_groups(options, [model.counts]) != [group]:
        return None
    prior = model.prior(work)
    if not (prior and prior.holds(samples) and model.fills_frames_whole):
        return None
    from .._learning.filling import impute  # here, as it needs SciPy

    setup = set_up(Survey.of(samples), model, options)
    samples, is_done = setup.for_result(samples), np.asarray(~samples.holes.any((1, 2, 3)))
    result = setup.start_result(samples, model)

    def fill_some(start: int) -> None:
        if found := impute(prior, samples.item(slice(start, start + _AT_ONCE)), options, work):
            done, job, filled = found
            pixels = np.ascontiguousarray(result.pixels[start + done])
            part = result.view(job.picture, pixels.reshape(job.picture.pixels.shape))
            part.write(job, filled, group, work)
            result.pixels[start + done], is_done[start + done] = pixels, True

    work.map(fill_some, range(0, samples.n_items, _AT_ONCE))
    return result, is_done


def check_fill(picture: Picture, model: Model, options: Options) -> None:
    """Raise if the options or the model do not suit a picture's axes. No pixel is read."""
    options.wrapped_axes(picture.array.shape)
    if picture.ndim > 3:
        given = {
            "source": bool(model.batches),
            "source_mask": picture.allowed is not None,
            "footprint": options.footprint is not None,
            "patch_size for each axis": isinstance(options.patch_size, tuple),
            "return_info": options.return_info,
        }
        if any(given.values()):
            raise beyond_volumes(next(filter(given.get, given)))
    make_method(options, min(picture.ndim, 3))
    for like in model.batches[:1]:
        check_alike(picture, like)


def count_work(picture: Picture, options: Options) -> int:
    """The progress that filling a picture makes: the hole pixels of each group of channels."""
    if options.time_axis is not None:
        return picture.n_holes
    groups = choose_groups(options, [ChannelCounts.of(picture)])
    return sum(int(np.count_nonzero(picture.holes_of(group))) for group in groups)


class _Filling:
    """Fills the groups of channels of one picture, or of one crop, into its `result`."""

    def __init__(self, model: Model, setup: Setup, result: Result, work: Work) -> None:
        self.model, self.setup, self.result, self.work = model, setup, result, work
        self.options = setup.options

    def exemplars(self, picture: Picture, group: Group) -> Exemplars:
        """What a group of a picture's channels is filled from."""
        model = self.model.of_channels(group)
        return Exemplars.of(picture.channels(group), model, self.options, self.work)

    def all_holes(
        self, picture: Picture, groups: Sequence[Group], wrapped: tuple[int, ...], only: Mask | None
    ) -> None:
        """Fill each of the `groups`: in place, and in a window wherever a seam is within reach."""

        def fill_group(group: Group) -> list[Stage]:
            exemplars = self.exemplars(picture, group)
            own, unlimited = exemplars.uses_own, exemplars.is_unlimited
            planner = Planner(
                self.options,
                picture.holes.shape,
                picture.ndim,
                wrapped,
                rings=own and not unlimited,
                everywhere=own and unlimited,
            )
            runs, windows = planner.at_seams(exemplars.picture.runs())

            def fill_at_seam(window: Window) -> list[Stage]:
                crop = replace(exemplars, picture=exemplars.picture.crop(window.box))
                return self.window(crop, group, window.in_crop())

            regions = self._regions(exemplars, runs)
            regions = [region for region in regions if only is None or _meets(region, only)]
            stages = [self._fill(exemplars, group, regions)]
            return [*stages, *itertools.chain(*self.work.map(fill_at_seam, windows))]

        self.result.stages = dict(zip(groups, self.work.map(fill_group, groups), strict=True))

    def window(self, exemplars: Exemplars, group: Group, window: Window) -> list[Stage]:
        """Fill the holes of a `window` that is all of the exemplars' picture.

        A hole that runs right round an axis is first filled as if the axis had ends. Then a strip
        across the seam is filled again, between what now lies on both sides. Where two such strips
        cross, the crossing comes last.
        """
        if window.core is None:
            stages = [self._fill_runs(exemplars, group, window.runs)]
        else:
            stages = [
                self._fill(exemplars, group, [make_region(window.runs, window.depth, window.core)])
            ]
        for count in range(1, len(window.rounds) + 1):
            for axes in itertools.combinations(window.rounds, count):
                stages.append(self._fill_strip(exemplars, group, window, axes))
        return stages

    def _fill_runs(self, exemplars: Exemplars, group: Group, runs: Indices) -> Stage:
        """Fill the holes of some `runs` of a crop, together with any that share their regions."""
        if self.options.split_into_regions:
            return self._fill(exemplars, group, self._regions(exemplars, runs))
        own = paint_runs(runs, 0, whole(exemplars.picture.holes.shape))
        regions = self._regions(exemplars, exemplars.picture.runs())
        return self._fill(exemplars, group, [r for r in regions if _meets(r, own)], own)

    def _regions(self, exemplars: Exemplars, runs: Indices) -> list[Region]:
        """The regions of some `runs`. Unless each is to keep to itself, small ones are joined."""
        picture, method = exemplars.picture, exemplars.method
        holes = Holes.of(runs, hole_gap(self.options, method), picture.holes.shape, picture.ndim)
        split, specks = self.options.split_into_regions, list[Region]()
        if exemplars.takes_specks:
            dust = holes.loosened() if split else find_dust(holes, average=self.options.average)
            if dust and not self.setup.repeats:
                specks, holes = batch_specks(picture, dust)
        approximate = method.approximate
        return (
            make_regions(picture, holes, batch=approximate and not split, cut=approximate) + specks
        )

    def _fill(
        self,
        exemplars: Exemplars,
        group: Group,
        regions: Sequence[Region],
        only: Mask | None = None,
    ) -> Stage:
        """Fill some regions side by side, within `only`. Their records are kept for an info."""

        def fill_region(region: Region) -> Any:
            job, filled = choose_filler(exemplars, region)(exemplars, region)
            record = self.result.write(job, filled, group, self.work, only)
            return record if self.options.return_info else None

        return [*filter(None, self.work.map(fill_region, regions))]

    def _fill_strip(
        self, exemplars: Exemplars, group: Group, window: Window, axes: tuple[int, ...]
    ) -> Stage:
        """Fill again what a window's hole has near the seams of all of some `axes`."""
        crop, hole = exemplars.picture, paint_runs(window.runs, 0, window.box)
        box, strip = list(window.box), hole.copy()
        for axis in axes:
            side = hole.shape[axis]
            half = max(min(max(window.depth, _LEAST_STRIP), side // 4), 1)
            np.moveaxis(strip, axis, 0)[half : side - half] = False
            box[axis] = slice(-(side // 2), side - side // 2)
        settled = hole & ~strip
        holes, missing = split_missing(crop.lacking & ~settled[..., None])
        allowed = None if crop.allowed is None else crop.allowed | settled
        filled = self.result.read_back(crop, group, in_its_unit=exemplars.has_others)
        filled = replace(filled, holes=holes, missing=missing, allowed=allowed)
        rolled = replace(exemplars, picture=filled.crop(tuple(box)))
        runs = kernels.find(take_round(strip, tuple(box)))
        stage = self._fill_runs(rolled, group, runs)
        return [replace(record, is_refill=True) for record in stage]


def _meets(region: Region, mask: Mask) -> bool:
    """Whether a region has a pixel in a mask."""
    return bool(mask[region.box][region.within(0, region.box)].any())


def fill_alone(picture: Picture, options: Options, work: Work) -> Result:
    """Fill a picture from itself."""
    return fill(picture, Model([], options), options, work)


def _fill_absent_channels(
    picture: Picture, model: Model, setup: Setup, result: Result, work: Work
) -> None:
    """Fill the channels that a picture lacks everywhere from its others, which are complete."""
    from .._learning.channels import predict_channels  # here, as it needs SciPy

    group = tuple(sorted(sum(setup.groups, setup.absent)))
    holes, missing = picture.holes_of(setup.absent), np.zeros(picture.pixels.shape, bool)
    missing[..., list(setup.absent)] = holes[..., None]
    filled = result.read_back(picture, in_its_unit=True)
    filled, model = replace(filled, holes=holes, missing=missing), model.of_channels(group)
    job, predicted = predict_channels(
        filled.channels(group),
        model.pictures,
        model.offered,
        model.scale(work),
        setup.options,
        work,
    )
    result.stages[setup.absent] = [[result.write(job, predicted, group, work)]]


def _fill_volumes(picture: Picture, model: Model, setup: Setup, result: Result, work: Work) -> None:
    """Fill an image with more than three axes volume by volume, along the three longest.

    What is left, such as a time step that is missing as a whole, is then filled in volumes that
    span the other axes.
    """
    wrapped, shape = setup.options.wrapped_axes(picture.array.shape), picture.holes.shape
    lacking, pixels, white = picture.lacking.copy(), picture.pixels, picture.white
    for axes in _spans(shape):
        wraps = tuple(3 - len(axes) + axes.index(axis) for axis in wrapped if axis in axes)
        for corner in np.ndindex(*(1 if a in axes else side for a, side in enumerate(shape))):
            at = tuple(slice(None) if axis in axes else i for axis, i in enumerate(corner))
            at = (None,) * (3 - len(axes)) + at
            ignored = None if picture.ignored is None else np.ascontiguousarray(picture.ignored[at])
            holes, missing = split_missing(lacking[at])
            array = pixels[at[3 - len(axes) :]]
            volume = replace(picture, array=array, channel_axis=-1, holes=holes, missing=missing)
            volume = replace(volume, ignored=ignored, white=white)
            counts = ChannelCounts.of(volume)
            if volume.n_holes and (present := list(filter(counts.n_known, counts.channels))):
                filling = _Filling(model, setup, result.view(volume, result.pixels[at]), work)
                filling.all_holes(volume, choose_groups(setup.options, [counts]), wraps, None)
                lacking[at][..., present] = False
        pixels, white = result.pixels, 1.0
    if len(left := np.argwhere(lacking[..., list(sum(setup.groups, ()))].any(-1))):
        ignore = named("ignore_mask")
        cause = Message(ignore, f" cuts the hole at {tuple(left[0].tolist())} off from all known")
        raise ValueError(Message(cause, " pixels. Add it to ", ignore, "."))


def _spans(shape: tuple[int, ...]) -> Iterator[list[int]]:
    """Sets of up to three axes, the longest first, that together hold all that are not of 1."""
    ranked = sorted((a for a, side in enumerate(shape) if side > 1), key=lambda a: (-shape[a], -a))
    for start in range(0, len(ranked), 3):
        yield sorted((ranked[start:] + ranked[:start])[:3])
