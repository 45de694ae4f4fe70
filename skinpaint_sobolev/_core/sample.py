"""What kind of values a picture holds, by a sample of small tiles from all over it.

The tiles lie on a lattice that depends on the picture's shape alone, so the samples of its chunks
add up to that of the whole.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .._kernels.memory import Floats, Indices
from .picture import Picture

_TILE = 8  # pixels along a side of a tile
_N_TILES = 8  # along each axis of an image; a signal has their square
_N_PLANES = 3  # along each further axis
_PATCH = 4  # the side of the patches that are compared for repeats

_FEWEST_PAIRS = 64  # of known neighbours, from which the kind of values can be told
_MOST_CLASSES, _MOST_GREYS = 256, 32  # the second holds for a grey picture that is not mostly flat
_BUSY = 0.25  # the share of unequal neighbours from which a picture is not mostly flat
_FLAT = 0.25  # Cohen's kappa from which a value's neighbours agree with it beyond chance
_COMMON = 0.25  # a colour of a palette has this much of an even share of the pixels
_BETWEEN_CLASSES = 0.9  # the share of all steps that go from one class straight to another
_GRADUAL = 0.8  # the share of all steps that are small in a quantised slope


class Sample(NamedTuple):
    """The known pixels of the lattice."""

    shape: tuple[int, ...]  # of the lattice: (plane, row, column), with any further axes as planes
    places: Indices  # (n,): flat, in the lattice
    values: NDArray[Any]  # (n, channel), real

    @classmethod
    def of(cls, picture: Picture, among: tuple[int, int] | None = None) -> "Sample":
        """The sample of a picture or a stack, or of the part of its frame that it is.

        A stack may lie `among` the frames of a longer one: (its first frame, their number).
        """
        own = picture.holes.shape
        starts, lengths = (among[:1], among[1:]) if among else ([0] * (len(own) - 3), own[:-3])
        lines = _lattice((*lengths, *picture.frame.shape))
        corner = [*starts, *picture.frame.corner.tolist()]
        lines = [line - start for line, start in zip(lines, corner, strict=True)]
        ranks = [np.flatnonzero((x >= 0) & (x < side)) for x, side in zip(lines, own, strict=True)]
        at = np.ix_(*(line[rank] for line, rank in zip(lines, ranks, strict=True)))
        shape, known = tuple(map(len, lines)), picture.known(at)
        values = picture.pixels[at][known]
        values = np.hstack([values.real, values.imag]) if picture.is_complex else values
        places = np.ravel_multi_index(np.ix_(*ranks), shape)[known]
        return cls((int(np.prod(shape[:-2])), *shape[-2:]), places, values)

    @classmethod
    def joined(cls, samples: Sequence["Sample"]) -> "Sample":
        """The sample of a picture, from the `samples` of its chunks."""
        shapes, places, values = zip(*samples, strict=True)
        return cls(shapes[0], np.concatenate(places), np.concatenate(values))

    def holds_classes(self) -> bool | None:
        """Whether the values are classes or a palette's colours; None if too few are known.

        A class is a value whose neighbours mostly agree with it, which those of a count do not. A
        palette's colour is a common one of a few that are not evenly spaced, as counts are. Nearly
        each step must join two of them, which is not so at an antialiased edge. Small steps among
        evenly spaced values are a slope that was rounded.
        """
        tiles, keys = self._tiles()
        first = np.concatenate([tiles[:, 1:].ravel(), tiles[:, :, 1:].ravel()])
        second = np.concatenate([tiles[:, :-1].ravel(), tiles[:, :, :-1].ravel()])
        both = (first == first) & (second == second)
        first, second = first[both], second[both]
        if len(first) < _FEWEST_PAIRS:
            return None
        levels, is_step = np.unique(keys), first != second
        is_busy_grey = self.values.shape[1] == 1 and is_step.mean() > _BUSY
        most = min(_MOST_GREYS if is_busy_grey else _MOST_CLASSES, len(keys) // 8)
        if not 2 <= len(levels) <= most:
            return False
        first, second = np.searchsorted(levels, first), np.searchsorted(levels, second)
        colours = np.empty((len(levels), self.values.shape[1]))
        colours[np.searchsorted(levels, keys)] = self.values / 2  # halves cannot overflow
        ends = np.bincount(np.r_[first, second], minlength=len(levels))
        agreeing = 2 * np.bincount(first[~is_step], minlength=len(levels))
        share, (n_rungs, rung) = ends / ends.sum(), _ladder(colours)
        is_class = agreeing >= ends * (share + _FLAT * (1 - share))
        if not n_rungs:
            is_class |= share >= _COMMON / len(levels)
        first, second = first[is_step], second[is_step]
        sizes = np.abs(colours[first] - colours[second]).max(1, initial=0)
        is_small = sizes <= rung * (1.5 + n_rungs / 16)
        if n_rungs > 4 and np.count_nonzero(is_small) > _GRADUAL * len(sizes):
            return False
        n_between = np.count_nonzero(is_class[first] & is_class[second])
        return bool(n_between >= _BETWEEN_CLASSES * len(sizes))

    def repeats(self) -> bool:
        """Whether most patches that are not flat recur exactly, as in a pattern or a drawing."""
        tiles = self._tiles()[0]
        if min(tiles.shape[1:]) < _PATCH:
            return False
        patches = sliding_window_view(tiles, (_PATCH, _PATCH), (1, 2)).reshape(-1, _PATCH**2)
        counts = np.unique(_keys(patches[patches.max(1) > patches.min(1)]), return_counts=True)[1]
        return bool(counts[counts > 1].sum() > counts.sum() / 2)

    def _tiles(self) -> tuple[Floats, Floats]:
        """A number for each colour: by (tile, row, column) with NaN for unknown, and by pixel."""
        keys, (n_planes, height, width) = _keys(self.values), self.shape
        lattice = np.full(self.shape, np.nan)
        lattice.flat[self.places] = keys
        rows, columns = min(height, _TILE), min(width, _TILE)
        tiles = lattice.reshape(n_planes, -1, rows, width // columns, columns).swapaxes(2, 3)
        return tiles.reshape(-1, rows, columns), keys


def _lattice(shape: Sequence[int]) -> list[Indices]:
    """The lines of the lattice along each axis of a picture of some `shape`."""
    n_tiles = _N_TILES**2 if shape[-2] == 1 else _N_TILES
    lines = []
    for axis, side in enumerate(shape):
        width, count = (min(side, _TILE), n_tiles) if axis >= len(shape) - 2 else (1, _N_PLANES)
        count = min(count, side // width)
        starts = (side - width) * np.arange(count) // max(count - 1, 1)
        lines.append((starts[:, None] + np.arange(width)).ravel())
    return lines


def _keys(rows: NDArray[Any]) -> Floats:
    """A number for each row of values, which is the same for equal rows and hardly for others."""
    keys = np.zeros(len(rows))
    for place, column in enumerate(rows.T):
        keys += column.astype(float) / (rows.shape[1] * np.sqrt(place + np.pi))
    return keys


def _ladder(colours: Floats) -> tuple[int, float]:
    """The most evenly spaced values in a channel of some colours and their step, or else zeros."""
    gaps = max((np.diff(np.unique(channel)) for channel in colours.T), key=len)
    if len(gaps) < 2 or 3 * np.count_nonzero(gaps <= 1.5 * gaps.min()) < 2 * len(gaps):
        return 0, 0.0
    return len(gaps) + 1, float(gaps.min())
