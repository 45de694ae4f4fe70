"""From the files of one image, or of the frames of a sequence, to the files of the result.

Nothing is written here. All that can be checked is checked before the slow part.
"""

import importlib.util
import io
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._io import (
    CommandError,
    Raster,
    band_files,
    check_result,
    check_writable,
    encode_picture,
    other_parts,
    output_format,
    read,
    read_part,
    result_files,
    warn,
)
from .._io.colours import expand
from .._io.raster import extended, full_scale, padded, upright
from ._examples import read_guide
from ._fill import Damaged, Repair, fill_pictures, grown_holes
from ._hole import MaskRules, defects_of, find_hole, find_ignored, find_missing, why_empty
from ._masks import check_mask_name, mask_file, read_mask, size_text
from ._parser import margins_for
from ._plan import FileSet, Settings, find_mask

_FIGURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".pdf", ".svg")


def check_extras(job: FileSet) -> None:
    """Raise now if a job's figure or spread could not be written after the fill."""
    if job.figure and importlib.util.find_spec("matplotlib") is None:
        raise CommandError('--figure needs Matplotlib: pip install "skinpaint-sobolev[plot]"')
    if job.figure and job.figure.suffix.lower() not in _FIGURE_SUFFIXES:
        raise CommandError(
            f"cannot write {job.figure}: end a figure's name in .png, .jpg, .pdf or .svg"
        )
    if job.spread and output_format(job.spread) not in ("TIFF", "NPY", "FITS"):
        raise CommandError(f"cannot write {job.spread}: end a spread's name in .tif, .npy or .fits")


def process(
    jobs: Sequence[FileSet], settings: Settings
) -> tuple[dict[Path, bytes | None], list[str]]:
    """Fill one image, or some frames together. Return the files, and the lines that report it."""
    originals = [_read(job, settings, is_frame=len(jobs) > 1) for job in jobs]
    _check_alike(jobs, originals)
    frames, lines = _with_defects(jobs, originals, settings)
    frames = [_extended(frame, settings.extend) for frame in frames]
    files: dict[Path, bytes | None] = {}
    is_filled = any(frame.has_hole for frame in frames)
    if jobs[0].output is None:
        holes = grown_holes(frames, settings)
    else:
        outputs = [job.output for job in jobs if job.output]
        for frame, output in zip(frames, outputs, strict=True):
            check_result(frame.picture, frame.hole, output, force=settings.force)
        repairs = fill_pictures(frames, settings, with_info=bool(jobs[0].figure or jobs[0].spread))
        holes = [repair.filled for repair in repairs]
        encoded = [_encode(r, output_format(to)) for r, to in zip(repairs, outputs, strict=True)]
        contents = _fill_other_parts(jobs, originals, encoded, settings)
        is_filled |= contents != encoded
        for job, output, repair, data in zip(jobs, outputs, repairs, contents, strict=True):
            files |= {**result_files(repair.picture, data, output), **_extras(job, repair)}
    if not is_filled:
        _report_empty(frames, settings.rules)
    for job, hole in zip(jobs, holes, strict=True):
        if job.saved_mask:
            files[job.saved_mask] = mask_file(np.any(hole, axis=-1), job.saved_mask)
    written = [path for job in jobs for path in (job.output, job.saved_mask) if path]
    return files, lines + [f"wrote {path}" for path in written]


def _read(job: FileSet, settings: Settings, *, is_frame: bool) -> Damaged:
    """Read an image with its masks and guide. Errors name the file if it is one frame of many."""
    try:
        if job.output:
            output_format(job.output)
        if job.saved_mask:
            check_mask_name(job.saved_mask)
        for path in job.outputs:
            check_writable(path, settings.force)
        picture, rules = read(job.image, settings.channel_axis), settings.rules
        hole = find_hole(picture, find_mask(job.mask, job.image), rules)
        ignored = find_ignored(picture, find_mask(job.ignore_mask, job.image), rules.threshold)
        frame = Damaged(picture, hole, ignored, find_missing(upright(picture), rules))
        if settings.source_masks and not settings.sources:
            allowed = read_mask(settings.source_masks[0], ignored.shape, rules.threshold)
            frame = replace(frame, allowed=allowed)
        if drawn := find_mask(job.guide, job.image):
            guide = read_guide(drawn, expand(upright(picture)), frame.unknown, settings)
            frame = replace(frame, guide=guide)
    except CommandError as error:
        raise CommandError(f"{job.image.name}: {error}" if is_frame else str(error)) from error
    return frame


def _check_alike(jobs: Sequence[FileSet], frames: Sequence[Damaged]) -> None:
    """Raise unless all frames have one size and one kind of samples."""
    if len(frames) == 1:
        return
    plain = (expand(upright(frame.picture)) for frame in frames)
    kinds = [f"{size_text(p.shape)} {p.model} of {p.channels} x {p.pixels.dtype}" for p in plain]
    for job, kind in zip(jobs, kinds, strict=True):
        if kind != kinds[0]:
            raise CommandError(
                f"{job.image.name} is {kind}, but {jobs[0].image.name} is {kinds[0]}; convert the "
                "frames to one size and kind, or leave --sequence out"
            )


def _with_defects(
    jobs: Sequence[FileSet], frames: list[Damaged], settings: Settings
) -> tuple[list[Damaged], list[str]]:
    """Add what ``--find-defects`` finds to the holes, and return a line on each frame's marks."""
    if settings.rules.defects is None or frames[0].picture.is_flags:
        return frames, []
    pictures = [upright(frame.picture).masked(frame.missing) for frame in frames]
    found = defects_of(
        pictures, settings.rules.defects, in_time=settings.sequence, quiet=settings.quiet
    )
    marks = [found] if len(frames) == 1 else list(found)
    lines = [
        f"{job.image}: marked {own.sum():,} pixels ({own.mean():.2%}) as defects"
        for job, own in zip(jobs, marks, strict=True)
    ]
    return [replace(f, hole=f.hole | own) for f, own in zip(frames, marks, strict=True)], lines


def _extended(frame: Damaged, size: str | None) -> Damaged:
    """Add the margins of ``--extend`` to a frame's hole, except beside a collar of no-data."""
    if size is None:
        return frame
    margins = margins_for(size, frame.ignored.shape)
    picture = extended(frame.picture, margins)
    hole = padded(frame.hole, margins, not picture.is_flags)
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


def _encode(repair: Repair, name: str) -> bytes:
    """Return a repair as a file of the named format. One that changes nothing is a plain copy."""
    picture = repair.picture
    is_same = name == picture.format and not (repair.filled.any() or picture.resized)
    return picture.original if is_same else encode_picture(picture, name)


def _fill_other_parts(
    jobs: Sequence[FileSet], firsts: list[Damaged], contents: list[bytes], settings: Settings
) -> list[bytes]:
    """Fill the other pages or HDUs in the `contents` of files whose first pictures are done."""
    parts, *others = (
        other_parts(first.picture, data)
        if job.output and output_format(job.output) == first.picture.format
        else {}
        for job, first, data in zip(jobs, firsts, contents, strict=True)
    )
    if any(other != parts for other in others):
        raise CommandError("its frames differ in their pages or HDUs; leave --sequence out")
    rules = settings.rules
    finds_own = (rules.nodata is not None or rules.defects is not None) and not rules.invert
    if not all(parts.values()) and (jobs[0].mask or not finds_own):
        warn("pages or HDUs of another size are copied without the mask; check what they show")
    if parts and jobs[0].spread:
        warn("the spread is that of the file's first picture only")
    for part in [part for part, has_size in parts.items() if has_size or finds_own]:
        frames = [
            _other_part(job, first, read_part(first.picture.format, data, part), rules)
            for job, first, data in zip(jobs, firsts, contents, strict=True)
        ]
        frames, _ = _with_defects(jobs, frames, settings)
        frames = [_extended(frame, settings.extend if parts[part] else None) for frame in frames]
        repairs = fill_pictures(frames, settings, with_info=False)
        contents = [_encode(repair, repair.picture.format) for repair in repairs]
    return contents


def _other_part(job: FileSet, first: Damaged, picture: Raster, rules: MaskRules) -> Damaged:
    """Return a later picture of a file, with its own no-data and the masks of the `first`."""
    shown = upright(picture)

    def fitted(mask: np.ndarray) -> np.ndarray:
        if picture.is_flags or mask.shape[-2:] != shown.shape[-2:]:
            return np.zeros(shown.shape, dtype=bool)
        flat = mask if mask.shape == shown.shape else mask.reshape(-1, *mask.shape[-2:]).any(axis=0)
        return np.broadcast_to(flat, shown.shape)

    drawn = find_hole(first.picture, find_mask(job.mask, job.image), replace(rules, nodata=None))
    own = MaskRules(nodata=rules.nodata, nodata_per_band=rules.nodata_per_band, border=rules.border)
    own = MaskRules() if picture.is_flags or rules.invert else own
    hole = fitted(drawn[..., 0])[..., np.newaxis] | find_hole(picture, None, own)
    return Damaged(picture, hole, fitted(first.ignored), find_missing(shown, own))


def _report_empty(frames: Sequence[Damaged], rules: MaskRules) -> None:
    """Warn that nothing is filled; or fail, if the codec may have hidden the paint."""
    if any(frame.hole.any() for frame in frames):
        warn("the hole is empty, so nothing is filled; --ignore-mask covers it")
    elif rules.colour is not None and frames[0].picture.lossy and not rules.border:
        raise CommandError(
            "no paint of that colour is found in this lossy file; raise --tolerance, or give a mask"
        )
    else:
        warn(f"the hole is empty, so nothing is filled; {why_empty(frames[0].picture, rules)}")


def _extras(job: FileSet, repair: Repair) -> dict[Path, bytes]:
    """Return the files of a fill's spread, in the units of its samples, and of its figure."""
    files: dict[Path, bytes] = {}
    picture = repair.picture
    if job.spread and (spread := repair.spread) is not None:
        if picture.bits is not None:
            spread = spread * np.float32((2**picture.bits - 1) / full_scale(picture.pixels.dtype))
        files |= band_files(spread, picture, job.spread)
    if job.figure:
        from ..plot import plot_info

        assert repair.record is not None
        figure = plot_info(*repair.record, channel_axis=-1)
        figure.savefig(file := io.BytesIO(), format=job.figure.suffix[1:].lower())
        files[job.figure] = file.getvalue()
    return files
