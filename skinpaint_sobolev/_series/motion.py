"""Registering neighbouring frames: one homography for the frame, and one round each hole.

A coarse template match gives the start, and Lucas-Kanade steps refine it from coarse to fine.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._core.boxes import Box, extent, origin
from .._core.threads import Work
from .._kernels.filters import dilate
from .._kernels.matching import Matcher
from .._kernels.memory import Floats, Indices, Mask, Planes
from .._kernels.state import Banks
from .._kernels.warping import inverted, product, translation
from .._numerics.alignment import Alignment, Motion, Samples, Template
from .._numerics.basics import MANY, TINY, WORTHWHILE, subsample
from .._numerics.pyramid import Level, make_banks

_COARSEST = 64  # the longest side of the level at which a frame is matched everywhere
_N_MATCHES, _N_STEPS = 2, 8
BAND = 24  # pixels round a large hole, which its own motion is fitted to
_LEAST_SEEN = 0.2  # the share of the samples that must land on known pixels


@dataclass(frozen=True, eq=False)
class Link:
    """A frame's pixel p is about ``gains * other(matrix p) + offsets``.

    Attributes
    ----------
    error, at_rest, variance : the mean squares of what that leaves, of what is left with no motion,
        and of the frame itself
    slip : the squared error of the motion in pixels, if it is guessed for a frame that is lost
    local : the matrices and errors that serve in some boxes instead
    """

    matrix: Floats
    gains: Planes
    offsets: Planes
    error: float
    at_rest: float
    variance: float
    slip: float = 0
    local: Sequence[tuple[Box, Floats, float]] = ()

    def places(self, points: Indices) -> tuple[Floats, Floats]:
        """Where some points land in the other frame, and the mean squared error there."""
        places, errors = _mapped(self.matrix, points), np.full(len(points), self.error)
        for box, matrix, error in self.local:
            inside = ((points >= origin(box)) & (points < origin(box) + extent(box))).all(1)
            places[inside], errors[inside] = _mapped(matrix, points[inside]), error
        return places, errors

    def inverse(self) -> "Link":
        """The link from the other frame to this one."""
        gains = np.reciprocal(np.maximum(self.gains, np.float32(TINY)))
        offsets = -self.offsets * gains
        return replace(self, matrix=inverted(self.matrix), gains=gains, offsets=offsets)

    def part(self, share: float, tone_share: float, slip: float) -> "Link":
        """A `share` of the motion to first order, and a share of the change of tone."""
        matrix, tone = np.eye(4) + (self.matrix - np.eye(4)) * share, np.float32(tone_share)
        gains = np.float32(1) + (self.gains - np.float32(1)) * tone
        return replace(
            self, matrix=matrix, gains=gains, offsets=self.offsets * tone, slip=slip, local=()
        )


def _mapped(matrix: Floats, points: Indices | Floats) -> Floats:
    landed = matrix[:, 3] + sum(points[:, axis, None] * matrix[:, axis] for axis in range(3))
    return np.asarray(landed[:, :3] / np.maximum(landed[:, 3:], TINY))


class Pyramid:
    """An image's `channels` as a pyramid, with samples of its `known` pixels."""

    def __init__(self, channels: Planes, known: Mask, work: Work) -> None:
        self.known = known
        level = Level.empty(len(channels) + 1, known.astype(np.float32), (0, 4, 4))
        level.values[:-1] = channels
        self.top = ((max(known.shape) - 1) // _COARSEST).bit_length()
        self._banks = make_banks(level, self.top + 1, work)
        self.banks = [Banks([bank]) for bank in self._banks]
        self.centre, self.n_channels = np.array(known.shape) / 2 - 0.5, len(channels)

    def samples(self, level: int, among: Mask | None = None) -> tuple[Samples, Planes]:
        """Some known pixels of a level, half of them for their contrast, and their values."""
        bank = self._banks[level]
        coverage, planes = (
            bank.grid.inner(np.asarray(bank.coverage)),
            bank.grid.inner(bank.features),
        )
        # A cell beside a hole is the mean of only some of its pixels.
        whole = coverage >= min(coverage.max(), 0.99) if level else coverage > 0
        flat = subsample(np.flatnonzero(whole if among is None else whole & among), 2 * MANY)
        points = np.transpose(np.unravel_index(flat, whole.shape))
        order = np.argsort(-planes[-1][*points.T], kind="stable")
        points = points[np.union1d(order[: MANY // 4], subsample(order, MANY // 4))]
        return points.astype(np.int32, order="C"), planes[:-1, *points.T].T.copy()

    def n_independent(self) -> float:
        """About how many independent values the image has: its pixels, less for being smooth."""
        bank, both = self._banks[0], self.known[..., 1:] & self.known[..., :-1]
        grey = bank.grid.inner(bank.features)[:-1].mean(0)
        steps, variance = np.diff(grey)[both], float(grey[self.known].var())
        return max(float(np.square(steps).sum()) / (2 * variance + TINY), 1)

    @cached_property
    def pyramid(self) -> list[tuple[Samples, Planes]]:
        """The samples of each level."""
        return [self.samples(level) for level in range(self.top + 1)]


def register(frame: Pyramid, other: Pyramid, guess: Floats) -> Link:
    """The link from a frame to another, by the simplest motion that fits about as well as any."""
    alignment = _alignment(other, frame.pyramid, frame.centre, float(frame.centre.max()) + 1)
    levels, values = range(frame.top, -1, -1), frame.pyramid[0][1]
    starts = {start.tobytes(): start for start in [guess, *_matches(frame, other)]}
    fits = (_refined(alignment, start, levels, Motion.PROJECTIVE) for start in starts.values())
    free = min(fits, key=lambda matrix: _assessed(alignment, matrix, values).error)
    rest = _assessed(alignment, np.eye(4), values)
    return replace(_simplest(alignment, free, rest, values, frame.centre), at_rest=rest.error)


def register_near(
    frame: Pyramid,
    other: Pyramid,
    holes: Mask | None,
    corners: tuple[Indices, Indices],
    start: Floats,
    prior: Floats | None,
) -> Link | None:
    """The link of a frame, or of the band round its `holes`; None if too little can be compared.

    `frame` and `other` are crops that begin at two `corners`, but all matrices are for the whole
    frames. The fit begins at the better of `start` and any `prior`, which a tie keeps.
    """
    samples = frame.samples(0, None if holes is None else dilate(holes, BAND))
    if len(samples[0]) < BAND * BAND // 4 or not other.known.any():
        return None
    alignment = _alignment(other, [samples], frame.centre, max(frame.known.shape) / 2)
    (corner, other_corner), known = corners, [start] if prior is None else [start, prior]
    moved = [product(translation(-other_corner), own, translation(corner)) for own in known]
    links = [_assessed(alignment, own, samples[1]) for own in moved]
    matrix = min(links, key=lambda link: link.error).matrix
    best = replace(links[0], error=np.inf) if prior is None else links[1]
    for motion in Motion.SHIFT, Motion.PROJECTIVE:
        matrix = _refined(alignment, matrix, [0], motion)
    best = _simplest(alignment, matrix, best, samples[1], frame.centre)
    matrix = product(translation(other_corner), best.matrix, translation(-corner))
    return replace(best, matrix=matrix) if best.error < np.inf else None


def _simplest(
    alignment: Alignment, free: Floats, best: Link, values: Planes, centre: Floats
) -> Link:
    """The best so far, or a `free` matrix, or its shift by whole pixels or by a fraction."""
    shift = translation(_mapped(free, centre[None])[0] - centre)
    shift = _refined(alignment, shift, [0], Motion.SHIFT)
    links = [
        best,
        *(_assessed(alignment, matrix, values) for matrix in (np.rint(shift), shift, free)),
    ]
    # Interpolation smooths the other frame's noise, which lowers the error by up to a third.
    least = min(link.error for link in links)
    return next(link for link in links if WORTHWHILE * link.error <= least)


def _matches(frame: Pyramid, other: Pyramid) -> list[Floats]:
    """The best shifts of the coarsest level."""
    points, values = frame.pyramid[frame.top]
    centre = (frame.centre / 2**frame.top).astype(np.intp)
    steps, grey = points - centre, values.mean(1)
    reach = np.abs(steps).max(0).tolist()
    matcher = Matcher(other.banks[frame.top], 0, frame.n_channels, reach, _LEAST_SEEN, False)
    every = len(steps) // 100 + 1
    _, places = matcher.best(
        steps, grey, np.ones_like(grey), steps[:: 4 * every], _N_MATCHES, every
    )
    return [translation((place - centre) * 2.0**frame.top) for place in places]


def _alignment(
    other: Pyramid, pyramid: Sequence[tuple[Samples, Planes]], centre: Floats, radius: float
) -> Alignment:
    """The alignment of each level's (points, values) in `pyramid` with the frame `other`."""

    def template(level: int) -> Template:
        points, values = pyramid[level]
        return Template(other.banks[level], points, values, points[:: len(points) // 16 + 1].copy())

    return Alignment(template, centre, radius)


def _refined(alignment: Alignment, matrix: Floats, levels: Sequence[int], motion: Motion) -> Floats:
    return alignment.refine(0, matrix, levels, motion, _N_STEPS, fit_gain=True)


def _assessed(alignment: Alignment, matrix: Floats, values: Planes) -> Link:
    gains, offsets, errors, error, _ = alignment.assess(0, matrix)
    error = error if np.mean(errors == errors) > _LEAST_SEEN else np.inf
    return Link(matrix, gains, offsets, error, error, float(values.var(0).mean()))
