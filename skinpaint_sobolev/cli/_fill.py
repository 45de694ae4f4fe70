"""Hand a picture to `inpaint_sobolev`, piece by piece, and put the fill back among its samples."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._io.colours import contract, expand, is_indexed, without_hidden_colours
from .._io.errors import CommandError
from .._io.nodata import off_nodata
from .._io.raster import Raster, any_channel, full_scale, to_shown, upright
from ._examples import source_options
from ._hole import dilate, joined, progress_bar
from ._settings import Settings

# Within this many pixels of the hole, a pixel that lacks some bands lends the others.
_CONTEXT = 12
# Neighbouring slices of a scan agree better than this, and pages of text or bands far worse.
_ALIKE = 0.7
_SAMPLED_SIDE = 128


@dataclass(frozen=True)
class Damaged:
    """A picture as it is stored, with its masks and its guide as a viewer shows them.

    `hole` and `missing` have an axis for the channels; `ignored` and `allowed` have none. `allowed`
    is where the picture may be copied from, if not everywhere. `drawn` is the part of the hole
    that marks a thing to remove, which the file's other pictures may show too.
    """

    picture: Raster
    hole: np.ndarray
    ignored: np.ndarray
    missing: np.ndarray
    guide: np.ndarray | None = None
    allowed: np.ndarray | None = None
    drawn: np.ndarray | None = None

    @property
    def unknown(self) -> np.ndarray:
        """The pixels that cannot be read in all their channels."""
        lacking = self.hole | self.missing if self.missing.any() else self.hole
        return any_channel(lacking) | self.ignored

    @property
    def has_hole(self) -> bool:
        """Whether there is something to fill."""
        return bool((self.hole.any(axis=-1) & ~self.ignored).any())


@dataclass(frozen=True)
class Repair:
    """The picture to write, and what is known of its fill.

    `filled` selects the samples that were set. It and `spread`, which has their units, lie as a
    viewer shows the picture. `record` is the input, output and info of the call that filled the
    largest hole.
    """

    picture: Raster
    filled: np.ndarray
    spread: np.ndarray | None = None
    record: tuple[np.ndarray, np.ndarray, Any] | None = None


def fill_pictures(frames: Sequence[Damaged], settings: Settings) -> list[Repair]:
    """Fill one picture, or the frames of a sequence. No sample outside the holes is touched."""
    from .. import inpaint_sobolev

    (whole, ndim), with_info = _as_one(frames, settings), settings.figure or settings.spread
    plain, hole, unknown = whole.picture, whole.hole, whole.unknown
    options = settings.options | source_options(plain, unknown, ndim, settings)
    options |= {"channel_axis": -1, "preserve_range": True}
    options |= {"blend": False} if is_indexed(frames[0].picture) else {}
    if is_indexed(frames[0].picture) and "average" in options:
        raise CommandError("--average mixes colours, which a palette cannot hold; convert to RGB")
    if wrap := wrapped_axes(settings, ndim):
        options["wrap_axes"] = tuple(axis + 1 for axis in wrap) if settings.sequence else wrap
    if settings.sequence:
        ndim, options["time_axis"] = ndim + 1, 0
    before = without_hidden_colours(plain, unknown)
    after, filled = before.copy(), np.zeros(whole.missing.shape, dtype=bool)
    spread = np.zeros(before.shape, np.float32) if settings.spread else None
    record = None
    for at in sorted(np.ndindex(plain.shape[:-ndim]), key=lambda at: np.count_nonzero(hole[at])):
        arrays, filled[at] = _engine_arrays(whole, at)
        if not (with_info or hole[at].any()):
            continue
        arrays |= {"return_info": True} if with_info else {}
        with progress_bar("filling", quiet=settings.quiet) as progress:
            result: Any = inpaint_sobolev(before[at], progress=progress, **options | arrays)
        after[at], info = result if with_info else (result, None)
        record = before[at], after[at], info
        if spread is not None and info and info.spread is not None:
            spread[at] = np.where(filled[at], info.spread, 0)
    if spread is not None and (bits := frames[0].picture.bits) is not None:
        spread *= (2**bits - 1) / full_scale(before.dtype)
    repairs = []
    for number, frame in enumerate(frames):
        own: Any = number if len(frames) > 1 else ...
        stored = store(frame.picture, after[own], filled[own], settings)
        repairs.append(Repair(stored, filled[own], None if spread is None else spread[own], record))
    return repairs


def grown_holes(frames: Sequence[Damaged], settings: Settings) -> list[np.ndarray]:
    """Return the hole that `fill_pictures` would fill in each frame."""
    if not settings.dilate:
        return [frame.hole & ~frame.ignored[..., np.newaxis] for frame in frames]
    hole = _as_one(frames, settings)[0].hole
    return list(hole) if len(frames) > 1 else [hole]


def store(picture: Raster, colours: np.ndarray, filled: np.ndarray, settings: Settings) -> Raster:
    """Return the picture with its `filled` samples taken from upright, expanded `colours`."""
    touched = np.nonzero(any_channel(filled))
    new = contract(colours[touched], picture)
    for value in (picture.nodata, settings.nodata):
        new = off_nodata(new, picture, value, per_band=settings.nodata_per_band)
    pixels, valid = picture.pixels.copy(), picture.valid
    view = to_shown(pixels, picture.orientation)
    view[touched] = np.where(filled[touched], new, view[touched])
    if valid is not None:
        valid = valid.copy()
        to_shown(valid, picture.orientation)[...] |= filled
    return replace(picture, pixels=pixels, valid=valid)


def _as_one(frames: Sequence[Damaged], settings: Settings) -> tuple[Damaged, int]:
    """Return frames as one upright, expanded picture with its hole dilated.

    Also return how many of its last axes make one piece: a frame, or what one call fills.
    """
    plains = [expand(upright(frame.picture)) for frame in frames]
    whole = replace(
        frames[0],
        picture=replace(plains[0], pixels=joined([picture.pixels for picture in plains])),
        hole=joined([frame.hole for frame in frames]),
        ignored=joined([frame.ignored for frame in frames]),
        missing=joined([frame.missing for frame in frames]),
    )
    ndim = _piece_axes(whole, settings)
    hole = dilate(whole.hole, settings.dilate, ndim, wrapped_axes(settings, ndim))
    return replace(whole, hole=hole & ~whole.ignored[..., np.newaxis]), ndim


def _piece_axes(whole: Damaged, settings: Settings) -> int:
    """Return the number of axes of a piece, as the flags or the file declare it."""
    picture, ndim = whole.picture, len(whole.picture.shape)
    if settings.sequence:
        if ndim < (2 if picture.format == "NPY" else 3):
            raise CommandError(
                "it has one frame; --sequence takes a folder or a file of several pages"
            )
        return min(ndim - 1, 3)
    each_plane = picture.stack == "planes" if settings.each_plane is None else settings.each_plane
    if ndim <= 2 or each_plane:
        return min(ndim, 2)
    if settings.each_plane is None and picture.stack == "undeclared" and whole.has_hole:
        _check_is_volume(picture, whole.unknown)
    takes_any = not (settings.figure or settings.spread or settings.source or settings.source_mask)
    return ndim if picture.format == "NPY" and takes_any else 3


def _check_is_volume(picture: Raster, unknown: np.ndarray) -> None:
    """Refuse a stack whose file does not say what its axes are, unless it is plainly a volume."""
    shape, is_array = picture.shape, picture.format == "NPY"
    if is_array and picture.channels > 4:
        cure = "pass --channel-axis -1 if its last axis holds bands, and else --channel-axis none"
        raise CommandError(f"its shape {picture.pixels.shape} has two readings; {cure}")
    values = picture.pixels.mean(axis=-1, dtype=np.float32)
    may_have_bands = is_array and picture.channels == 1
    # Bands are mostly an array's last and shortest axis, also when it was saved as a TIFF's pages.
    looks_banded = picture.channels == 1 and shape[-1] < min(shape[-3:-1])
    looks_banded |= may_have_bands and len(shape) == 3 and shape[0] <= 4  # as colours would be
    axes = (-3, -1) if may_have_bands else (-3,)
    if looks_banded or not all(_are_slices(values, unknown, axis) for axis in axes):
        bands = ", --channel-axis AXIS for bands" if may_have_bands else ""
        raise CommandError(
            f"it does not say what its axes are; pass --no-each-plane for a volume, "
            f"--each-plane for separate pages{bands}, or --sequence for frames of one scene"
        )


def _are_slices(values: np.ndarray, unknown: np.ndarray, axis: int) -> bool:
    """Tell whether each plane along `axis` is like the next, by Lin's concordance correlation."""
    values, unknown = np.moveaxis(values, axis, 0), np.moveaxis(unknown, axis, 0)
    if axis == -3 and unknown.all(axis=(-2, -1)).any():
        return True  # Only its neighbours can give a plane of which nothing is known.
    step = max(1, min(values.shape[-2:]) // _SAMPLED_SIDE)
    values = np.where(unknown, np.nan, values)[..., ::step, ::step].astype(float)
    for first, second in itertools.pairwise(values):
        both = np.isfinite(first) & np.isfinite(second)
        if both.any():
            first, second = first[both], second[both]
            by_chance = first.var() + second.var() + (first.mean() - second.mean()) ** 2
            if np.mean((first - second) ** 2) > (1 - _ALIKE) * by_chance:
                return False
    return True


def wrapped_axes(settings: Settings, ndim: int) -> tuple[int, ...]:
    """Return the axes of a piece that ``--wrap`` names."""
    axes = {ndim - 1 - "xyz".index(letter) for letter in "xyz" if letter in "".join(settings.wrap)}
    if min(axes, default=0) < 0:
        piece = "a signal" if ndim == 1 else "flat planes"
        raise CommandError(f"it is filled as {piece}, so --wrap takes only {'xy'[:ndim]}")
    return tuple(sorted(axes))


def _engine_arrays(whole: Damaged, at: tuple[int, ...]) -> tuple[dict[str, Any], np.ndarray]:
    """Return the masks and the guide for the piece at an index, and the samples that it fills.

    Missing samples outside the hole are never read. Beside it, those of a pixel with other bands
    are filled along with it and then thrown away. A band that has no data at all stays so.
    """
    hole, missing, ignored = whole.hole[at], whole.missing[at], whole.ignored[at]
    unknown, in_hole = hole, np.any(hole, axis=-1)
    if missing.any():
        unknown = hole | missing
        is_empty = (unknown | ignored[..., np.newaxis]).reshape(-1, unknown.shape[-1]).all(axis=0)
        if is_empty.all() and (missing & ~hole).any() and in_hole.any():
            raise CommandError("it has only no-data values outside the hole; use a smaller mask")
        is_empty &= not is_empty.all()
        lacks_some, lacks_all = missing[..., ~is_empty].any(-1), missing[..., ~is_empty].all(-1)
        lends = lacks_some & ~lacks_all & ~in_hole
        if lends.any():
            lends &= dilate(in_hole[..., np.newaxis], _CONTEXT, in_hole.ndim)[..., 0]
        ignored, hole = ignored | (lacks_some & ~in_hole & ~lends), hole & ~is_empty
    is_by_band = unknown.shape[-1] == whole.picture.channels > 1
    arrays: dict[str, Any] = {"mask": unknown if is_by_band else unknown.any(axis=-1)}
    if ignored.any():
        arrays["ignore_mask"] = ignored
    if whole.allowed is not None:
        arrays["source_mask"] = whole.allowed[at]
    if (guide := whole.guide) is not None:
        is_stack = guide.ndim == whole.hole.ndim
        has_pieces = is_stack and guide.shape[: len(at)] == whole.hole.shape[: len(at)]
        arrays["guide"] = guide[at] if has_pieces else guide
    return arrays, hole
