"""The engine behind every interface: it fills each group of channels, and assembles the result."""

import copy
import functools
import operator
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.job import Method
from .._core.limits import USE_DASK, require_memory
from .._core.notices import warn_of_empty_channels
from .._core.options import Options
from .._core.picture import Picture
from .._core.region import Region
from .._core.shapes import check_alike
from .._core.threads import Work
from .._info import InpaintInfo
from .._kernels.memory import Mask
from .._learning.library import Library
from .._patches.method import Multiscale
from .bands import Census, Group, choose_groups, left_out, usual_groups
from .diagnostics import gather_info, stack_channels
from .filling import Run
from .outcome import Outcome, result_dtype
from .torus import Unrolled
from .training import TrainingSet
from .wrapping import fill_unrolled

_INFO_BYTES = 128  # a pixel, in the arrays of an InpaintInfo


def count_work(options: Options, picture: Picture) -> int:
    """The progress that filling a picture makes: the hole pixels of each group of channels."""
    if picture.missing is None:
        return len(usual_groups(options, picture)) * picture.n_holes
    groups = choose_groups(options, picture.n_channels, [Census.of(picture)])
    return sum(int(picture.holes_of(group).sum()) for group in groups)


def make_method(options: Options, ndim: int) -> Method:
    """The method that the options name."""
    if options.method == "multiscale":
        return Multiscale(options, ndim)
    from .._paper.algorithm import Exact  # here, as it needs SciPy

    return Exact(options, ndim)


class Engine:
    """Fills pictures like `like` from `sources`, whose banks it builds once, or from themselves.

    `aligned` says whether the sources share a frame, and None leaves that to validation.
    It can serve several threads at once.
    """

    def __init__(
        self,
        options: Options,
        like: Picture,
        sources: Sequence[Picture],
        work: Work,
        aligned: bool | None = None,
    ) -> None:
        for source in sources:
            check_alike(like, source)
        options.wrapped(like.array.shape)  # raises before any work is done
        self.options, self.sources, self._like = options, sources, like
        self._aligned = aligned
        self.method = make_method(options, like.ndim)
        self._sets: dict[Group, TrainingSet] = {}
        self._lock = threading.Lock()
        self._censuses = []
        if sources:
            self._censuses = [functools.reduce(operator.add, map(Census.of, sources))]
            groups = choose_groups(options, like.n_channels, self._censuses)
            for group in groups or usual_groups(options, like):
                self._training(group, work)

    @property
    def nbytes(self) -> int:
        """The memory that the banks, the index and the prior hold."""
        return sum(training.nbytes for training in self._sets.values())

    def prepare(self, work: Work) -> bool:
        """Build now what fills are likely to need, and return whether the sources are aligned."""
        sets = list(self._sets.values())
        for training in sets:
            training.prepare(work)
        return any(training.library.prior(self.options, work) for training in sets)

    def under(self, options: Options) -> "Engine":
        """This engine under other options, which its banks must not depend on."""
        other = copy.copy(self)
        other.options, other.method = options, make_method(options, self._like.ndim)
        return other

    def groups(self, census: Census, learned: Group = ()) -> list[Group]:
        """The groups to fill a picture in. It warns of other channels that are not `learned`."""
        n_channels = self._like.n_channels
        groups = choose_groups(self.options, n_channels, [census, *self._censuses])
        if groups and (empty := left_out([*groups, learned], n_channels)):
            warn_of_empty_channels(empty)
        return groups or usual_groups(self.options, self._like)

    def _learnable(self, census: Census) -> Group:
        """The channels that a picture lacks everywhere, if the sources have them with the rest."""
        channels = range(self._like.n_channels)
        if not (
            self.sources and self.method.approximate and self._censuses[0].suffices(channels, 0)
        ):
            return ()
        present, taught = set(census.present_channels()), set(self._censuses[0].present_channels())
        return tuple(sorted(taught - present)) if present <= taught else ()

    def fill(
        self,
        picture: Picture,
        work: Work,
        *,
        include_known: bool = False,
        split: bool = False,
        with_info: bool = False,
        only: Mask | None = None,
    ) -> tuple[NDArray[Any], InpaintInfo | None]:
        """The filled image, and its diagnostics if asked for.

        With `only`, regions that have no pixel in that mask may be left as they are.
        """
        check_alike(picture, self._like)
        axes = self.options.wrapped(picture.array.shape)

        def fill_part(run: Run, part: Picture, _: Group) -> Outcome:
            run = replace(run, include_known=include_known, split=split)
            return run.wrapped(part, axes, only) if axes else run.plain(part, only)

        census = Census.of(picture)
        learned = () if split else self._learnable(census)
        groups = self.groups(census, learned)
        outcome = self._by_group(picture, groups, fill_part, work, with_info, learned)
        info = None if outcome.info is None else replace(outcome.info, spread=outcome.spread)
        return outcome.array, info

    def fill_regions(
        self,
        window: Picture,
        regions: Mapping[Group, Sequence[Region]],
        work: Work,
        with_info: bool,
    ) -> Outcome:
        """Fill some regions of a larger picture as `split` would, in a window of it."""
        return self._by_group(
            window,
            list(regions),
            lambda run, part, group: run.window(part, regions[group]),
            work,
            with_info,
        )

    def fill_at_seam(
        self, crop: Picture, holes: Mapping[Group, Unrolled], work: Work, with_info: bool
    ) -> Outcome:
        """Fill some holes at a seam of a larger picture as `split` would, in their crop."""

        def fill_part(run: Run, part: Picture, group: Group) -> Outcome:
            return fill_unrolled(part, holes[group], replace(run, split=True).plain)[0]

        return self._by_group(crop, list(holes), fill_part, work, with_info)

    def _by_group(
        self,
        picture: Picture,
        groups: Sequence[Group],
        fill_part: Callable[[Run, Picture, Group], Outcome],
        work: Work,
        with_info: bool = False,
        learned: Group = (),
    ) -> Outcome:
        """Have each group of channels filled as a real picture, and any `learned` from them."""
        options = self.options
        in_one = [len(group) for group in groups] == [picture.n_channels] and not picture.is_complex
        n_bytes = result_dtype(picture.array.dtype, options.preserve_range).itemsize
        n_copies = (not picture.spares) + (not in_one)
        n_bytes = n_bytes * picture.n_channels * n_copies + with_info * _INFO_BYTES
        require_memory(n_bytes * picture.holes.size, "The result", USE_DASK)
        sets = [self._training(group, work) for group in groups]
        runs = [Run(options, self.method, one, work, with_info=with_info) for one in sets]
        if in_one:
            outcome = fill_part(runs[0], picture, groups[0])
            infos = [outcome.info]
        else:
            with_spread = with_info and options.average
            outcome = Outcome.unfilled(picture, options.preserve_range, with_spread)

            def fill_group(index: int) -> InpaintInfo | None:
                part = picture.channels(groups[index])
                filled = fill_part(runs[index], part, groups[index])
                outcome.paste_channels(filled, groups[index], part.holes)
                return filled.info

            infos = work.map(fill_group, range(len(groups)))
        if learned:
            infos.append(self._fill_absent(picture, outcome, groups, learned, runs[0]))
            groups = [*groups, learned]
        if with_info:
            outcome.info = self._one_info(picture, groups, [*filter(None, infos)])
        return outcome

    def _fill_absent(
        self, picture: Picture, outcome: Outcome, groups: Sequence[Group], absent: Group, run: Run
    ) -> InpaintInfo | None:
        """Fill the `absent` channels of an outcome whose `groups` are complete."""
        group, missing = tuple(sorted(sum(groups, absent))), np.zeros(picture.pixels.shape, bool)
        holes = picture.holes_of(absent)
        missing[..., list(absent)] = holes[..., None]
        part = replace(picture, array=outcome.array, holes=holes, missing=missing, spares=[])
        filled = replace(run, training=self._training(group, run.work)).absent_channels(
            part.channels(group)
        )
        outcome.paste_channels(filled, group, holes)
        return filled.info

    def _one_info(
        self, picture: Picture, groups: Sequence[Group], infos: Sequence[InpaintInfo]
    ) -> InpaintInfo:
        if len(groups) == 1 and (self.options.joint_channels or picture.channel_axis is None):
            return infos[0]
        by_channel = {c: info for group, info in zip(groups, infos, strict=True) for c in group}
        if empty := left_out(groups, picture.n_channels):
            unfilled = replace(picture, holes=np.zeros_like(picture.holes))
            blank = gather_info(unfilled, [], self.options.method == "exact")
            by_channel |= dict.fromkeys(empty, blank)
        return stack_channels([by_channel[channel] for channel in range(picture.n_channels)])

    def _training(self, group: Group, work: Work) -> TrainingSet:
        """The training set of some channels, which is built when it is first needed."""
        with self._lock:
            if group not in self._sets:
                parts = [source.channels(group) for source in self.sources]
                library = Library(self.method, parts, self._aligned, work)
                self._sets[group] = TrainingSet(self.options, self.method, library)
            return self._sets[group].under(self.options, self.method)
