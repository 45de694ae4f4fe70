"""From the files of one image, or of the frames of a sequence, to the files of the result.

Nothing is written here. All that can be checked is checked before the slow part.
"""

import importlib.util
import io
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._io.colours import expand
from .._io.errors import CommandError, about, warn
from .._io.files import Files, band_files, check_result, check_writable, result_files
from .._io.formats import decode, encode_picture, output_format
from .._io.raster import any_channel, upright
from ._fill import Damaged, Repair, fill_pictures, grown_holes
from ._frames import first_picture, is_counterpart, later_picture, with_margins
from ._hole import defects_of, why_empty
from ._masks import check_mask_name, mask_file, size_text
from ._parser import margins_for
from ._plan import FileSet
from ._settings import Settings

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


def process(jobs: Sequence[FileSet], settings: Settings) -> tuple[Files, list[str]]:
    """Fill one image, or some frames together. Return the files, and the lines that report it."""
    firsts = []
    for job in jobs:
        with about(job.image.name) if len(jobs) > 1 else nullcontext():
            if job.saved_mask:
                check_mask_name(job.saved_mask)
            for path in job.outputs:
                check_writable(path, force=settings.force)
            firsts.append(first_picture(job, settings))
    _check_alike(jobs, firsts)
    frames, marks = _with_defects(firsts, settings)
    if settings.extend:
        frames = _extended(frames, firsts[0], settings.extend)
    files: Files = {}
    if outputs := [job.output for job in jobs if job.output]:
        for frame, output in zip(frames, outputs, strict=True):
            check_result(frame.picture, frame.hole, output, force=settings.force)
        repairs = fill_pictures(frames, settings)
        files, later = repaired_files(firsts, repairs, outputs, settings)
        for job, *parts in zip(jobs, repairs, *later, strict=True):
            files |= _extras(job, parts)
        holes = [repair.filled for repair in repairs]
    else:
        holes, later = grown_holes(frames, settings), []
    if not (later or any(frame.has_hole for frame in frames)):
        _report_empty(frames, settings)
    for job, hole in zip(jobs, holes, strict=True):
        if job.saved_mask:
            files[job.saved_mask] = mask_file(any_channel(hole), job.saved_mask)
    lines = [
        f"{job.image}: marked {own.sum():,} pixels ({own.mean():.2%}) as defects"
        for job, own in zip(jobs, marks, strict=False)
    ]
    written = [path for job in jobs for path in (job.output, job.saved_mask) if path]
    return files, lines + [f"wrote {path}" for path in written]


def repaired_files(
    firsts: list[Damaged], repairs: list[Repair], outputs: list[Path], settings: Settings
) -> tuple[Files, list[list[Repair]]]:
    """Return the files for the `repairs` of some frames, once their other pictures are filled.

    Also return the repairs of each page or HDU that had something to fill.
    """
    contents = list(map(_encode, repairs, map(output_format, outputs)))
    later, first = [], firsts[0].picture
    for part in range(1, first.n_parts):
        with about(f"its picture {part + 1}"):
            frames = [
                later_picture(decode(first.format, data, part), own, settings)
                for own, data in zip(firsts, contents, strict=True)
            ]
            frames, _ = _with_defects(frames, settings)
            if settings.extend and is_counterpart(frames[0].picture, first):
                frames = _extended(frames, firsts[0], settings.extend)
            if any(frame.has_hole for frame in frames):
                later.append(fill_pictures(frames, settings))
                contents = [_encode(repair, first.format) for repair in later[-1]]
            elif frames[0].picture.resized:
                contents = [encode_picture(frame.picture, first.format) for frame in frames]
    files: Files = {}
    for repair, output, data in zip(repairs, outputs, contents, strict=True):
        files |= result_files(repair.picture, output, data)
    return files, later


def _check_alike(jobs: Sequence[FileSet], frames: Sequence[Damaged]) -> None:
    """Raise unless all frames have one size and one kind of samples."""
    if len(frames) == 1:
        return
    if len({frame.picture.n_parts for frame in frames}) > 1:
        raise CommandError("its frames differ in their pages or HDUs; leave --sequence out")
    plain = (expand(upright(frame.picture)) for frame in frames)
    kinds = [f"{size_text(p.shape)} {p.model} of {p.channels} x {p.pixels.dtype}" for p in plain]
    for job, kind in zip(jobs, kinds, strict=True):
        if kind != kinds[0]:
            raise CommandError(
                f"{job.image.name} is {kind}, but {jobs[0].image.name} is {kinds[0]}; convert the "
                "frames to one size and kind, or leave --sequence out"
            )


def _with_defects(
    frames: list[Damaged], settings: Settings
) -> tuple[list[Damaged], list[np.ndarray]]:
    """Add what ``--find-defects`` finds to the holes, and also return each frame's marks."""
    if not settings.find_defects or frames[0].picture.is_auxiliary:
        return frames, []
    found = defects_of([upright(frame.picture).masked(frame.missing) for frame in frames], settings)
    marks = [found] if len(frames) == 1 else list(found)
    return [replace(f, hole=f.hole | own) for f, own in zip(frames, marks, strict=True)], marks


def _extended(frames: list[Damaged], first: Damaged, size: str) -> list[Damaged]:
    """Give frames the margins that ``--extend`` gives a file's `first` picture, at their scale."""
    scale = frames[0].ignored.shape[-1] / first.ignored.shape[-1]
    margins = margins_for(size, first.ignored.shape)
    rows, columns = ((round(before * scale), round(after * scale)) for before, after in margins)
    return [with_margins(frame, (rows, columns)) for frame in frames]


def _encode(repair: Repair, name: str) -> bytes:
    """Return a repair as a file of the named format. One that changes nothing is a plain copy."""
    picture = repair.picture
    is_same = name == picture.format and not (repair.filled.any() or picture.resized)
    return picture.original if is_same else encode_picture(picture, name)


def _report_empty(frames: Sequence[Damaged], settings: Settings) -> None:
    """Warn that nothing is filled; or fail, if the codec may have hidden the paint."""
    if any(frame.hole.any() for frame in frames):
        warn("the hole is empty, so nothing is filled; --ignore-mask covers it")
    elif settings.mask_color is not None and frames[0].picture.lossy and not settings.mask_border:
        raise CommandError(
            "no paint of that colour is found in this lossy file; raise --tolerance, or give a mask"
        )
    else:
        warn(f"the hole is empty, so nothing is filled; {why_empty(frames[0].picture, settings)}")


def _extras(job: FileSet, repairs: list[Repair]) -> Files:
    """Return the files of the spread of a file's `repairs`, and of the figure of the first."""
    files: Files = {}
    if job.spread:
        files |= band_files(
            [(r.spread, r.picture) for r in repairs if r.spread is not None], job.spread
        )
    if job.figure:
        from ..plot import plot_info

        assert repairs[0].record is not None
        figure = plot_info(*repairs[0].record, channel_axis=-1)
        figure.savefig(file := io.BytesIO(), format=job.figure.suffix[1:].lower())
        files[job.figure] = file.getvalue()
    return files
