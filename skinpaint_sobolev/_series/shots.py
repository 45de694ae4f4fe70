"""Cutting a clip into shots, and telling those that move from those that stand still."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._kernels.warping import inverted
from .._numerics.basics import FEW, TINY, subsample
from .clip import Clip
from .motion import Frame, Link, register, with_local

_LOST = 0.02  # a frame with a smaller share of known pixels than its neighbours tells nothing
_SMALLEST = 24  # the side of a frame that can be registered
# At a cut, a match leaves this share of the variance, and so many times what is usual nearby.
_UNRELATED, _SUDDEN, _NEARBY = 0.3, 6, 5
_UNLIKE = 0.75  # of their variance: frames on its two sides differ by more, as they lie
# In a shot that moves, registration leaves this share of the error at rest, in so many links.
_MOVING, _MOVING_SHARE = 0.5, 0.3


class Shot(NamedTuple):
    """Frames with no cut between them. If they move, the links of each to the last and the next."""

    frames: range
    lost: list[int]
    back: dict[int, Link]
    forth: dict[int, Link]


def find_shots(clip: Clip) -> Iterator[Shot]:
    """The shots of a clip. A lost frame at a cut goes with the nearer side."""
    counts = np.array([np.count_nonzero(clip.known(t).any(0)) for t in range(len(clip))])
    shown = np.flatnonzero(counts > _LOST * counts.max()).tolist()
    pairs = list(itertools.pairwise(shown))
    links = _links(clip, shown)
    misfits = np.array([back.error / (back.variance + TINY) for back, _ in links])
    cuts = [k for k in range(len(pairs)) if _is_sudden(misfits, k) and _parts(clip, shown, k + 1)]
    ends = [0, *((sum(pairs[k]) + 2) // 2 for k in cuts), len(clip)]
    for start, stop in itertools.pairwise(ends):
        own = [k for k, (a, b) in enumerate(pairs) if start <= a < b < stop and misfits[k] < np.inf]
        shot = Shot(range(start, stop), sorted(set(range(start, stop)) - set(shown)), {}, {})
        if _moves([links[k][0] for k in own]):
            _spread_links(shot, {pairs[k]: links[k] for k in own}, clip.shape)
        yield shot


def _moves(links: list[Link]) -> bool:
    """Whether enough of some links fit far better with their motion than at rest."""
    gains = [link.error < _MOVING * link.at_rest < np.inf for link in links]
    return sum(gains) >= max(_MOVING_SHARE * len(gains), 1)


def _parts(clip: Clip, shown: list[int], first: int) -> bool:
    """Whether no frame that is near the `first` of a shot resembles one from before it."""
    before, after = shown[max(first - _NEARBY, 0) : first], shown[first : first + _NEARBY]
    links = [_at_rest(clip, a, b) for a in before for b in after]
    return all(link.error > _UNLIKE * link.variance for link in links)


def _links(clip: Clip, shown: list[int]) -> list[tuple[Link, Link]]:
    """For each two frames in a row, the links from the later and from the earlier."""
    links: list[tuple[Link, Link]] = []
    if clip.ndim != 2 or min(clip.shape[1:]) < _SMALLEST:
        return [
            (link, link)
            for link in map(lambda pair: _at_rest(clip, *pair), itertools.pairwise(shown))
        ]
    guess = np.eye(4)
    for (a, earlier), (b, later) in itertools.pairwise((t, _frame(clip, t)) for t in shown):
        clip.work.advance()
        if not (earlier.known.any() and later.known.any()):
            links.append((_at_rest(clip, a, b),) * 2)
            continue
        back = register(later, earlier, guess)
        gains = np.reciprocal(np.maximum(back.gains, np.float32(TINY)))
        forth = replace(
            back, matrix=inverted(back.matrix), gains=gains, offsets=-back.offsets * gains
        )
        guess = back.matrix if back.error < _UNRELATED * back.variance else np.eye(4)
        links.append((with_local(back, later, earlier), with_local(forth, earlier, later)))
    return links


def _frame(clip: Clip, t: int) -> Frame:
    known = np.asarray(clip.known(t).all(0))
    return Frame(clip.read(t, known), known, clip.holes(t), clip.work)


def _at_rest(clip: Clip, a: int, b: int) -> Link:
    """The link of two frames that are not registered."""
    both = np.asarray(clip.known(a).all(0) & clip.known(b).all(0))
    some = subsample(np.flatnonzero(both), 4 * FEW)
    ones, error, variance = np.ones(clip.n_channels, np.float32), np.inf, 1.0
    if len(some) > 1:
        first, second = (clip.read(t, both).reshape(len(ones), -1)[:, some] for t in (a, b))
        error, variance = (
            float((second - first).var(1).mean()),
            float(max(first.var(1).mean(), second.var(1).mean())),
        )
    return Link(np.eye(4), ones, 0 * ones, error, error, variance)


def _is_sudden(misfits: np.ndarray, k: int) -> bool:
    """Whether a link fits far worse than those near it. One that has no overlap tells nothing."""
    near = np.delete(misfits, k)[max(k - _NEARBY, 0) : k + _NEARBY]
    usual = np.median(near[near < np.inf]) if (near < np.inf).any() else 0
    return bool(max(_UNRELATED, _SUDDEN * usual) < misfits[k] < np.inf)


def _spread_links(
    shot: Shot, links: dict[tuple[int, int], tuple[Link, Link]], shape: tuple[int, ...]
) -> None:
    """Give each step of a shot a link. Through lost frames, the motion is taken to be steady."""
    centre = np.array([shape]) // 2
    steps = {(a, b): [_part(link, b - a) for link in both] for (a, b), both in links.items()}
    speeds = np.array([back.places(centre)[0][0] for back, _ in steps.values()])
    jerk = float(np.square(np.diff(speeds, axis=0)).sum(1).mean()) if len(speeds) > 1 else 1
    starts = np.array([a for a, _ in steps])
    pairs = list(steps)
    for t in shot.frames[:-1]:
        a, b = pairs[max(int(np.searchsorted(starts, t, "right")) - 1, 0)]
        back, forth = steps[a, b]
        if (a, b) != (t, t + 1):
            back, forth = (replace(link, slip=jerk + 0.01, local=()) for link in (back, forth))
        shot.back[t + 1], shot.forth[t] = back, forth


def _part(link: Link, n: int) -> Link:
    """One of `n` equal steps that make up a link, to first order."""
    if n == 1:
        return link
    matrix = np.eye(4) + (link.matrix - np.eye(4)) / n
    share, one = np.float32(1 / n), np.float32(1)
    return replace(
        link, matrix=matrix, gains=one + (link.gains - one) * share, offsets=link.offsets * share
    )
