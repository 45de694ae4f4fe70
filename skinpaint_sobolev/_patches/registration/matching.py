"""Template matching of a boundary band against every place of the sources."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._kernels.matching import Matcher
from ..._kernels.matrices import mapped_steps, product, rescaled, translation
from ..._kernels.memory import Floats
from ..._numerics.basics import LEAST_OVERLAP, TINY
from ..analysis.boundary import Boundary, Samples
from ..hole import Hole

# Samples of the band that are tried at every place: the fewest, and for each pixel of its radius.
_N_SCANNED, _SCANNED_PER_PIXEL = 60, 3
_MOST_MATCHED = 2**17  # pixels


class Match(NamedTuple):
    """A place where the band matches, with its matrix at full resolution."""

    error: float
    source: int
    matrix: Floats
    level: int  # at which it was found
    rotated: bool = False  # then it stays rigid until full resolution, lest it deform to fit


def _linear(*rows: Sequence[float]) -> Floats:
    matrix = np.eye(4)
    matrix[3 - len(rows) : 3, 3 - len(rows) : 3] = rows
    return matrix


def _rotation(cosine: float, sine: float, zoom: float = 1) -> Floats:
    return _linear([zoom * cosine, zoom * sine], [-zoom * sine, zoom * cosine])


def _views() -> list[Floats]:
    """Rotations all the way round, in steps of 7 degrees; the slightest also at other scales."""
    initials, cosine, sine = [], 1.0, 0.0
    for step in range(26):
        zooms = (1, 8 / 9, 9 / 8, 0.8, 1.25) if step < 2 else (1,)
        initials += [
            _rotation(cosine, side, zoom) for zoom in zooms for side in sorted({sine, -sine})
        ]
        cosine, sine = (255 * cosine - 32 * sine) / 257, (255 * sine + 32 * cosine) / 257
    return initials


# Rotations are made from the sides of right triangles, since sines round differently on each CPU.
_ROTATIONS = [(35 / 37, 12 / 37), (4 / 5, 3 / 5), (3 / 5, 4 / 5), (12 / 37, 35 / 37), (0, 1)]
SHIFT = [np.eye(4)]
# By number of axes, the linear maps under which a picture may repeat itself.
SYMMETRIES = {
    1: [_linear([-1])],
    2: [
        *(
            _linear([y, 0], [0, x])
            for y, x in [(1, -1), (-1, 1), (-1, -1), (0.8, 0.8), (1.25, 1.25)]
        ),
        *(_rotation(cosine, sign * sine) for cosine, sine in _ROTATIONS for sign in (1, -1)),
    ],
    3: [_linear(*np.diag(signs)) for signs in [(1, 1, -1), (1, -1, 1), (-1, 1, 1), (-1, -1, -1)]],
}
VIEWS = _views()  # in which another image may show the same place, the likeliest first


def is_small(hole: Hole, level: int) -> bool:
    """Whether a level's banks are small enough to be matched more than once."""
    return sum(bank.grid.size for bank in hole.banks(level)) <= _MOST_MATCHED


def match_boundary(
    boundary: Boundary,
    level: int,
    points: Samples,
    initials: Sequence[Floats],
    count: int,
    other: bool = False,
) -> list[Match]:
    """The `count` best places for each of some `initials`, which are linear maps; best first.

    With `other`, only other pictures are searched, and they may have any gain.
    """
    hole, n, grey = boundary.hole, len(points), boundary.values(level, points).mean(1)
    if other:  # as much contrast as a source has, which keeps the sums' rounding small
        grey = 0.5 + (grey - grey.mean()) / (4 * grey.std() + np.float32(TINY))
    samples = grey, boundary.structure(level, points)
    centre = (boundary.centre / 2**level).astype(int)
    every = math.ceil(n / max(_N_SCANNED, _SCANNED_PER_PIXEL * boundary.radius / 2**level))
    arms = np.concatenate([points, boundary.inside(level)[::2]]) - centre
    steps = [mapped_steps(initial, arms) for initial in initials]
    reach = np.abs(np.concatenate(steps).T, order="C").max(1).tolist()
    found = []
    for source in range(other * hole.n_own, len(hole.sources)):
        banks = hole.kernel_banks(level)
        matcher = Matcher(banks, source, hole.n_channels, reach, LEAST_OVERLAP, other)
        for number, mapped in enumerate(steps):
            errors, places = matcher.best(mapped[:n], *samples, mapped[n:], count, every)
            pairs = zip(errors.tolist(), places.tolist(), strict=True)
            found += [(error, source, number, place) for error, place in pairs]
            hole.work.advance()
    # An initial transform turns about the centre, and a place is where the centre lands.
    matches, to_centre = [], translation(-centre)
    for error, source, number, place in sorted(found)[: count * len(initials)]:
        matrix = rescaled(product(initials[number], to_centre), -level)
        matrix[:3, 3] += [step << level for step in place]
        matches.append(Match(error, source, matrix, level, bool(matrix[1, 2])))
    return matches
