"""Run the jobs of a command line, and report on each."""

import argparse
import logging
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from .._io import (
    CommandError,
    carry_sidecars,
    check_followers,
    check_output,
    check_writable,
    output_format,
    read,
    warn,
    write,
    write_atomically,
    write_unchanged,
)
from ._figure import check_figure, draw_figure
from ._fill import fill_picture
from ._hole import find_hole, find_ignored, why_empty
from ._parser import parse_arguments
from ._plan import FileSet, Settings, find_mask, make_jobs, make_settings
from ._spread import check_spread, write_spread
from ._wording import as_flags, explain

_FAILED, _WRONG_USAGE, _INTERRUPTED = 1, 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``skinpaint`` with these arguments (by default the process's); return the exit status."""
    try:
        args = parse_arguments(list(sys.argv[1:] if argv is None else argv))
        with _silent_decoders():
            return (_run_demo if args.demo else _run_editor if args.edit else _run_jobs)(args)
    except CommandError as error:
        _say(f"error: {error} (see skinpaint --help)")
        return _WRONG_USAGE
    except KeyboardInterrupt:
        _say("interrupted")
        return _INTERRUPTED


def _run_demo(args: argparse.Namespace) -> int:
    from ._demo import demo_path, write_demo

    settings, path = make_settings(args), demo_path(args)
    return 0 if _attempt("demo", partial(write_demo, path, settings), settings.quiet) else _FAILED


def _run_editor(args: argparse.Namespace) -> int:
    from ._edit import edit_paths, open_editor

    settings, (image, suggested) = make_settings(args), edit_paths(args)
    try:
        open_editor(image, suggested, args.ignore_mask and Path(args.ignore_mask), settings)
    except (CommandError, MemoryError, ValueError) as error:
        _say(f"error: {image}: {explain(error)}")
        return _FAILED
    return 0


def _run_jobs(args: argparse.Namespace) -> int:
    settings, jobs = make_settings(args), make_jobs(args)
    if jobs[0].figure:
        check_figure(jobs[0].figure)
    if jobs[0].spread:
        check_spread(jobs[0].spread)
    failures = sum(
        not _attempt(str(job.image), partial(_process, job, settings), settings.quiet)
        for job in jobs
    )
    if failures and len(jobs) > 1:
        _say(f"{failures} of {len(jobs)} images failed")
    return _FAILED if failures else 0


def _process(job: FileSet, settings: Settings) -> Path:
    """Fill one image. All that can be checked is checked before the slow part."""
    name = output_format(job.output)
    for path in job.outputs:
        check_writable(path, settings.force)
    check_followers(job.image, job.output, settings.force)
    picture = read(job.image, settings.channel_axis)
    hole = find_hole(picture, find_mask(job.mask, job.image), settings.rules)
    ignored = find_ignored(picture, find_mask(job.ignore_mask, job.image), settings.rules.threshold)
    check_output(picture, name, hole)
    is_empty = not (hole.any(axis=-1) & ~ignored).any()
    if is_empty:
        cure = "--ignore-mask covers it" if hole.any() else why_empty(picture, settings.rules)
        warn(f"the hole is empty, so nothing is filled; {cure}")
        hole = np.zeros_like(hole)
    fill = fill_picture(picture, hole, ignored, settings, with_info=len(job.outputs) > 1)
    if is_empty:
        write_unchanged(picture, job.output, settings.force)
    else:
        write(fill.picture, job.output, settings.force)
    carry_sidecars(job.image, job.output, settings.force)
    if job.spread and fill.spread is not None:
        write_spread(fill.spread, picture, job.spread, settings.force)
    if job.figure:
        write_atomically(job.figure, draw_figure(fill, job.figure), settings.force)
    return job.output


def _attempt(subject: str, work: Callable[[], Path], quiet: bool) -> bool:
    """Do the work and print its warnings, or else the one line that says why it failed."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            written = work()
    except Exception as error:  # Whatever one file does, the rest of a batch must go on.
        _say(f"error: {subject}: {explain(error)}")
        return False
    for message in dict.fromkeys(as_flags(warning.message) for warning in caught):
        _say(f"warning: {subject}: {message}")
    if not quiet:
        _say(f"wrote {written}")
    return True


@contextmanager
def _silent_decoders() -> Iterator[None]:
    """Keep the decoders' logs off the terminal. Whatever matters in them is raised as an error."""
    loggers = [logging.getLogger(name) for name in ("tifffile", "imagecodecs")]
    handler = logging.NullHandler()
    for logger in loggers:
        logger.addHandler(handler)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeHandler(handler)


def _say(message: str) -> None:
    print("skinpaint:", *message.splitlines(), file=sys.stderr)
