"""Hand a picture to the engine, piece by piece, and put the fill back among its samples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._io import CommandError
from .._io.colours import contract, expand, is_indexed, without_hidden_colours
from .._io.orientation import to_shown, upright
from .._io.raster import Raster
from ._examples import source_options
from ._hole import dilate
from ._masks import read_mask
from ._nodata import missing_samples, off_nodata
from ._plan import Settings
from ._planes import as_sequence, frame_axes, joined, joint_axes, wrapped_axes
from ._progress import progress_bar

# Within this many pixels of the hole, a pixel that lacks some bands lends the others.
_CONTEXT = 12


@dataclass(frozen=True)
class Damaged:
    """A picture as it is stored, with its hole and its ignored pixels as a viewer shows them."""

    picture: Raster
    hole: np.ndarray
    ignored: np.ndarray
    guide: np.ndarray | None = None


@dataclass(frozen=True)
class Repair:
    """The picture to write, and what is known of its fill.

    `record` is the engine's input, output and info for the piece with the largest hole.
    `spread` lies as a viewer shows the picture.
    """

    picture: Raster
    record: tuple[np.ndarray, np.ndarray, Any] | None
    spread: np.ndarray | None
    filled: np.ndarray  # the samples that were set, likewise


def fill_pictures(frames: Sequence[Damaged], settings: Settings, with_info: bool) -> list[Repair]:
    """Fill one picture, or the frames of a sequence. No sample outside the holes is touched."""
    after, filled, record, spread = _fill_colours(
        frames[0].picture, *_as_one(frames), settings, with_info
    )
    rules, repairs = settings.rules, []
    for number, frame in enumerate(frames):
        at: Any = number if len(frames) > 1 else ...
        stored = store(frame.picture, after[at], filled[at], rules.nodata, rules.nodata_per_band)
        repairs.append(Repair(stored, record, None if spread is None else spread[at], filled[at]))
    return repairs


def grown_holes(frames: Sequence[Damaged], settings: Settings) -> list[np.ndarray]:
    """Return the hole that `fill_pictures` would fill in each frame."""
    whole, missing = _as_one(frames)
    unknown = (whole.hole | missing).any(axis=-1) | whole.ignored
    ndim = _piece_axes(frames[0].picture, whole.picture, unknown, settings, False)
    hole = _dilated(whole.hole, ndim, settings) & ~whole.ignored[..., np.newaxis]
    return list(hole) if len(frames) > 1 else [hole]


def _as_one(frames: Sequence[Damaged]) -> tuple[Damaged, np.ndarray]:
    """Return some frames as one upright picture of plain colours, and its missing samples."""
    shown = [upright(frame.picture) for frame in frames]
    plains = [expand(picture) for picture in shown]
    plain = replace(plains[0], pixels=joined([picture.pixels for picture in plains]))
    hole, ignored = joined([f.hole for f in frames]), joined([f.ignored for f in frames])
    missing = joined([missing_samples(picture) for picture in shown])
    return Damaged(plain, hole, ignored, frames[0].guide), missing


def _piece_axes(
    stored: Raster, plain: Raster, unknown: np.ndarray, settings: Settings, with_info: bool
) -> int:
    """Return the number of axes of a frame, or else of what is filled in one call."""
    if settings.sequence:
        return frame_axes(plain)
    any_ndim = not (with_info or settings.sources or settings.source_masks)
    return joint_axes(upright(stored), unknown, settings.each_plane, any_ndim)


def _fill_colours(
    stored: Raster, damaged: Damaged, missing: np.ndarray, settings: Settings, with_info: bool
) -> tuple[np.ndarray, np.ndarray, Any, np.ndarray | None]:
    """Return the plain colours after the fill, which samples it set, its record and its spread."""
    plain, hole, ignored = damaged.picture, damaged.hole, damaged.ignored
    unknown = (hole | missing).any(axis=-1) | ignored
    ndim = _piece_axes(stored, plain, unknown, settings, with_info)
    options = engine_options(stored, ndim, settings) | source_options(plain, ndim, settings)
    hole = _dilated(hole, ndim, settings) & ~ignored[..., np.newaxis]
    if settings.sequence:
        ndim, options = ndim + 1, as_sequence(options)
    allowed = _allowed(plain, settings)
    before = without_hidden_colours(plain, unknown)
    after, filled = before.copy(), np.zeros(missing.shape, dtype=bool)
    spread = np.zeros(before.shape, np.float32) if with_info and "average" in options else None
    record = None
    for at in sorted(np.ndindex(plain.shape[:-ndim]), key=lambda at: hole[at].sum()):
        masks, filled[at] = _engine_masks(hole[at], missing[at], ignored[at], plain.channels)
        if allowed is not None:
            masks["source_mask"] = allowed[at]
        if (guide := damaged.guide) is not None:
            masks["guide"] = (
                guide[at]
                if guide.shape[: len(at)] == plain.shape[: len(at)] and guide.ndim == hole.ndim
                else guide
            )
        if with_info:
            after[at], info = run_engine(before[at], options | masks, settings.quiet, True)
            record = before[at], after[at], info
            if spread is not None and info.spread is not None:
                spread[at] = np.where(filled[at], info.spread, 0)
        elif hole[at].any():
            after[at] = run_engine(before[at], options | masks, settings.quiet)
    return after, filled, record, spread


def _dilated(hole: np.ndarray, ndim: int, settings: Settings) -> np.ndarray:
    """Return a hole that is grown within each piece of `ndim` axes."""
    grown, wrap = np.empty_like(hole), wrapped_axes(settings.wrap, ndim)
    for at in np.ndindex(hole.shape[: -1 - ndim]):
        grown[at] = dilate(hole[at], settings.rules.dilate, wrap)
    return grown


def store(
    picture: Raster,
    colours: np.ndarray,
    filled: np.ndarray,
    nodata: float | None,
    per_band: bool = False,
) -> Raster:
    """Return the picture with these samples, as a viewer shows them, taken from plain colours."""
    touched = filled.any(axis=-1)
    new = contract(colours[touched], picture)
    for value in (picture.nodata, nodata):
        new = off_nodata(new, picture, value, per_band)
    pixels, valid = picture.pixels.copy(), picture.valid
    view = to_shown(pixels, picture.orientation)
    view[touched] = np.where(filled[touched], new, view[touched])
    if valid is not None:
        valid = valid.copy()
        to_shown(valid, picture.orientation)[...] |= filled
    return replace(picture, pixels=pixels, valid=valid)


def engine_options(picture: Raster, ndim: int, settings: Settings) -> dict[str, Any]:
    """Return the user's options, and those that this picture calls for."""
    options = settings.options | ({"blend": False} if is_indexed(picture) else {})
    if is_indexed(picture) and "average" in options:
        raise CommandError("--average mixes colours, which a palette cannot hold; convert to RGB")
    wrap = wrapped_axes(settings.wrap, ndim)
    return options | {"wrap_axes": wrap} if wrap else options


def run_engine(image: np.ndarray, options: dict[str, Any], quiet: bool, info: bool = False) -> Any:
    """Call `inpaint_sobolev` on an image with its channels last."""
    from .. import inpaint_sobolev

    if options.get("blend") is False:  # The mean of tied candidates is a mix too.
        options = options | {"average_ties": False}
    if info:
        options = options | {"return_info": True}
    with progress_bar(quiet) as progress:
        return inpaint_sobolev(
            image, channel_axis=-1, preserve_range=True, progress=progress, **options
        )


def _allowed(picture: Raster, settings: Settings) -> np.ndarray | None:
    is_own = settings.source_masks and not settings.sources
    if not is_own:
        return None
    return read_mask(settings.source_masks[0], picture.shape, settings.rules.threshold)


def _engine_masks(
    hole: np.ndarray, missing: np.ndarray, ignored: np.ndarray, channels: int
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Return the engine's `mask` and `ignore_mask` for a piece, and the samples that it fills.

    Missing samples outside the hole are never read. Beside it, those of a pixel with other bands
    are filled along with it and then thrown away. A band that has no data at all stays so.
    """
    in_hole = np.any(hole, axis=-1)
    if not missing.any():
        masks = {"mask": hole if hole.shape[-1] == channels > 1 else in_hole}
        return masks | ({"ignore_mask": ignored} if ignored.any() else {}), hole
    unknown = hole | missing
    is_empty = (unknown | ignored[..., np.newaxis]).reshape(-1, unknown.shape[-1]).all(axis=0)
    if is_empty.all() and in_hole.any():
        raise CommandError("it has only no-data values outside the hole; use a smaller mask")
    lacks_some, lacks_all = missing[..., ~is_empty].any(-1), missing[..., ~is_empty].all(-1)
    partial = lacks_some & ~lacks_all
    near = dilate(in_hole[..., np.newaxis], _CONTEXT * bool(partial.any()))[..., 0]
    ignored = ignored | (lacks_some & ~in_hole & ~(near & partial))
    mask = unknown if unknown.shape[-1] == channels > 1 else unknown.any(axis=-1)
    return {"mask": mask, "ignore_mask": ignored}, hole & ~is_empty
