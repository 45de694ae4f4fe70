"""Read each picture with its hole, its masks and its guide: a file's first, and its later ones."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from .._io.colours import expand
from .._io.errors import CommandError
from .._io.files import read
from .._io.raster import Margins, Raster, extended, padded, upright
from ._examples import read_guide
from ._fill import Damaged
from ._hole import dilate, find_hole, find_missing
from ._masks import read_mask, size_text
from ._plan import FileSet, find_mask
from ._settings import Settings

_ALIKE = 0.8  # Two pictures that correlate so well show the same.
_FILTER_REACH = 3  # How many pixels of a rescaled copy a Lanczos filter spreads a thing over.
_SMALL = 256  # Too few pixels for a picture in which anything could be recognised.


def first_picture(job: FileSet, settings: Settings) -> Damaged:
    """Read the first picture of a job's image."""
    picture, threshold = read(job.image, settings.channel_axis), settings.mask_threshold
    shown, mask = upright(picture), find_mask(job.mask, job.image)
    hole = drawn = find_hole(picture, mask, settings)
    if picture.n_parts > 1 and settings.nodata is not None and not settings.invert_mask:
        drawn = find_hole(picture, mask, replace(settings, nodata=None))
    ignored = read_mask(find_mask(job.ignore_mask, job.image), shown.shape, threshold)
    frame = Damaged(picture, hole, ignored, find_missing(shown, settings), drawn=drawn)
    if settings.source_mask and not settings.source:
        frame = replace(frame, allowed=read_mask(settings.source_mask[0], shown.shape, threshold))
    if guide := find_mask(job.guide, job.image):
        frame = replace(frame, guide=read_guide(guide, expand(shown), frame.unknown, settings))
    return frame


def later_picture(picture: Raster, first: Damaged, settings: Settings) -> Damaged:
    """Return another page or HDU of a file, with its own no-data and paint.

    What is drawn on the `first` picture is removed from each that has its size, or shows it at
    another scale. Any other may show it too, anywhere, so the user must say that it does not.
    """
    shown, own = upright(picture), settings
    if picture.is_auxiliary or settings.invert_mask:
        own = Settings()
    elif settings.mask or expand(picture).model in ("multi-band", "Lab") or len(shown.shape) < 2:
        own = replace(settings, mask_color=None)
    own = replace(own, mask_alpha=own.mask_alpha and expand(picture).alpha)
    hole, ignored = find_hole(picture, None, own), np.zeros(shown.shape, dtype=bool)
    frame = Damaged(picture, hole, ignored, find_missing(shown, own))
    if picture.is_auxiliary or first.drawn is None:
        return frame
    if is_counterpart(picture, first.picture):
        drawn = _fitted(first.drawn.max(axis=-1), shown.shape)[..., np.newaxis]
        if (scale := shown.shape[-1] / first.ignored.shape[-1]) != 1:
            drawn = dilate(drawn, math.ceil(_FILTER_REACH * max(scale, 1)), 2)
        return replace(frame, hole=hole | drawn, ignored=_fitted(first.ignored, shown.shape))
    may_show_it = len(shown.shape) > 1 and math.prod(shown.shape[-2:]) > _SMALL
    if may_show_it and first.drawn.any() and not settings.each_plane:
        raise CommandError(
            f"it is {size_text(shown.shape)}, which the mask does not fit, and may show what is "
            "removed; delete that page or HDU, or pass --each-plane if it is a separate picture "
            "that is to stay"
        )
    return frame


def is_counterpart(picture: Raster, first: Raster) -> bool:
    """Tell whether a picture has the size of the `first`, or shows it at another scale."""
    own, other = upright(picture).shape[-2:], upright(first).shape[-2:]
    if own == other or min(len(own), len(other)) < 2:
        return own == other
    grid = np.min([own, other, (16, 16)], axis=0)
    if grid.min() < 8 or abs(own[0] * other[1] - own[1] * other[0]) > max(*own, *other) * 2:
        return False
    coarse = []
    for pixels in (expand(upright(one)).pixels for one in (picture, first)):
        plane = pixels.reshape(-1, *pixels.shape[-3:])[0].mean(axis=-1, dtype=np.float32)
        plane = np.nan_to_num(plane, posinf=0, neginf=0)
        sums = [_resampled(np.add, values, grid) for values in (plane, np.ones_like(plane))]
        coarse.append(np.divide(*sums).ravel())
    with np.errstate(all="ignore"):  # A flat picture correlates with nothing.
        return bool(abs(np.corrcoef(coarse)[0, 1]) > _ALIKE)


def with_margins(frame: Damaged, margins: Margins) -> Damaged:
    """Add the margins of ``--extend`` to a frame's hole, except beside a collar of no-data."""
    picture = extended(frame.picture, margins)
    hole = padded(frame.hole, margins, not picture.is_auxiliary)
    collar = frame.missing & ~frame.hole
    if collar.any():
        from scipy import ndimage

        # A gap in the edge that is shorter than the margin is wide does not reach through it.
        for own, axis, along in ((margins[0], -3, -2), (margins[1], -2, -3)):
            runs = ndimage.minimum_filter1d(collar.take([0, -1], axis), max(own) | 1, along)
            runs = ndimage.maximum_filter1d(runs, max(own) | 1, along)
            before, after = np.split(runs.repeat(own, axis), own[:1], axis)
            collar = np.concatenate([before, collar, after], axis)
        hole = hole & ~collar

    def flat(mask: np.ndarray) -> np.ndarray:
        return padded(mask[..., np.newaxis], margins, False)[..., 0]

    allowed = None if frame.allowed is None else flat(frame.allowed)
    missing = padded(frame.missing, margins) & (~hole | padded(frame.hole, margins, False))
    return Damaged(picture, hole, flat(frame.ignored), missing, frame.guide, allowed)


def _fitted(mask: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Lay a mask on a picture of another `shape`. Its planes are joined unless they match."""
    if mask.shape[:-2] != shape[:-2]:
        mask = mask.reshape(-1, *mask.shape[-2:]).max(axis=0)
    return np.broadcast_to(_resampled(np.logical_or, mask, shape[-2:]), shape)


def _resampled(join: np.ufunc, values: np.ndarray, size: Iterable[int]) -> np.ndarray:
    """Bring the last axes of `values` to a `size`, by repeating them or with the ufunc `join`."""
    for axis, count in zip((-1, -2), [*size][::-1], strict=False):
        values = join.reduceat(values, np.arange(count) * values.shape[axis] // count, axis)
    return values
