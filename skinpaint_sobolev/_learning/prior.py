"""The learned prior of a training set, from top to bottom.

1. A bounded sample of the images is split into a part to learn from and a part to test on.
2. If they have one shape, the test shows whether position counts, which makes them *aligned*.
3. The test tunes the process of position (`calibration`), and weighs it against the other parts
   (`estimates`). For images that are not aligned this waits until a best estimate is asked for.
4. All aligned images join the stack in which analogues are sought.

So only step 4 costs more with more images, and it alone is run when a few are added.
"""

import itertools
import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._core.limits import require_memory
from .._core.options import Options
from .._core.picture import Picture, Pictures
from .._core.scale import Scale
from .._core.threads import Work
from .._kernels.memory import Floats, Indices, Mask, Planes
from .calibration import Validation, held_out, hidden_masks
from .estimates import Mixture, Surroundings
from .process import Design, Evidence, Position, Settings
from .samples import (
    Units,
    gather,
    read_columns,
    read_windows,
    settled,
    thinning,
    window_shape,
)
from .stack import BLOCK, RANK, Stack, fill_with_means

_SMALL_FRAME = 1024  # values; such aligned images are filled whole, and many at a time
_N_SAMPLED = 2048  # images that are learned from
_MOST_PIXELS = 10_000  # of a frame in validation; a larger one is thinned out
_MOST_SAMPLED = 2**23  # values of the sample, in such frames
_WINDOW_VALUES = 2**21  # of all training windows
_CASE_PIXELS, _N_CASES = 100_000, (25, 100)  # of the windows that weigh the parts; and their number
_CASES_A_WINDOW = 5  # at most, as more tell nothing new
_N_SEEN = 128  # values that a training image's own gaps are estimated from
_N_TRIALS = 8  # boxes that the patch search is tried on
N_SEARCHED = 2  # the nearest training images that it is given
_OUTDONE = 0.55  # it serves better if it leaves less than this share of the prior's error
_NEAR_COPY = 0.1  # the distance of a near copy is less than this share of the variance
_LEEWAY = 4  # times the usual distance of a near copy, within which an image is taken to have one


class Rivals(Protocol):
    """The fills that a prior is tested against."""

    def search(self, picture: Picture, hole: Mask, numbers: Sequence[int]) -> Floats:
        """The patch search's fill of a `hole` from some training images, as `filled_values`."""

    def estimate(self, picture: Picture) -> Planes:
        """The pixels of a `picture`, with the best estimate that needs no training set."""


class Parts(NamedTuple):
    """What a prior has learned."""

    position: Position | None
    mixture: Mixture | None  # None where position alone fills whole frames
    frame: Design | None = None  # of a whole frame, in that case
    search_within: float = 0  # an analogue that is nearer than this is better registered


@dataclass(eq=False)
class Prior:
    """The prior of some `images`. It holds no option of a fill, and can serve several threads."""

    images: Pictures
    sample: Indices  # the numbers of those that it is learned from
    units: Units
    rivals: Rivals
    aligned: bool
    _parts: Parts | None = None

    def __post_init__(self) -> None:
        self._lock = threading.Lock()

    def holds(self, picture: Picture) -> bool:
        """Whether the images are aligned, and a `picture` lies in their frame."""
        return self.aligned and picture.frame.shape == self.images.batches[0].holes.shape[-3:]

    def serves(self, picture: Picture, options: Options) -> bool:
        """Whether the prior has a say in a picture's fill: in its frame, or for a best estimate."""
        return self.holds(picture) or (options.average and options.blend)

    def parts(self, work: Work) -> Parts:
        """What is learned, which is done now if it was put off."""
        with self._lock:
            self._parts = self._parts or _Learner(
                self.images, self.sample, self.units, work
            ).unaligned(self.rivals)
        return self._parts

    @property
    def nbytes(self) -> int:
        """The memory that the prior holds, besides its images."""
        position, mixture, frame, _ = self._parts or Parts(None, None)
        return sum(part.nbytes for part in (position and position.stack, mixture, frame) if part)

    def extended(
        self, images: Pictures, offered: Indices, rivals: Rivals, work: Work
    ) -> "Prior | None":
        """The prior of `images` that start with its own, or None if it must be learned anew."""
        shapes = {batch.shape for batch in images.batches}
        if not np.array_equal(_sample(images, offered), self.sample) or (
            len(shapes) > 1 and len({batch.shape for batch in self.images.batches}) == 1
        ):
            return None
        parts = self._parts
        if self.aligned and parts and parts.position:
            new = np.arange(len(self.images), len(images))
            position = _Learner(images, self.sample, self.units, work).joined(parts.position, new)
            parts = parts._replace(position=position, frame=parts.frame and _frame(position.stack))
        return Prior(images, self.sample, self.units, rivals, self.aligned, parts)


def learn_prior(
    images: Pictures,
    offered: Indices,
    scale: Scale,
    rivals: Rivals,
    work: Work,
    *,
    aligned: bool | None,
    is_table: bool,
    earlier: Prior | None = None,
) -> Prior:
    """The prior of some `images`, of which those with the numbers `offered` have usable pixels.

    `aligned` says whether they share a frame, and None leaves that to validation. If `is_table`,
    they are rows whose columns may have any units. An `earlier` prior is that of the first few.
    """
    earlier = earlier if earlier and earlier.units.scale.equals(scale) else None
    if earlier and (prior := earlier.extended(images, offered, rivals, work)):
        return prior
    sample, parts = _sample(images, offered), None
    units = Units.of_table(scale, *gather(images, sample)) if is_table else Units(scale)
    if aligned is not False and len({batch.shape for batch in images.batches}) == 1:
        learner = _Learner(images, sample, units, work)
        if aligned or learner.validation().position_counts():
            parts = learner.aligned(None if aligned else rivals)
    return Prior(images, sample, units, rivals, parts is not None, parts)


def _sample(images: Pictures, offered: Indices) -> Indices:
    """The numbers of those `offered` images that are learned from, in even steps."""
    size = min(images[0].holes.size, _MOST_PIXELS) * images[0].n_channels
    count = settled(len(offered))
    return offered[: count : math.ceil(count / min(max(_MOST_SAMPLED // size, RANK), _N_SAMPLED))]


def _frame(stack: Stack) -> Design:
    sites = stack.sites(np.argwhere(np.ones(stack.shape, bool)))
    return Design(stack, sites, sites)


class _Learner:
    """The steps of learning from some `images`."""

    def __init__(self, images: Pictures, sample: Indices, units: Units, work: Work) -> None:
        self.images, self.units, self.work = images, units, work
        self.sample, self.first = sample, images[0]
        held = held_out(len(self.sample))
        self.taught, self.tested = self.sample[~held], self.sample[held]
        self.is_table = units.columns is not None
        self.is_small = self.first.pixels.size <= _SMALL_FRAME * (4 if self.is_table else 1)
        self.step = 1 if self.is_table else thinning(self.first, _MOST_PIXELS)
        self._validation: Validation | None = None

    def validation(self) -> Validation:
        """The held-out images with the stack of the others, thinned out if they are large."""
        if self._validation is None:
            tested = read_columns(self.images, self.tested, self.units, self.work, self.step)
            stack = self._stack(self.taught, Settings(), self.step)
            self._validation = Validation(stack, tested.T, self.work, ordered=not self.is_table)
        return self._validation

    def aligned(self, rivals: Rivals | None) -> Parts | None:
        """The parts of aligned images; or None if there are `rivals`, whose search does better."""
        n_images, size = len(self.images), self.first.pixels.size
        require_memory(
            4 * size * (2 * n_images + min(n_images, RANK) + 2),
            f"The prior of {n_images:,} aligned images",
            "Use fewer or smaller images, or aligned=False.",
        )
        settings, mixture, within = self.validation().calibrate(), None, 0.0
        if not (self.is_small or self.is_table):
            taught = self._taught_position(settings)
            if rivals and (within := self._search_within(taught, rivals)) == math.inf:
                return None
            mixture = self._mixture(taught, None)
            del taught
        self._validation = None
        position = Position(self._stack(self.sample, settings), settings)
        position = self.joined(position, np.setdiff1d(np.arange(n_images), self.sample))
        return Parts(position, mixture, _frame(position.stack) if self.is_small else None, within)

    def unaligned(self, rivals: Rivals) -> Parts:
        """The parts of images that share no frame. Among thumbnails, position may still tell."""

        def untrained(around: Surroundings) -> Planes:
            array = np.moveaxis(np.nan_to_num(around.values), 0, -1)[(0,) * (3 - around.ndim)]
            return rivals.estimate(Picture(array, -1, ~around.known[0]))[around.hole].T

        shapes = {batch.shape for batch in self.images.batches}
        if len(shapes) > 1 or window_shape([self.first]) != self.first.holes.shape:
            return Parts(None, self._mixture(None, untrained))
        # Along the boundary the other parts outweigh it, so it need not meet that itself.
        position = self._taught_position(self.validation().tune()._replace(fade=0))
        mixture = self._mixture(position, untrained)
        return Parts(position if (mixture.in_frame != mixture.anywhere).any() else None, mixture)

    def joined(self, position: Position, numbers: Indices) -> Position:
        """A position whose stack has the images of some further `numbers` too, in their places."""
        if not len(numbers):
            return position
        stack, n_images = position.stack, position.stack.n_images + len(numbers)
        old = np.setdiff1d(np.arange(n_images), numbers)
        values = np.empty((len(stack.values), n_images), np.float32)
        known = None if stack.known is None else np.ones(values.shape, bool)
        kept: Any = slice(len(old)) if old[-1] < numbers[0] else old
        values[:, kept] = stack.values
        if known is not None:
            known[:, kept] = stack.known
        base, at_once = None, 8 * BLOCK // len(values) + 1
        for some in np.split(numbers, range(at_once, len(numbers), at_once)):
            block = read_columns(self.images, some, self.units, self.work)
            if (lacking := np.isnan(block)).any():
                known = np.ones(values.shape, bool) if known is None else known
                known[:, some] = ~lacking
                base = base or stack.of_members()
                self._complete(block, lacking, Position(base, position.settings))
            values[:, some] = block
        stack = replace(stack, values=values, known=known, members=old[stack.members])
        return position._replace(stack=stack)

    def _taught_position(self, settings: Settings) -> Position:
        """The process of the images that are not held out, at full size."""
        is_full = self.step == 1
        stack = self.validation().stack if is_full else self._stack(self.taught, settings)
        return Position(stack, settings)

    def _stack(self, numbers: Indices, settings: Settings, step: int = 1) -> Stack:
        """The stack of some images, with their gaps estimated: one step of EM from the means."""
        values = read_columns(self.images, numbers, self.units, self.work, step)
        shape = self.first.holes[::step, ::step, ::step].shape
        known = fill_with_means(values, shape, self.work)
        if known is not None:
            start = Position(Stack.of(values.copy(), known, shape, self.work), settings)
            self._complete(values, ~known, start)
            del start
        return Stack.of(values, known, shape, self.work)

    def _complete(self, values: Planes, lacking: Mask, position: Position) -> None:
        """Give the `lacking` of some `values` (value, image) their conditional means, in place."""
        (stack, settings), is_blank = position, lacking.all(0)
        values[:, is_blank], images = (
            stack.mean[:, None],
            np.flatnonzero(lacking.any(0) & ~is_blank),
        )
        frame = _frame(stack) if self.is_small else None

        def whole_frames(some: Indices) -> None:
            assert frame is not None
            wanted = np.ascontiguousarray(lacking[:, some].T)
            rows = np.where(wanted, np.float32(np.nan), values[:, some].T)
            mean = Evidence(frame, rows, wanted, settings, settings.depth).moments(settings)[0]
            values[:, some] = np.where(wanted, mean, rows).T

        def one_image(image: int) -> None:
            gaps = lacking[:, image].reshape(*stack.shape, -1)
            seen = np.where(gaps, np.float32(np.nan), values[:, image].reshape(gaps.shape))
            corner, ndim = np.zeros(3, np.intp), self.first.ndim
            hole = np.asarray(gaps.any(-1))
            around = Surroundings(np.moveaxis(seen, -1, 0), hole, corner, ndim, self.work)
            evidence = around.evidence(position, _N_SEEN)
            mean = around.conditioned(evidence, settings, around.points, with_std=False)[0, 0]
            values[gaps.ravel(), image] = mean.T[gaps[around.hole]]

        if frame and len(images):
            self.work.map(whole_frames, np.split(images, range(256, len(images), 256)))
        else:
            self.work.map(one_image, images.tolist())

    def _mixture(
        self, position: Position | None, untrained: Callable[[Surroundings], Planes] | None
    ) -> Mixture:
        taught, tested = ([self.images[n] for n in some] for some in (self.taught, self.tested))
        shape, ndim = window_shape(taught), self.first.ndim
        size = math.prod(shape)
        count = min(
            _WINDOW_VALUES // (size * self.first.n_channels) + 1,
            math.ceil(sum(picture.holes.size for picture in taught) / size),
        )
        windows = read_windows(taught, shape, count, self.units, self.work)[0]
        room = _CASES_A_WINDOW * sum(picture.holes.size for picture in tested) // size
        count = min(int(np.clip(_CASE_PIXELS // size, *_N_CASES)), room)
        truths, corners = read_windows(tested or taught, shape, count, self.units, self.work)
        holes = hidden_masks(shape, count)
        cases = [*filter(None, map(self._case, truths, holes, corners))]
        return Mixture.fit(windows, cases, position, untrained, ndim, self.work)

    def _case(
        self, truth: Planes, hole: Mask, corner: Indices
    ) -> tuple[Surroundings, Planes] | None:
        """A window (channel, *box) with its known pixels in a `hole` hidden, and those pixels."""
        known = ~np.isnan(truth[0])
        if not (hole & known).any() or not (known & ~hole).any():
            return None
        seen = np.where(hole, np.float32(np.nan), truth)
        return Surroundings(seen, hole & known, corner, self.first.ndim, self.work), truth[
            :, hole & known
        ]

    def _search_within(self, position: Position, rivals: Rivals) -> float:
        """The distance of the nearest analogue within which the patch search errs far less.

        The frames of a moving camera are much alike in each place, but registering them always does
        better. Among aligned images it does so only for one that has a near copy.
        """
        tested = [self.images[number] for number in self.tested]
        shape, scale = window_shape(tested), self.units.scale
        truths, corners = read_windows(tested, shape, _N_TRIALS, self.units, self.work)
        boxes = itertools.compress(
            hidden_masks(shape, 5 * _N_TRIALS), itertools.cycle([0, 1, 0, 0, 0])
        )

        def trial(number: int, hole: Mask) -> list[float]:
            if not (case := self._case(truths[number], hole, corners[number])):
                return []
            (around, truth), picture = case, tested[number * len(tested) // _N_TRIALS]
            evidence = around.evidence(position)
            if not evidence.is_covered[0]:
                return []
            hidden = np.zeros_like(picture.holes)
            hidden[*(around.points + around.corner).T] = True
            damaged = replace(picture, holes=picture.holes | hidden, allowed=None, missing=None)
            searched = rivals.search(
                damaged, hidden, self.taught[evidence.images[0, :N_SEARCHED]].tolist()
            )
            predicted = scale.expanded(around.by_position(evidence, position.settings)[0].T)
            errors = np.sqrt(
                np.square([predicted, searched] - scale.expanded(truth.T)).mean((1, 2))
            )
            return [*errors, evidence.distances[0, 0], np.nanvar(evidence.rows)]

        found = self.work.map(lambda pair: trial(*pair), enumerate(boxes))
        by_prior, by_search, distances, variances = np.reshape([*filter(None, found)], (-1, 4)).T
        if by_search.sum() >= _OUTDONE * by_prior.sum():
            return 0
        if np.median(distances - _NEAR_COPY * variances) > 0:
            return math.inf
        return _LEEWAY * float(np.median(distances))
