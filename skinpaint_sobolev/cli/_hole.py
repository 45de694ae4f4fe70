"""Find the hole: in a mask file, or in the image's own alpha, colours or values.

A hole lies the way a viewer shows the image. Its last axis is for the channels, and is 1 long
unless the hole differs from band to band.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .._core.region import grow
from .._io.colours import expand
from .._io.errors import CommandError, about
from .._io.nodata import marked_samples, missing_samples, nodata_samples
from .._io.raster import Raster, full_scale, upright
from ._masks import check_not_inverted, open_mask, selection
from ._paint import is_painted_copy, paint_of, painted_part, with_ringing, with_soft_edge
from ._settings import Settings

_CUT_OUT = 0.02  # More of a cut-out is fully transparent than dust ever covers of a scan.


def find_hole(picture: Raster, mask_path: Path | None, settings: Settings) -> np.ndarray:
    """Join all that the mask file and the flags select, and invert it if they say so."""
    picture = painted = upright(picture)
    pixels = np.zeros(picture.shape, dtype=bool)
    if mask_path is not None:
        with about(f"mask {mask_path}"):
            mask = open_mask(mask_path, picture.shape)
            may_be_copy = settings.mask_threshold is None or settings.mask_color is not None
            if not (may_be_copy and not settings.invert_mask and is_painted_copy(mask, picture)):
                pixels |= selection(mask, settings.mask_threshold)
                if not settings.invert_mask and settings.mask_threshold is None:
                    check_not_inverted(pixels)
            elif settings.mask_color is None:
                pixels |= painted_part(mask, picture)
            else:
                painted = mask
    if settings.mask_alpha:
        pixels |= _not_opaque(expand(picture))
    if settings.mask_color is not None:
        if expand(painted).model in ("multi-band", "Lab"):
            raise CommandError("--mask-color needs a grey or colour image; use --nodata or a mask")
        paint = paint_of(painted, settings.mask_color, settings.tolerance)
        pixels |= (
            paint if settings.invert_mask else with_soft_edge(paint, painted, settings.mask_color)
        )
    hole = pixels[..., np.newaxis]
    if settings.nodata is not None:
        hole = hole | nodata_samples(picture, settings.nodata, per_band=settings.nodata_per_band)
        hole = hole[..., :1] if (hole == hole[..., :1]).all() else hole
    hole = ~hole if settings.invert_mask else hole
    hole = _on_border(hole) if settings.mask_border else hole
    if picture.lossy and (mask_path is not None or settings.mask_color is not None):
        grown = with_ringing(np.all(hole, axis=-1), picture, settings.dilate)[..., np.newaxis]
        is_masked = picture.nodata is not None or picture.valid is not None
        hole = hole | (grown & ~missing_samples(picture) if is_masked else grown)
    return hole


def find_missing(shown: Raster, settings: Settings) -> np.ndarray:
    """Select the samples of an upright picture that its file or ``--nodata`` marks as missing."""
    missing = missing_samples(shown)
    if settings.nodata is not None and not settings.invert_mask:
        missing |= nodata_samples(shown, settings.nodata, per_band=settings.nodata_per_band)
    return marked_samples(shown, missing)


def defects_of(pictures: Sequence[Raster], settings: Settings) -> np.ndarray:
    """Select the defects of one picture, or of a stack of some frames.

    A scanner may label its infrared plane as alpha, so only the alpha of a cut-out is left out.
    """
    from .._defects.finding import search

    shown = [upright(picture) for picture in pictures]
    plain = [expand(picture) for picture in shown]
    pixels = joined([picture.pixels for picture in plain])
    if plain[0].has_opacity and np.mean(pixels[..., -1] == 0) > _CUT_OUT:
        pixels = pixels[..., :-1]
    missing = joined([missing_samples(picture) for picture in shown])
    if missing.any():
        unknown = np.broadcast_to(missing.any(axis=-1, keepdims=True), pixels.shape)
        pixels = np.ma.MaskedArray(pixels, unknown)
    options: dict[str, Any] = settings.defect_options | {
        "time_axis": 0 if settings.sequence else None,
        "channel_axis": -1,
    }
    with progress_bar("finding defects", quiet=settings.quiet or settings.edit) as progress:
        found = search(pixels, progress=progress, **options)
    return found[..., np.newaxis]


def why_empty(picture: Raster, settings: Settings) -> str:
    """Return the likeliest cure for a hole without a pixel."""
    if settings.nodata is not None and picture.nodata not in (None, settings.nodata):
        return f"the file's own no-data value is {picture.nodata}"
    if settings.mask_border:
        return "no part of the mask touches the frame, as --mask-border asks"
    if settings.find_defects:
        return "no defect is found, but a higher --sensitivity or --max-size may find some"
    return "raise --tolerance" if settings.mask_color else "check the mask"


def dilate(hole: np.ndarray, radius: int, ndim: int, wrap: tuple[int, ...] = ()) -> np.ndarray:
    """Grow each band's hole within each piece of `ndim` axes, and across its seams in `wrap`.

    A piece of more than three axes is grown along its last three.
    """
    if radius == 0:
        return hole
    grown, n_axes = np.empty_like(hole), min(ndim, 3)
    seams = [axis - ndim + n_axes for axis in wrap]
    for *piece, band in np.ndindex(*hole.shape[: -1 - n_axes], hole.shape[-1]):
        grown[*piece, ..., band] = grow(hole[*piece, ..., band], radius, seams)
    return grown


def joined(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Return the array of one picture, or a stack of those of several."""
    return np.stack(np.broadcast_arrays(*arrays)) if len(arrays) > 1 else arrays[0]


@contextmanager
def progress_bar(task: str, *, quiet: bool) -> Iterator[Callable[[int, int], None] | bool]:
    """Yield a `progress` argument: on a terminal, a bar that is erased afterwards."""
    if quiet or not sys.stderr.isatty():
        yield False
        return
    from tqdm import tqdm

    layout = task + " {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(total=1, leave=False, bar_format=layout) as bar:

        def advance(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield advance


def _on_border(hole: np.ndarray) -> np.ndarray:
    """Return the parts of each plane's hole that touch its frame."""
    from scipy import ndimage

    pixels, ndim = hole.max(axis=-1), min(hole.ndim - 1, 2)
    frame = pixels.copy()
    frame[..., *[slice(1, -1)] * ndim] = False
    neighbours = np.ones((1,) * (pixels.ndim - ndim) + (3,) * ndim)
    return hole & ndimage.binary_propagation(frame, neighbours, pixels)[..., np.newaxis]


def _not_opaque(picture: Raster) -> np.ndarray:
    if not picture.alpha:
        raise CommandError("it has no transparency for --mask-alpha to use; give a mask file")
    return picture.pixels[..., -1] < full_scale(picture.pixels.dtype)
