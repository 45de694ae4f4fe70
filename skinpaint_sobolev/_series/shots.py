"""Cutting a block into shots, and telling those that move from those that stand still.

Large frames are registered as thumbnails, which is enough for both. Only if they move are they
registered again at full size, and then round their holes.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._core.boxes import Box, extent, grown, origin, whole
from .._core.holes import separate_regions
from .._core.messages import NOTHING_KNOWN
from .._core.picture import Picture
from .._core.region import Region
from .._kernels.memory import Floats, Indices, Mask
from .._kernels.warping import rescaled
from .._numerics.basics import FEW, TINY, subsample
from .._numerics.pyramid import Level
from .._patches.presets import SHALLOW_DEPTH
from .block import Block
from .motion import BAND, Link, Pyramid, register, register_near

_LOST = 0.02  # a frame is lost if it has less than this share of the best one's known pixels
_SMALLEST = 24  # the side of a frame that can be registered
_THUMBNAIL = 2**17  # the most pixels that are registered as a whole
_PROBE = 128  # the radius of the box of a large frame that stands for all of it
_DENSE = 0.25  # a large frame is registered as a whole if its holes' bands cover this share of it
_NEARBY = 5  # links or frames on each side of a cut, with which it is compared
# At a cut, registration leaves a share of the variance, and a multiple of what it leaves nearby.
_UNRELATED, _SUDDEN = 0.3, 6
_UNLIKE = 0.75  # unregistered frames on both sides of a cut differ by this share of their variance
# In a shot that moves, registration leaves a share of the error at rest, in a share of the links.
_MOVING, _MOVING_SHARE = 0.5, 0.3
_GROWTH = 1.3  # of the squared change from one step to two: 1 in noise, and 2 in a random walk
_N_TERMS = 10  # of a link: a homography, a gain and an offset
_LEAST_SLIP = 0.01  # the squared error, in pixels, of a motion that is guessed

Pair = tuple[int, int]  # of frames


class Shot(NamedTuple):
    """Frames with no cut between them. If they move, the links of each to the last and the next."""

    frames: range
    lost: list[int]
    back: dict[int, Link]
    forth: dict[int, Link]


def is_shown(n_known: Indices) -> Mask:
    """Which frames are not lost, by the number of known pixels in each."""
    return np.asarray(n_known > _LOST * n_known.max())


def find_shots(block: Block) -> Iterator[Shot]:
    """The shots of a block. A lost frame at a cut goes with the side that is nearer in time."""
    n_frames, times = len(block.frames), block.times
    counts = np.array([np.count_nonzero(block.known(t).any(0)) for t in range(n_frames)])
    if not (shown := np.flatnonzero(is_shown(counts)).tolist()):
        raise ValueError(NOTHING_KNOWN)
    pairs, links = list(itertools.pairwise(shown)), _links(block, shown)
    misfits = np.array([link.error / (link.variance + TINY) for link in links])
    waits = np.maximum(np.diff(times[shown]) / np.diff(shown), 1)
    if waits.max(initial=1) > 1 and not _moves(links) and _evolves(block, shown):
        misfits /= np.square(waits)  # a long wait between two dates then explains a large change
    cuts = [k for k in range(len(pairs)) if _is_sudden(misfits, k) and _parts(block, shown, k + 1)]
    ends = np.searchsorted(times, [times[list(pairs[k])].mean() for k in cuts], "right").tolist()
    for start, stop in itertools.pairwise([0, *ends, n_frames]):
        own = [k for k, (a, b) in enumerate(pairs) if start <= a < b < stop and misfits[k] < np.inf]
        shot = Shot(range(start, stop), sorted(set(range(start, stop)) - set(shown)), {}, {})
        if start < block.wanted.stop and stop > block.wanted.start:
            if _moves([links[k] for k in own]):
                _link_each_step(block, shot, {pairs[k]: links[k] for k in own})
            yield shot


def _links(block: Block, shown: list[int]) -> list[Link]:
    """For each two `shown` frames in a row, the link from the later to the earlier."""
    if block.ndim != 2 or min(block.shape[1:]) < _SMALLEST:
        return [_at_rest(block, *pair) for pair in itertools.pairwise(shown)]
    level, links, guess = _n_halvings(block.shape), list[Link](), np.eye(4)
    thumbnails = ((t, _thumbnail(block, t, level)) for t in shown)
    for (a, earlier), (b, later) in itertools.pairwise(thumbnails):
        block.work.advance()
        if not (earlier.known.any() and later.known.any()):
            links.append(_at_rest(block, a, b))
            continue
        link = register(later, earlier, guess)
        guess = link.matrix if link.error < _UNRELATED * link.variance else np.eye(4)
        # Some of a smooth frame's change fits a motion by chance, as Akaike's criterion tells.
        at_rest = link.at_rest * math.exp(-2 * _N_TERMS / later.n_independent())
        links.append(replace(link, matrix=rescaled(link.matrix, -level), at_rest=at_rest))
    return links


def _n_halvings(shape: tuple[int, ...]) -> int:
    """How often a frame of some `shape` is halved to give its thumbnail."""
    count = 0
    while np.prod(shape) > _THUMBNAIL * 4**count and min(shape[1:]) >> count > 4 * _SMALLEST:
        count += 1
    return count


def _thumbnail(block: Block, t: int, n_halvings: int) -> Pyramid:
    """Frame `t` at a coarser level, where a cell is known if about as much of it is as of most."""
    strips = []
    for strip in block.strips(4, 2**n_halvings):
        values, known = block.read(t, strip)
        level = Level.of(values, np.asarray(known.all(0), np.float32))
        for _ in range(n_halvings):
            level = level.halved(block.work)
        strips.append((level.values, level.weight))
    values, weight = (np.concatenate(parts, -2) for parts in zip(*strips, strict=True))
    known = weight > 0.9 * weight.sum() / max(np.count_nonzero(weight), 1)
    return Pyramid(values * known, known, block.work)


def _at_rest(block: Block, a: int, b: int) -> Link:
    """The link between the frames `a` and `b` without registration."""
    both = np.asarray(block.known(a).all(0) & block.known(b).all(0))
    points = np.transpose(np.unravel_index(subsample(np.flatnonzero(both), 4 * FEW), both.shape))
    ones, error, variance = np.ones(block.n_planes, np.float32), np.inf, 1.0
    if len(points) > 1:
        first, second = (block.read_points(t, points)[0] for t in (a, b))
        error = float((second - first).var(1).mean())
        variance = float(max(first.var(1).mean(), second.var(1).mean()))
    return Link(np.eye(4), ones, 0 * ones, error, error, variance)


def _is_sudden(misfits: Floats, k: int) -> bool:
    """Whether link `k` fits far worse than those near it. One that has no overlap tells nothing."""
    near = np.delete(misfits, k)[max(k - _NEARBY, 0) : k + _NEARBY]
    usual = np.median(near[near < np.inf]) if (near < np.inf).any() else 0
    return bool(max(_UNRELATED, _SUDDEN * usual) < misfits[k] < np.inf)


def _parts(block: Block, shown: list[int], first: int) -> bool:
    """Whether no frame from ``shown[first]`` on resembles one that is nearby before it."""
    before, after = shown[max(first - _NEARBY, 0) : first], shown[first : first + _NEARBY]
    links = (_at_rest(block, a, b) for a in before for b in after)
    return all(link.error > _UNLIKE * link.variance for link in links)


def _evolves(block: Block, shown: list[int]) -> bool:
    """Whether `shown` frames that are close in time differ more over two steps than over one."""
    spans, votes = block.times[shown[2:]] - block.times[shown[:-2]], []
    for first in np.argsort(spans, kind="stable")[:_NEARBY].tolist():
        pairs = itertools.combinations(shown[first : first + 3], 2)
        early, both, late = (_at_rest(block, *pair).error for pair in pairs)
        votes.append(both > _GROWTH * max(early, late))
    return bool(2 * np.count_nonzero(votes) > len(votes))


def _moves(links: list[Link]) -> bool:
    """Whether enough of some links fit far better with their motion than at rest."""
    n_better = np.count_nonzero([link.error < _MOVING * link.at_rest < np.inf for link in links])
    return bool(n_better >= max(_MOVING_SHARE * len(links), 1))


def _link_each_step(block: Block, shot: Shot, links: dict[Pair, Link]) -> None:
    """Give a shot the links of each step, from those between the pairs of frames that it shows.

    Through lost frames, the motion is taken to be steady in time.
    """
    times, pairs, centre = block.times, list(links), np.array([block.shape]) // 2
    refiner = _Refiner(block)
    both = {pair: refiner.refine(link, *pair) for pair, link in links.items()}
    speeds = [(both[a, b][0].places(centre)[0] - centre) / (times[b] - times[a]) for a, b in pairs]
    jerk = float(np.square(np.diff(speeds, axis=0)).sum(-1).mean()) if len(pairs) > 1 else 1
    for t in shot.frames[:-1]:
        a, b = pairs[max(int(np.searchsorted([a for a, _ in pairs], t, "right")) - 1, 0)]
        (back, forth), step = both[a, b], times[t + 1] - times[t]
        if (a, b) != (t, t + 1):
            share, slip = step / (times[b] - times[a]), jerk * step**2 + _LEAST_SLIP
            is_between = a <= t < b  # tones are not extrapolated
            back, forth = (x.part(share, share if is_between else 0, slip) for x in (back, forth))
        shot.back[t + 1], shot.forth[t] = back, forth


class _Refiner:
    """Refines the links of a block at full size, as far as the holes need them."""

    def __init__(self, block: Block) -> None:
        self.block, self._is_large = block, _n_halvings(block.shape) > 0
        self._whole = lru_cache(2)(lambda t: _crop(block, t, whole(block.shape)))

    def refine(self, rough: Link, a: int, b: int) -> tuple[Link, Link]:
        """The links from frame `b` to an earlier frame `a` and back, from their `rough` link.

        A large hole gets a motion of its own, for parallax. In a large frame with few holes each
        does, so that the frame need not be read as a whole.
        """
        shape, has_lost, link = self.block.shape, b > a + 1, rough
        regions = [[] if has_lost else self._regions(t) for t in (b, a)]
        covered = max(sum(np.prod(extent(grown(r.box, BAND, shape))) for r in x) for x in regions)
        if self._is_large and not has_lost and covered < _DENSE * np.prod(shape):
            link = self._near(rough, None, (b, a), self._probe(b), None) or rough
            tone = _steadier(link, rough)
            link = replace(link, gains=tone.gains, offsets=tone.offsets)
        else:
            regions = [[r for r in own if r.depth > SHALLOW_DEPTH] for own in regions]
            if self._is_large:
                other, corner = self._whole(a), np.zeros(3, np.intp)
                link = (
                    register_near(self._whole(b), other, None, (corner, corner), rough.matrix, None)
                    or rough
                )
            rough = link
        back = self._with_local(link, rough, (b, a), regions[0])
        return back, self._with_local(link.inverse(), rough.inverse(), (a, b), regions[1])

    def _probe(self, t: int) -> Box:
        """Of nine boxes of frame `t`, the one with most contrast."""
        shape, boxes = self.block.shape, []
        for row, column in itertools.product(*(np.arange(1, 4) * side // 4 for side in shape[1:])):
            centre = slice(0, 1), slice(row, row + 1), slice(column, column + 1)
            boxes.append(grown(centre, _PROBE, shape))

        def contrast(box: Box) -> float:
            values, known = self.block.read(t, tuple(slice(p.start, p.stop, 8) for p in box))
            values = values[:, known.all(0)]
            return float(values.var(1).sum() * values.size) if values.size else 0

        return max(boxes, key=contrast)

    def _regions(self, t: int) -> list[Region]:
        holes = self.block.holes(t)
        return separate_regions(Picture(holes[0], None, holes), 4, batch=True)

    def _with_local(self, link: Link, rough: Link, pair: Pair, regions: list[Region]) -> Link:
        """The `link` of a `pair` of frames, with a motion for each of the first one's `regions`."""
        shape, local = self.block.shape, []
        for region in regions:
            box = grown(region.box, BAND, shape)
            if own := self._near(rough, link.matrix, pair, box, region.within(0, box)):
                local.append((grown(region.box, 3, shape), own.matrix, own.error))
        return replace(link, local=local)

    def _near(
        self, start: Link, prior: Floats | None, pair: Pair, box: Box, holes: Mask | None
    ) -> Link | None:
        """`register_near` for a `box` of the first of a `pair` of frames, with any `holes`."""
        if (reach := _reach(start, box, self.block.shape)) is None:
            return None
        frame, other = (
            _crop(self.block, pair[0], box),
            _crop(self.block, pair[1], reach),
        )
        return register_near(frame, other, holes, (origin(box), origin(reach)), start.matrix, prior)


def _steadier(of_box: Link, of_thumbnail: Link) -> Link:
    """The link whose gains are nearer to 1: blur biases a box's, and aliasing a thumbnail's."""
    return min(of_box, of_thumbnail, key=lambda link: np.abs(link.gains - 1).sum())


def _reach(link: Link, box: Box, shape: tuple[int, ...]) -> Box | None:
    """Where a `box` may land in the other frame of a `link`, if it does."""
    corners = link.places(np.array([*itertools.product(*((p.start, p.stop - 1) for p in box))]))[0]
    low = (corners.min(0) - BAND).clip(0, shape).astype(int)
    high = (corners.max(0) + BAND + 1).clip(0, shape).astype(int)
    return tuple(map(slice, low.tolist(), high.tolist())) if (low < high).all() else None


def _crop(block: Block, t: int, box: Box) -> Pyramid:
    """A `box` of frame `t`, to be registered."""
    values, planes = block.read(t, box)
    known = np.asarray(planes.all(0))
    return Pyramid(values * known, known, block.work)
