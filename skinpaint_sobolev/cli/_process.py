"""From the files of one image, or of the frames of a sequence, to the files of the result."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._io import (
    CommandError,
    carry_sidecars,
    check_followers,
    check_output,
    check_writable,
    leave_sidecars,
    output_format,
    read,
    warn,
    write,
    write_atomically,
    write_unchanged,
)
from .._io.canvas import extended, padded
from .._io.colours import expand
from .._io.orientation import upright
from ._extension import margins_for
from ._figure import draw_figure
from ._fill import Damaged, Repair, fill_pictures, grown_holes
from ._guide import read_guide
from ._hints import warn_of_ringing
from ._hole import defects_of, find_hole, find_ignored, why_empty
from ._masks import check_mask_name, write_mask
from ._plan import FileSet, Settings, find_mask
from ._spread import write_spread


def process(jobs: Sequence[FileSet], settings: Settings) -> list[str]:
    """Fill one image, or some frames together, and return the lines that report on it.

    All that can be checked is checked before the slow part.
    """
    frames = [_read_frame(job, settings) if len(jobs) > 1 else _read(job, settings) for job in jobs]
    _check_alike(jobs, frames)
    lines = []
    if settings.rules.defects is not None:
        found = defects_of(
            [frame.picture for frame in frames], settings.rules.defects, settings.sequence
        )
        marks = [found] if len(frames) == 1 else list(found)
        frames = [replace(f, hole=f.hole | own) for f, own in zip(frames, marks, strict=True)]
        lines = [
            f"{job.image}: marked {own.sum():,} pixels ({own.mean():.2%}) as defects"
            for job, own in zip(jobs, marks, strict=True)
        ]
    if settings.extend:
        frames = [_extended(frame, settings.extend) for frame in frames]
    for job, frame in zip(jobs, frames, strict=True):
        if job.output:
            check_output(frame.picture, output_format(job.output), frame.hole)
    if not any(map(_has_hole, frames)):
        covered = any(frame.hole.any() for frame in frames)
        cure = (
            "--ignore-mask covers it" if covered else why_empty(frames[0].picture, settings.rules)
        )
        warn(f"the hole is empty, so nothing is filled; {cure}")
        frames = [replace(frame, hole=np.zeros_like(frame.hole)) for frame in frames]
    if jobs[0].output is None:
        holes = grown_holes(frames, settings)
    else:
        repairs = fill_pictures(frames, settings, with_info=bool(jobs[0].figure or jobs[0].spread))
        holes = [repair.filled for repair in repairs]
        for job, frame, repair in zip(jobs, frames, repairs, strict=True):
            _write(job, frame, repair, settings)
    for job, hole in zip(jobs, holes, strict=True):
        if job.saved_mask:
            write_mask(np.any(hole, axis=-1), job.saved_mask, settings.force)
    return lines + [
        f"wrote {path}" for job in jobs for path in (job.output, job.saved_mask) if path
    ]


def _read(job: FileSet, settings: Settings) -> Damaged:
    if job.output:
        output_format(job.output)
    if job.saved_mask:
        check_mask_name(job.saved_mask)
    for path in job.outputs:
        check_writable(path, settings.force)
    if job.output and not settings.extend:
        check_followers(job.image, job.output, settings.force)
    picture, rules = read(job.image, settings.channel_axis), settings.rules
    hole = find_hole(picture, find_mask(job.mask, job.image), rules)
    ignored = find_ignored(picture, find_mask(job.ignore_mask, job.image), rules.threshold)
    if job.mask and rules.colour is None:
        warn_of_ringing(upright(picture), hole, rules.dilate)
    drawn = find_mask(job.guide, job.image)
    guide = None if drawn is None else read_guide(drawn, expand(picture), settings.channel_axis)
    return Damaged(picture, hole, ignored, guide)


def _extended(frame: Damaged, size: str) -> Damaged:
    margins = margins_for(size, frame.ignored.shape)
    picture = extended(frame.picture, margins)
    ignored = padded(frame.ignored[..., np.newaxis], margins, False)[..., 0]
    return Damaged(picture, padded(frame.hole, margins, True), ignored, frame.guide)


def _read_frame(job: FileSet, settings: Settings) -> Damaged:
    try:
        return _read(job, settings)
    except CommandError as error:
        raise CommandError(f"{job.image.name}: {error}") from error


def _check_alike(jobs: Sequence[FileSet], frames: Sequence[Damaged]) -> None:
    """Raise unless all frames have one size and one kind of samples."""
    if len(frames) == 1:
        return
    plain = (expand(upright(frame.picture)) for frame in frames)
    kinds = [
        f"{'x'.join(map(str, p.shape[::-1]))} {p.model} of {p.channels} x {p.pixels.dtype}"
        for p in plain
    ]
    for job, kind in zip(jobs, kinds, strict=True):
        if kind != kinds[0]:
            raise CommandError(
                f"{job.image.name} is {kind}, but {jobs[0].image.name} is {kinds[0]}; convert the "
                "frames to one size and kind, or leave --sequence out"
            )


def _has_hole(frame: Damaged) -> bool:
    return bool((frame.hole.any(axis=-1) & ~frame.ignored).any())


def _write(job: FileSet, frame: Damaged, repair: Repair, settings: Settings) -> None:
    assert job.output is not None
    if _has_hole(frame):
        write(repair.picture, job.output, settings.force)
    else:
        write_unchanged(frame.picture, job.output, settings.force)
    if frame.picture.resized:
        leave_sidecars(job.image, job.output)
    else:
        carry_sidecars(job.image, job.output, settings.force)
    if job.spread and repair.spread is not None:
        write_spread(repair.spread, frame.picture, job.spread, settings.force)
    if job.figure:
        write_atomically(job.figure, draw_figure(repair, job.figure), settings.force)
