"""Run the jobs of a command line, and report on each."""

import argparse
import logging
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from .._io import CommandError
from ._figure import check_figure
from ._parser import parse_arguments
from ._plan import make_jobs, make_settings
from ._process import process
from ._spread import check_spread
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
    return (
        0
        if _attempt("demo", lambda: [f"wrote {write_demo(path, settings)}"], settings.quiet)
        else _FAILED
    )


def _run_editor(args: argparse.Namespace) -> int:
    from ._edit import edit

    try:
        edit(args)
    except (MemoryError, OSError, ValueError) as error:
        _say(f"error: {explain(error)}")
        return _FAILED
    return 0


def _run_jobs(args: argparse.Namespace) -> int:
    settings, groups = make_settings(args), make_jobs(args)
    if figure := groups[0][0].figure:
        check_figure(figure)
    if spread := groups[0][0].spread:
        check_spread(spread)
    failures = 0
    for jobs in groups:
        subject = jobs[0].image if len(jobs) == 1 else jobs[0].image.parent
        failures += not _attempt(str(subject), partial(process, jobs, settings), settings.quiet)
    if failures and len(groups) > 1:
        _say(f"{failures} of {len(groups)} images failed")
    return _FAILED if failures else 0


def _attempt(subject: str, work: Callable[[], list[str]], quiet: bool) -> bool:
    """Do the work and print its warnings, or else the one line that says why it failed."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            lines = work()
    except Exception as error:  # Whatever one file does, the rest of a batch must go on.
        _say(f"error: {subject}: {explain(error)}")
        return False
    for message in dict.fromkeys(as_flags(warning.message) for warning in caught):
        _say(f"warning: {subject}: {message}")
    for line in [] if quiet else lines:
        _say(line)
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
