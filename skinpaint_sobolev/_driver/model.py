"""The model: all that is learned from the training pictures once, and that no fill changes."""

import functools
import math
import operator
import threading
import time
import weakref
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from .._core.boxes import extent, whole
from .._core.channels import ChannelCounts, choose_groups
from .._core.job import Job, Method, Source
from .._core.limits import require_memory
from .._core.messages import SMALLER_BANKS, nothing_to_copy
from .._core.options import Options, check_options
from .._core.picture import Group, Picture, Pictures
from .._core.region import Region, make_region
from .._core.sample import Sample
from .._core.scale import Scale
from .._core.shapes import check_alike
from .._core.threads import Work
from .._core.units import Range, Ratio, find_ratio, rescaled, white_of
from .._kernels import runs
from .._kernels.memory import Floats, Indices, Mask, Planes
from .._paper.training_set import Excerpt, whole_window
from .._patches.method import Multiscale
from .duplicates import digests, is_duplicate, likely_duplicates, without_repeats

if TYPE_CHECKING:  # they need SciPy, which a plain call goes without
    from .._learning.index import Index, Retrieved
    from .._learning.prior import Prior

Part = TypeVar("Part")

_FEW_PICTURES = 4  # among so few, one of the same shape is taken for another exposure
_FEWEST_LEARNED = 8  # fewer pictures cannot be validated, and are searched whole
_FEW_PIXELS = 2**17  # so small a training set costs no more to search than to look up
_MOST_PREPARED = 256  # pictures whose banks are built by a fit; of more, most are never searched
_MOST_KEPT = 2**28  # bytes of banks; beyond them, a window's banks are built when it is retrieved


def make_method(options: Options, ndim: int) -> Method:
    """The method that the options name, for images with `ndim` axes."""
    if options.method == "multiscale":
        return Multiscale(options, ndim)
    from .._paper.algorithm import Exact  # here, as it needs SciPy

    return Exact(options, ndim)


class Model:
    """Training pictures with their scale, banks, index and prior. Each is built on first use.

    Each of the `batches` is an image or a stack, and there may be none. Of the `options`, only
    those of the fit count. A model that `keeps_numbers` takes each image at its values, as an
    imputer does. If it `is_table`, its images are rows, whose columns may have any units and no
    order. It can serve several threads at once, and its pickle holds nothing that is built.
    """

    def __init__(
        self,
        batches: Sequence[Picture],
        options: Options,
        *,
        keeps_numbers: bool = False,
        is_table: bool = False,
    ) -> None:
        for batch in batches:
            check_alike(batches[0], batch)
        self.batches, self.pictures = list(batches), Pictures(batches)
        self.options, self.keeps_numbers, self.is_table = options, keeps_numbers, is_table
        self.seconds = 0.0  # that `prepare` took, and would take again in another process
        self._parts: dict[Any, Any] = {}
        self._earlier: dict[Any, Any] = {}  # parts of a model of the first few pictures
        self._locks: dict[Any, threading.Lock] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        make = functools.partial(Model, keeps_numbers=self.keeps_numbers, is_table=self.is_table)
        return make, (self.batches, self.options)

    def extended(self, batches: Sequence[Picture]) -> "Model":
        """The model with some more `batches`, of which a repeat offers nothing to copy.

        The holes of all batches must hold zeros.
        """
        seen = set(self._digests)
        if not self.is_table:  # where equal rows are no copies, and say what is common
            batches = [without_repeats(batch, seen) for batch in batches]
        model = self._of([*self.batches, *batches])
        vars(model)["_digests"], model._earlier = seen, self._reusable()
        return model

    def prepare(self, work: Work, *, preserve_range: bool, average: bool) -> None:
        """Build now what fills are likely to need, with or without `average`."""
        model, start = self.in_one_unit(preserve_range=preserve_range), time.perf_counter()
        if self.options.time_axis is None and not model.seconds:  # frames need no banks
            for group in choose_groups(self.options, [model.counts]):
                model.of_channels(group)._prepare(work, average=average)
            self.seconds = model.seconds = time.perf_counter() - start

    @property
    def nbytes(self) -> int:
        """The memory that the banks, the index and the prior hold."""
        parts = list(self._parts.items())
        sources = [source for key, part in parts if isinstance(key, int) for source in part]
        index, prior = self._parts.get("index"), self._parts.get("prior")
        held = [bank for source in sources for bank in source.banks]
        held += [index, prior, *self._variants()]
        return sum(part.nbytes for part in held if part)

    @property
    def is_aligned(self) -> bool:
        """Whether the pictures were found to share a frame, as far as the model is built."""
        prior = self._parts.get("prior")
        return bool(prior and prior.aligned) or any(m.is_aligned for m in self._variants())

    @property
    def fills_frames_whole(self) -> bool:
        """Whether its prior, as far as it is built, fills any number of images as one array."""
        prior = self._parts.get("prior")
        return bool(prior and prior.aligned and prior.parts(Work()).frame)

    # What the pictures hold.

    @cached_property
    def counts(self) -> ChannelCounts:
        """How many pixels have which channels."""
        return functools.reduce(operator.add, map(ChannelCounts.of, self.batches))

    @cached_property
    def range(self) -> Range:
        """The range of the known values."""
        return Range.joined(map(Range.of, self.batches))

    @cached_property
    def holds_classes(self) -> bool | None:
        """`Sample.holds_classes` for the first batch."""
        if self.is_table:
            return False
        return self.batches[0].is_indexed or Sample.of(self.batches[0]).holds_classes()

    def in_one_unit(self, *, preserve_range: bool) -> "Model":
        """This model or, if its dtypes are on scikit-image's scales, that of their floats."""
        whites = {white_of(batch.array.dtype) for batch in self.batches}
        if preserve_range or self.keeps_numbers or len(whites) < 2:
            return self
        return self._once("one unit", self._as_floats) or self

    def of_channels(self, group: Group) -> "Model":
        """The model of a group of channels, as real pictures."""
        like = self.batches[:1]
        if all(len(group) == batch.n_channels and not batch.is_complex for batch in like):
            return self

        def build() -> Model:
            model = self._of([batch.channels(group) for batch in self.batches])
            model._earlier = self._earlier.pop(group, {})
            return model

        return self._once(group, build)

    def find(self, picture: Picture) -> int | None:
        """The number of the first training picture that has a `picture`'s holes and values."""
        for start, batch in zip(self.pictures.starts, self.batches, strict=False):
            for number in likely_duplicates(batch, picture):
                if is_duplicate(self.pictures[start + number], picture):
                    return start + number
        return None

    # What a search copies from, in a model of real pictures.

    @cached_property
    def method(self) -> Method:
        """The method that builds the banks."""
        return make_method(self.options, self.batches[0].ndim)

    def scale(self, work: Work) -> Scale:
        """The scale of the banks, or an error if there is nothing to copy."""

        def build() -> Scale:
            # The index reads each picture whole, and a large hole may need all of one.
            needed = [self._sizes.argmax()] if self.method.approximate else self.offered
            require_banks(self.method, [whole_window(self.pictures[int(n)]) for n in needed])
            return measure(self.method, list(map(_as_window, self.batches)), work)

        return self._once("scale", build)

    @cached_property
    def offered(self) -> Indices:
        """The numbers of the pictures that have something to copy."""
        return np.flatnonzero(self._sizes)

    def offers(self, without: int | None) -> bool:
        """Whether any picture but one has something to copy."""
        return len(self.offered) > int(without is not None and self._sizes[without] > 0)

    def prior(self, work: Work) -> "Prior | None":
        """The prior of the pictures, unless they are too few or the method has none."""
        aligned = self.options.aligned
        if len(self.offered) < (1 if aligned else _FEWEST_LEARNED) or not self.method.approximate:
            return None
        from .._learning.prior import learn_prior

        def learn() -> "Prior":
            given = (
                self.pictures,
                self.offered,
                self.scale(work),
                _Rivals(weakref.proxy(self)),
                work,
            )
            earlier = self._earlier.pop("prior", None)
            return learn_prior(*given, aligned=aligned, is_table=self.is_table, earlier=earlier)

        return self._once("prior", learn)

    def job_in(self, numbers: Sequence[int], picture: Picture, region: Region, work: Work) -> Job:
        """The job of a search for a `region` of a `picture` in the whole of some pictures."""
        sources = [source for number in numbers for source in self.whole(number, work)]
        return Job(picture, region, sources, self.scale(work), None)

    def whole(self, number: int, work: Work) -> list[Source]:
        """A picture as a source, or none if it has nothing to copy."""

        def build() -> list[Source]:
            window = whole_window(self.pictures[number])
            return build_source(self.method, number, window, self.scale(work), None, work)

        return self._once(int(number), build) if self._keeps(number) else build()

    def sources(
        self,
        picture: Picture,
        region: Region,
        margin: int,
        without: int | None,
        work: Work,
        *,
        split: bool,
    ) -> list[Source]:
        """The sources for a region, by what is known within `margin`, `without` one picture.

        With `split` they do not depend on where the region lies.
        """
        if not self.offers(without):
            return []
        sides = extent(region.box)[3 - picture.ndim :]
        if self._is_searched_whole(math.prod(side + 2 * margin for side in sides)):
            return [s for n in self.offered.tolist() if n != without for s in self.whole(n, work)]
        offered = [number for number in self.offered[:_FEW_PICTURES].tolist() if number != without]
        alike = (number for number in offered if self.pictures[number].shape == picture.shape)
        guess = None if split or len(self.offered) > _FEW_PICTURES else next(alike, None)
        found = self._index(work).retrieve(picture, region, margin, without, guess, work)
        sources = [source for window in found for source in self._retrieved(window, work)]
        return sources or self.whole(offered[0], work)

    def _prepare(self, work: Work, *, average: bool) -> None:
        self.scale(work)
        if (prior := self.prior(work)) and average:
            prior.parts(work)
        if prior and prior.aligned:
            return
        if not self._is_searched_whole():
            self._index(work)
        if self._is_searched_whole() or len(self.offered) <= _MOST_PREPARED:
            work.map(lambda n: self.whole(n, work), filter(self._keeps, self.offered.tolist()))

    @cached_property
    def _digests(self) -> set[bytes]:
        return {digest for batch in self.batches for digest in digests(batch)}

    @cached_property
    def _sizes(self) -> Indices:
        """By picture, the pixels of the window that it offers, or 0 if it has nothing to copy."""
        sizes = [np.zeros(0, np.intp)]
        for batch in self.batches:
            usable = _as_window(batch)[2].reshape(batch.n_items, -1)
            sizes.append(np.where(usable.any(1), usable.shape[1], 0))
        return np.concatenate(sizes)

    @cached_property
    def _has_room(self) -> bool:
        """Whether the banks of all pictures may stay in memory."""
        n_bytes = (
            batch.n_items * self.method.bank_bytes(batch.holes.shape[-3:], batch.n_channels)
            for batch in self.batches
        )
        return sum(n_bytes) <= _MOST_KEPT

    def _is_searched_whole(self, n_pixels: int = 0) -> bool:
        """Whether the index is of no use for windows of so many pixels."""
        if not self.method.approximate:
            return True
        few = len(self.offered) < _FEWEST_LEARNED
        return few and int(self._sizes.sum()) <= max(2 * n_pixels, _FEW_PIXELS)

    def _keeps(self, number: int) -> bool:
        """Whether a picture's banks stay in memory. A large one is mostly searched in windows."""
        return self._is_searched_whole() or (self._has_room and self._sizes[number] <= _FEW_PIXELS)

    def _index(self, work: Work) -> "Index":
        from .._learning.index import Index

        def build() -> Index:
            return Index(self.pictures, self.scale(work), work, self._earlier.pop("index", None))

        return self._once("index", build)

    def _retrieved(self, window: "Retrieved", work: Work) -> list[Source]:
        """A window that the index found, as a source."""
        number, box, same_scene = window
        picture = self.pictures[number]
        if box == whole(picture.holes.shape):
            found = self.whole(number, work)
        else:
            cut = picture, box, picture.usable(box)
            found = build_source(self.method, number, cut, self.scale(work), None, work)
        return [replace(source, same_scene=same_scene) for source in found]

    def _as_floats(self) -> "Model | None":
        """The model of the pictures on scikit-image's scale, unless they hold the same numbers."""
        by_white = defaultdict(list)
        for batch in self.batches:
            by_white[white_of(batch.array.dtype)].append(Range.of(batch))
        ranges = {white: Range.joined(own) for white, own in by_white.items()}
        least, names = min(ranges), ("training image", "other training image")
        ratios = {white: find_ratio(own, ranges[least], names) for white, own in ranges.items()}
        if all(ratio == Ratio() for ratio in ratios.values()):
            return None
        floats = {w: Ratio(1, least if ratio == Ratio() else w) for w, ratio in ratios.items()}
        return self._of([rescaled(b, floats[white_of(b.array.dtype)]) for b in self.batches])

    def _of(self, batches: Sequence[Picture]) -> "Model":
        return Model(
            batches, self.options, keeps_numbers=self.keeps_numbers, is_table=self.is_table
        )

    def _reusable(self) -> dict[Any, Any]:
        """The indexes and priors that a model with more pictures need only extend."""
        found = dict(self._earlier)
        for key, part in list(self._parts.items()):
            if key in ("index", "prior") or isinstance(key, tuple):
                found[key] = part._reusable() if isinstance(part, Model) else part
        return found

    def _variants(self) -> list["Model"]:
        """The models in other units or of some channels that have been made of this one."""
        return [part for part in list(self._parts.values()) if isinstance(part, Model)]

    def _once(self, key: Any, build: Callable[[], Part]) -> Part:
        with self._locks.setdefault(key, threading.Lock()):
            if key not in self._parts:
                self._parts[key] = build()
        return self._parts[key]


class _Rivals(NamedTuple):
    """The fills that the prior of a `model` is tested against; see `_learning.prior.Rivals`."""

    model: Model

    def search(self, picture: Picture, hole: Mask, numbers: Sequence[int]) -> Floats:
        from .._learning.filling import filled_values

        region, work = make_region(runs.find(hole), 1), Work()
        depth = max(min(extent(region.box)[3 - picture.ndim :]) // 2, 1)
        job = self.model.job_in(numbers, picture, replace(region, depth=depth), work)
        return filled_values(job, self.model.method.fill(job, False, work), work)

    def estimate(self, picture: Picture) -> Planes:
        from .filling import fill_alone  # here, as that module stands on this one

        options = check_options(channel_axis=-1, average=True, blend=True, preserve_range=True)
        return fill_alone(picture, options, Work()).pixels


def measure(method: Method, windows: Sequence[Excerpt], work: Work) -> Scale:
    """The scale of some windows, or an error if they have nothing to copy."""
    filled = [(picture.pixels[box], usable) for picture, box, usable in windows if usable.any()]
    if not filled:
        raise ValueError(nothing_to_copy())
    return method.measure(filled, work)


def build_source(
    method: Method, number: int, window: Excerpt, scale: Scale, region: Region | None, work: Work
) -> list[Source]:
    """A window as a source for one region or for any, or none if it has nothing to copy."""
    picture, box, usable = window
    if not usable.any():
        return []
    require_banks(method, [window])
    banks = method.build(picture.pixels[box], usable, scale, region, work)
    return [Source(number, picture, box, banks)]


def require_banks(method: Method, windows: Sequence[Excerpt]) -> None:
    """Raise unless the banks of some windows fit in the free memory."""
    require_memory(
        sum(method.bank_bytes(usable.shape, p.n_channels) for p, _, usable in windows),
        f"The feature banks of {sum(usable.size for _, _, usable in windows):,} pixels",
        SMALLER_BANKS,
    )


def _as_window(batch: Picture) -> Excerpt:
    """What may be copied from an image, or from a stack, whose images are laid plane on plane."""
    if not batch.is_batch:
        return whole_window(batch)
    pixels = batch.pixels.reshape(-1, *batch.pixels.shape[2:])
    usable = batch.usable().reshape(pixels.shape[:3])
    return Picture(pixels, -1, np.broadcast_to(False, usable.shape)), whole(usable.shape), usable
