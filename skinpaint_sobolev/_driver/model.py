"""The model: all that is learned from the training pictures once, and that no fill changes."""

import functools
import math
import operator
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from .._core.boxes import extent, whole
from .._core.channels import ChannelCounts, choose_groups
from .._core.job import Method, Source
from .._core.limits import require_memory
from .._core.messages import SMALLER_BANKS, nothing_to_copy
from .._core.options import Options
from .._core.picture import Group, Picture, Pictures
from .._core.region import Region
from .._core.sample import Sample
from .._core.scale import Scale
from .._core.shapes import check_alike
from .._core.threads import Work
from .._core.units import Range, Ratio, find_ratio, rescaled, white_of
from .._kernels.memory import Indices
from .._paper.training_set import Excerpt, whole_window
from .._patches.method import Multiscale
from .duplicates import digests, is_duplicate, likely_duplicates, without_repeats

if TYPE_CHECKING:  # they need SciPy, which a plain call goes without
    from .._learning.aligned.prior import Prior
    from .._learning.index.retrieval import Index, Retrieved

Part = TypeVar("Part")

_FEW_PICTURES = 4  # among so few, one of the same shape is taken for another exposure
_FEWEST_ALIGNED = 8  # fewer pictures cannot show that position counts, and are searched whole
_FEW_PIXELS = 2**17  # so small a training set costs no more to search than to look up
_MOST_KEPT = 2**29  # bytes of banks; beyond them, a window's banks are built when it is retrieved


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
    imputer does. It can serve several threads at once, and its pickle holds nothing that is built.
    """

    def __init__(
        self, batches: Sequence[Picture], options: Options, *, keeps_numbers: bool = False
    ) -> None:
        for batch in batches:
            check_alike(batches[0], batch)
        self.batches, self.pictures = list(batches), Pictures(batches)
        self.options, self.keeps_numbers = options, keeps_numbers
        self.seconds = 0.0  # that `prepare` took, and would take again in another process
        self._parts: dict[Any, Any] = {}
        self._locks: dict[Any, threading.Lock] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        make = functools.partial(Model, keeps_numbers=self.keeps_numbers)
        return make, (self.batches, self.options)

    def extended(self, batches: Sequence[Picture]) -> "Model":
        """The model with some more `batches`, of which a repeat offers nothing to copy.

        The holes of all batches must hold zeros.
        """
        seen = set(self._digests)
        model = self._of([*self.batches, *(without_repeats(batch, seen) for batch in batches)])
        vars(model)["_digests"] = seen
        return model

    def prepare(self, work: Work, *, preserve_range: bool) -> None:
        """Build now what fills are likely to need."""
        model, start = self.in_one_unit(preserve_range=preserve_range), time.perf_counter()
        if self.options.time_axis is None and not model.seconds:  # frames need no banks
            for group in choose_groups(self.options, [model.counts]):
                model.of_channels(group)._prepare(work)
            self.seconds = model.seconds = time.perf_counter() - start

    @property
    def nbytes(self) -> int:
        """The memory that the banks, the index and the prior hold."""
        parts = list(self._parts.items())
        sources = [source for key, part in parts if isinstance(key, int) for source in part]
        index, prior = self._parts.get("index"), self._parts.get("prior")
        held = [bank for source in sources for bank in source.banks]
        held += [index, prior and prior.stack, *self._variants()]
        return sum(part.nbytes for part in held if part)

    @property
    def is_aligned(self) -> bool:
        """Whether the pictures were found to share a frame, as far as the model is built."""
        return bool(self._parts.get("prior")) or any(m.is_aligned for m in self._variants())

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
        return self._once(group, lambda: self._of([b.channels(group) for b in self.batches]))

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
        """The prior of the pictures, if they are aligned."""
        aligned, shapes = self.options.aligned, {batch.shape for batch in self.batches}
        enough = aligned is None and len(self.offered) >= _FEWEST_ALIGNED
        if len(shapes) != 1 or not self.method.approximate or not (aligned or enough):
            return None
        from .._learning.aligned.verdict import learn_prior

        return self._once("prior", lambda: learn_prior(self, self.options, aligned is True, work))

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

    def _prepare(self, work: Work) -> None:
        self.scale(work)
        if self.prior(work):
            return
        if not self._is_searched_whole():
            self._index(work)
        work.map(
            lambda number: self.whole(number, work), filter(self._keeps, self.offered.tolist())
        )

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
        few = len(self.offered) < _FEWEST_ALIGNED
        return few and int(self._sizes.sum()) <= max(2 * n_pixels, _FEW_PIXELS)

    def _keeps(self, number: int) -> bool:
        """Whether a picture's banks stay in memory. A large one is mostly searched in windows."""
        return self._is_searched_whole() or (self._has_room and self._sizes[number] <= _FEW_PIXELS)

    def _index(self, work: Work) -> "Index":
        from .._learning.index.retrieval import Index

        return self._once("index", lambda: Index(self.pictures, self.scale(work), work))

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
        return Model(batches, self.options, keeps_numbers=self.keeps_numbers)

    def _variants(self) -> list["Model"]:
        """The models in other units or of some channels that have been made of this one."""
        return [part for part in list(self._parts.values()) if isinstance(part, Model)]

    def _once(self, key: Any, build: Callable[[], Part]) -> Part:
        with self._locks.setdefault(key, threading.Lock()):
            if key not in self._parts:
                self._parts[key] = build()
        return self._parts[key]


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
