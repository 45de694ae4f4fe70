"""The tasks of the three passes over the chunks. Boxes have the axes (plane, row, column)."""

import itertools
import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import joblib
import numpy as np
from numpy.typing import NDArray

from .._core.boxes import Box, extent, inside, join_runs, origin, overlap
from .._core.guide import Guide
from .._core.limits import require_memory
from .._core.messages import NO_MARKS
from .._core.options import Options
from .._core.picture import Frame, Group, Picture, four_axes, split_missing
from .._core.reading import check_marks, read_picture
from .._core.region import paint_runs
from .._core.result import Result
from .._core.threads import Work
from .._driver.batches import remembered
from .._driver.filling import fill, fill_windows
from .._driver.model import Model
from .._driver.survey import Setup, Survey, set_up
from .._driver.windows import Planner, Window
from .._kernels import runs as kernels
from .._kernels.memory import Indices

Index = tuple[int, ...]  # of a chunk
Block = Sequence[Any]  # a chunk of the image, mask, ignore mask, source mask and guide, or None
_AS_RUN = [0, 1, 2, 2]  # the axis of each number of a run


@dataclass(frozen=True)
class Chunks:
    """The chunks of an image."""

    edges: tuple[tuple[int, ...], ...]  # on each axis, from 0 to its length
    ndim: int

    @classmethod
    def from_chunks(cls, chunks: Sequence[Sequence[int]]) -> "Chunks":
        """From Dask's chunks, without the channel axis."""
        sides = [(1,)] * (3 - len(chunks)) + [tuple(lengths) for lengths in chunks]
        return cls(tuple((0, *itertools.accumulate(lengths)) for lengths in sides), len(chunks))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the whole image."""
        return tuple(edges[-1] for edges in self.edges)

    def box(self, index: Index) -> Box:
        """The box of a chunk."""
        return tuple(slice(e[i], e[i + 1]) for e, i in zip(self.edges, index, strict=True))

    def chunks_in(self, box: Box) -> Iterator[tuple[Index, Box]]:
        """The chunks that meet a box, in raster order, and where they lie as seen from it.

        A box that passes an end of the image goes on at the other, and may meet a chunk twice.
        """
        for met in itertools.product(*map(_along, self.edges, box)):
            index, place = zip(*met, strict=True)
            yield index, place

    def places_in(self, box: Box, index: Index) -> Iterator[Box]:
        """What `chunks_in` gives for one chunk."""
        axes = zip(map(_along, self.edges, box), index, strict=True)
        return itertools.product(*([at for i, at in met if i == own] for met, own in axes))


def _along(edges: Sequence[int], part: slice) -> Iterator[tuple[int, slice]]:
    """The number and the place of each chunk that meets a range of one axis."""
    side = edges[-1]
    for shift in range(part.start // side * side, part.stop, side):
        start, stop = max(part.start - shift, 0), min(part.stop - shift, side)
        for i in range(bisect_right(edges, start) - 1, bisect_left(edges, stop)):
            yield i, slice(edges[i] + shift, edges[i + 1] + shift)


class Parcel(NamedTuple):
    """A model on its way to the workers, each of which builds its banks only once."""

    digest: str
    model: Model

    @classmethod
    def of(cls, options: Options, images: list[Any], masks: list[Any]) -> "Parcel":
        """The parcel of some training images, or of none, with their source masks."""
        axis = options.channel_axis
        sources = [
            read_picture(image, channel_axis=axis, source_mask=mask, name="training image")
            for image, mask in zip(images, masks, strict=True)
        ]
        digest = joblib.hash((options.of_the_fit(), sources)) if sources else ""
        return cls(digest, Model(sources, options))

    def opened(self) -> Model:
        """The model, with all that this process has built of it."""
        return remembered(self.digest, lambda: self.model) if self.digest else self.model


class Findings(NamedTuple):
    """What the first pass found in a chunk."""

    survey: Survey
    # The runs of the crossing holes, by group of channels. None is for any other group.
    crossing: dict[Group | None, Indices]
    is_marked: bool  # whether it has a mask, or could mark its own holes


class Plan(NamedTuple):
    """The windows of each shard, and for each chunk the (shard, window) numbers that need it."""

    setup: Setup
    shards: list[list[tuple[Group, Window]]]
    needs: dict[Index, list[tuple[int, int]]]


class Piece(NamedTuple):
    """The part of a window that lies in one chunk."""

    number: int  # of the window, in its shard
    box: Box  # in the window
    picture: Picture


class Paste(NamedTuple):
    """Filled pixels for one chunk."""

    points: Indices  # (n, 3), in the chunk
    group: Group
    values: list[NDArray[Any]]  # (n, channel): of the result, and of any spread


Pieces = dict[int, list[Piece]]  # by shard


@dataclass(frozen=True, eq=False)
class Passes:
    """The steps for one image in some `chunks`."""

    planner: Planner
    chunks: Chunks
    n_shards: int
    n_threads: int
    keeps_units: bool  # whether the image came in a labelled or masked container
    guide: tuple[float, np.dtype[Any]] | None  # the zoom and the dtype that one was given with

    def fill_whole(self, block: Block, parcel: Parcel) -> Any:
        """The result for an image of one chunk."""
        picture = self._read(None, block)
        check_marks(picture, has_mask=block[1] is not None)
        with Work(self.n_threads) as work:
            return _arrays(fill(picture, parcel.opened(), self.planner.options, work))

    def survey(self, index: Index, block: Block) -> Findings:
        """Survey a chunk, with its crossing holes for each group that a channel may be in."""
        picture = self._read(index, block)
        survey, holes = Survey.joined([Survey.of(picture)]), {None: picture.holes}
        if picture.missing is not None:
            # Any other group has a channel that this chunk lacks altogether, and so all its holes.
            groups = survey.counts.possible_groups(self.planner.options)
            holes |= {group: picture.holes_of(group) for group in groups}  # type: ignore[misc]
        crossing: Any = {group: self._divided(index, mask)[1] for group, mask in holes.items()}
        return Findings(survey, crossing, block[1] is not None or picture.can_mark_holes)

    def plan(self, findings: Sequence[Findings], parcel: Parcel) -> Plan:
        """Set the fill up, and deal out the windows of the crossing holes, the largest first."""
        survey, options = Survey.joined([own.survey for own in findings]), self.planner.options
        if not any(own.is_marked for own in findings):
            raise ValueError(NO_MARKS.format(survey.dtype))
        setup = set_up(survey, parcel.opened(), options)
        windows = []
        for group in setup.groups:
            runs = join_runs([own.crossing.get(group, own.crossing[None]) for own in findings])
            windows += [(group, own) for own in self.planner.windows(runs, self.chunks.edges)]
        windows.sort(key=lambda pair: -math.prod(extent(pair[1].box)))
        plan = Plan(setup, [[] for _ in range(self.n_shards)], defaultdict(list))
        for count, (group, window) in enumerate(windows):
            number, shard = divmod(count, self.n_shards)
            plan.shards[shard].append((group, window))
            for index in dict(self.chunks.chunks_in(window.box)):
                plan.needs[index].append((shard, number))
        return plan

    def cut(self, index: Index, block: Block, plan: Plan) -> Pieces:
        """A chunk's pieces: copies, which do not keep the chunk in memory."""
        if index not in plan.needs:
            return {}
        picture, pieces = self._read(index, block), defaultdict(list)
        for shard, number in plan.needs[index]:
            window = plan.shards[shard][number][1].box
            for chunk in self.chunks.places_in(window, index):
                box = overlap(window, chunk)
                piece = Piece(number, inside(box, window), picture.crop(inside(box, chunk)))
                pieces[shard].append(piece)
        return dict(pieces)

    def fill_shard(
        self, shard: int, plan: Plan, parcel: Parcel, pieces: Sequence[Sequence[Piece]]
    ) -> list[tuple[Index, Paste]]:
        """Fill the windows of a shard, one at a time, from the `pieces` that the chunks sent."""
        by_window = defaultdict(list)
        for piece in itertools.chain(*pieces):
            by_window[piece.number].append(piece)
        pastes: list[tuple[Index, Paste]] = []
        for number, (group, window) in enumerate(plan.shards[shard]):
            crop = _assembled(by_window[number], Frame(origin(window.box), self.chunks.shape))
            with Work(self.n_threads) as work:
                result = fill_windows(
                    crop, {group: window.in_crop()}, parcel.opened(), plan.setup, work
                )
            pastes += self._pastes(result, group, window)
        return pastes

    def finish(
        self,
        index: Index,
        block: Block,
        plan: Plan,
        parcel: Parcel,
        pastes: dict[Index, list[Paste]],
    ) -> Any:
        """A chunk of the result."""
        picture, chunk = self._read(index, block), self.chunks.box(index)
        windows = {
            group: Window(chunk, self._divided(index, picture.holes_of(group))[0]).in_crop()
            for group in plan.setup.groups
        }
        with Work(self.n_threads) as work:
            result = fill_windows(picture, windows, parcel.opened(), plan.setup, work)
        for points, group, values in pastes.get(index, ()):
            for out, own in zip((result.pixels, result.spreads), values, strict=False):
                out[*points.T[..., None], list(group)] = own  # type: ignore[index]
        return _arrays(result)

    def _read(self, index: Index | None, block: Block) -> Picture:
        """The chunk with some `index` as a picture, or the whole image for None."""
        (image, mask, ignored, allowed, guide), axis = block, self.planner.options.channel_axis
        frame = None if index is None else Frame(origin(self.chunks.box(index)), self.chunks.shape)
        picture = read_picture(
            image, mask, channel_axis=axis, ignore_mask=ignored, source_mask=allowed, frame=frame
        )
        if self.guide is not None:
            drawn = Guide(four_axes(guide, axis), picture.holes.shape, *self.guide)
            picture = replace(picture, guide=drawn)
        return picture.with_white(1.0) if self.keeps_units else picture

    def _divided(self, index: Index, holes: NDArray[np.bool_]) -> tuple[Indices, Indices]:
        """The runs of a chunk's inner `holes` and of its crossing ones, in the whole image."""
        chunk = self.chunks.box(index)
        return self.planner.within(kernels.find(holes) + origin(chunk)[_AS_RUN], chunk)

    def _pastes(
        self, result: Result, group: Group, window: Window
    ) -> Iterator[tuple[Index, Paste]]:
        """What a window's `result` holds for each chunk."""
        kept = overlap(window.box, window.core or window.box)
        outs = [out for out in (result.pixels, result.spreads) if out is not None]
        for index, chunk in self.chunks.chunks_in(kept):
            box = overlap(kept, chunk)
            if len(points := np.argwhere(paint_runs(window.runs, 0, box)) + origin(box)):
                values = [out[*(points - origin(window.box)).T][:, group] for out in outs]
                yield index, Paste(points - origin(chunk), group, values)


def bundle(cuts: Sequence[Pieces]) -> Pieces:
    """The pieces of some chunks, together."""
    pieces = defaultdict(list)
    for shard, own in itertools.chain(*(cut.items() for cut in cuts)):
        pieces[shard].extend(own)
    return dict(pieces)


def send(shard: int, pieces: Pieces) -> list[Piece]:
    """A shard's part of a bundle."""
    return pieces.get(shard, [])


def sort_pastes(shards: Sequence[Sequence[tuple[Index, Paste]]]) -> dict[Index, list[Paste]]:
    """The pastes of all shards, by chunk."""
    by_chunk = defaultdict(list)
    for index, paste in itertools.chain(*shards):
        by_chunk[index].append(paste)
    return dict(by_chunk)


def _arrays(result: Result) -> Any:
    """The array of a result, or a pair of that and its spread."""
    return result.array if result.spread is None else (result.array, result.spread)


def _assembled(pieces: Sequence[Piece], frame: Frame) -> Picture:
    """The picture of a window that lies at some place in a `frame`, from all its pieces."""
    first, parts = pieces[0].picture, [piece.picture for piece in pieces]
    shape = tuple(np.max([[part.stop for part in piece.box] for piece in pieces], 0).tolist())
    require_memory(
        math.prod(shape) * first.n_channels * (first.array.itemsize + 1),
        f"The window round one hole, of shape {shape[3 - first.ndim :]},",
        "Lower search_radius, or give the workers more memory.",
    )

    def joined(arrays: Sequence[Any]) -> Any:
        """The window's array from those of the pieces. Where one is None, it holds zeros."""
        if (like := next((array for array in arrays if array is not None), None)) is None:
            return None
        out = np.zeros(shape + like.shape[3:], like.dtype)
        for piece, array in zip(pieces, arrays, strict=True):
            out[piece.box] = 0 if array is None else array
        return out

    holes, missing = joined([part.holes for part in parts]), None
    if any(part.missing is not None for part in parts):
        holes, missing = split_missing(joined([part.lacking for part in parts]))
    guides = [part.guide and part.guide.pixels for part in parts]
    return first.with_pixels(
        joined([part.pixels for part in parts]),
        holes=holes,
        missing=missing,
        allowed=joined([part.allowed for part in parts]),
        ignored=joined([part.ignored for part in parts]),
        guide=first.guide and replace(first.guide, pixels=joined(guides), shape=shape),
        has_infinities=any(part.has_infinities for part in parts),
        cropped_from=frame,
    )
