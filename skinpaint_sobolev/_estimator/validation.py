"""Test cases with a known answer, made from one damaged picture."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from .._core.channels import ChannelCounts
from .._core.holes import separate_regions
from .._core.messages import NOTHING_KNOWN
from .._core.options import Seed, check_channel_axis, check_int, check_seed
from .._core.picture import Picture, four_axes
from .._core.reading import check_marks, read_picture
from .._core.region import Region
from .._kernels.memory import Mask

_MOST_HIDDEN = 0.2  # of the known pixels, in all pairs together
_MOST_COPIES = 32  # of holes in one pair: enough specks for a steady mean
_CLEARANCES = (4, 1, 0)  # known pixels round a hidden piece; dense damage leaves room for fewer
_TRIES = 100  # places for a piece, before it is cropped
_PROBES = 64  # pixels of a piece that rule out most places at once


def make_validation_pairs(
    image: ArrayLike,
    mask: ArrayLike | None = None,
    *,
    ignore_mask: ArrayLike | None = None,
    n_pairs: int = 5,
    channel_axis: int | None = None,
    random_state: Seed = 0,
) -> tuple[list[tuple[NDArray[Any], ...]], list[np.ma.MaskedArray[Any, Any]]]:
    """Hide known pixels of a damaged picture, so that options can be rated without a clean one.

    The hidden pieces have the shapes of the real holes and lie near them. They are cropped where
    there is no room, or where together they would take more than a fifth of the known pixels.

    Parameters
    ----------
    image : array_like
        The damaged signal, image or volume.
    mask : array_like, optional
        Nonzero on its holes. It may be left out if NaN or a masked array marks them.
    ignore_mask : array_like, optional
        True on pixels that are neither holes nor hidden. It becomes the third item of each tuple.
    n_pairs : int, optional
        How many cases to make; at least the number of folds.
    channel_axis : int, optional
        The axis of the channels. None means that there is none.
    random_state : int, Generator or None, optional
        Where the pieces go: any seed that :func:`numpy.random.default_rng` takes.
        The default gives the same places on every run.

    Returns
    -------
    pairs : list of (image, mask) tuples
        The `X` of a search. Every pair hides the pieces of all pairs, so that no training fold
        holds the answer to a test fold. They share their two arrays.
    truths : list of masked arrays
        The `y` of a search. Each reveals the pieces of one pair, on which that pair is rated.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.model_selection import GridSearchCV
    >>> from skinpaint_sobolev import SobolevInpainter, make_validation_pairs
    >>> damaged = np.tile([0.0, 0, 0, 0, 0, 0, 1, 1], 50)
    >>> damaged[200:210] = np.nan
    >>> pairs, truths = make_validation_pairs(damaged)
    >>> search = GridSearchCV(SobolevInpainter(method="exact"), {"patch_size": [3, 15]})
    >>> search.fit(pairs, truths).best_params_
    {'patch_size': 15}
    """
    n_pairs = check_int("n_pairs", n_pairs, 1)
    axis = check_channel_axis(channel_axis)
    given = read_picture(image, mask, channel_axis=axis, ignore_mask=ignore_mask)
    check_marks(given, has_mask=mask is not None)
    if given.missing is None and given.n_holes == given.n_inside:
        raise ValueError(NOTHING_KNOWN)
    present = ChannelCounts.of(given).present_channels()
    picture = given.channels(present)
    regions = separate_regions(picture, 1)
    if not regions:
        raise ValueError(
            "The image has no hole for the hidden pieces to imitate. Give a mask with holes like "
            "those that you mean to fill."
        )
    rng = random_state
    if not isinstance(rng, np.random.RandomState):
        rng = np.random.RandomState(check_seed("random_state", rng) % 2**32)
    free = picture.known()
    budget = min(picture.holes.sum(), max(_MOST_HIDDEN * free.sum() // n_pairs, 1))
    hidden = [_hide(regions, int(budget), free, rng) for _ in range(n_pairs)]
    holes = picture.holes | np.logical_or.reduce(hidden)
    damaged = _masked(given, holes, present)
    marks = holes.reshape(given.shape) if len(present) == given.n_channels else damaged.mask
    ignored = [] if given.ignored is None else [given.ignored.reshape(given.shape)]
    pair: tuple[Any, ...] = (damaged.filled(0), marks, *ignored)
    return [pair] * n_pairs, [_masked(given, holes & ~own, present) for own in hidden]


def _masked(picture: Picture, holes: Mask, present: list[int]) -> np.ma.MaskedArray[Any, Any]:
    """A picture with some holes masked, and all of the channels that are not `present`."""
    mask = np.ones(picture.array.shape, bool)
    four_axes(mask, picture.channel_axis)[..., present] = holes[..., None]
    return np.ma.MaskedArray(picture.array, mask)


def _hide(regions: list[Region], budget: int, free: Mask, rng: np.random.RandomState) -> Mask:
    """Take about `budget` pixels out of `free`, in copies of holes drawn by their size."""
    before = free.copy()
    sizes = np.array([region.size for region in regions])
    for index in rng.choice(len(regions), _MOST_COPIES, p=sizes / sizes.sum()):
        n_taken = _place(regions[index], budget, free, rng)
        budget -= n_taken
        if budget < n_taken or not n_taken:
            break
    if np.array_equal(before, free):
        raise ValueError("The image has too few known pixels to hide some. Lower n_pairs.")
    return before & ~free


def _place(region: Region, budget: int, free: Mask, rng: np.random.RandomState) -> int:
    """Take a copy of a hole, or of as much of it as fits, out of `free`; give its size."""
    centre = np.array([(part.start + part.stop) // 2 for part in region.box])
    pieces = [p for p in _ever_smaller(region.within(0, region.box)) if p.sum() <= budget]
    for clearance in _CLEARANCES:
        for piece in pieces:
            corners = _corners(centre, piece.shape, free.shape, rng)
            if (corner := _find_room(piece, corners, clearance, free)) is not None:
                free[tuple(map(slice, corner, corner + piece.shape))] &= ~piece
                return int(piece.sum())
    return 0


def _ever_smaller(piece: Mask) -> Iterator[Mask]:
    """A piece, and then crops that each cut a quarter off the longest side, down to a pixel."""
    while True:
        points = np.argwhere(piece)
        piece = piece[tuple(map(slice, points.min(0), points.max(0) + 1))]
        yield piece
        if piece.size == 1:
            return
        axis = int(np.argmax(piece.shape))
        piece = piece.take(range(3 * piece.shape[axis] // 4), axis)


def _corners(
    centre: NDArray[Any], sides: tuple[int, ...], shape: tuple[int, ...], rng: np.random.RandomState
) -> NDArray[Any]:
    """Places for a box, from beside `centre` to anywhere in the picture."""
    reach = np.geomspace(max(sides) + _CLEARANCES[0], max(shape), _TRIES)[:, None]
    start, last = centre - np.array(sides) // 2, np.subtract(shape, sides)
    low, high = np.clip(start - reach, 0, last), np.clip(start + reach, 0, last)
    return rng.randint(low.astype(int), high.astype(int) + 1)


def _find_room(
    piece: Mask, corners: NDArray[Any], clearance: int, free: Mask
) -> NDArray[Any] | None:
    """The first corner at which a piece and `clearance` pixels round it are free."""
    pad = clearance * (np.array(free.shape) > 1)
    footprint = ndimage.maximum_filter(np.pad(piece, np.c_[pad, pad]), 2 * pad + 1)
    points, last = np.argwhere(footprint) - pad, np.subtract(free.shape, 1)

    def fits(corners: NDArray[Any], points: NDArray[Any]) -> Any:
        return free[tuple(np.clip(corners[..., None, :] + points, 0, last).T)].all(0)

    likely = corners[fits(corners, points[:: 1 + len(points) // _PROBES])]
    return next((corner for corner in likely if fits(corner, points)), None)
