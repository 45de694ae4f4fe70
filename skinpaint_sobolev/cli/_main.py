"""Run the jobs of a command line, on several cores if they take long, and report on each."""

import logging
import signal
import sys
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from .._core.messages import MASK_INFINITIES, MAYBE_INVERTED, Message, Parameter, given, named
from .._io.errors import CommandError, noted_warnings
from .._io.files import Files, write_files
from ._parser import parse_arguments
from ._plan import FileSet, make_jobs
from ._process import check_extras, process
from ._settings import Settings, flag

_FAILED, _WRONG_USAGE, _INTERRUPTED = 1, 2, 130
# Seconds of work for which it pays to start processes, each of which imports the package anew.
_WORTH_PROCESSES = 4
# The parameters that have a flag of the same name.
_FLAGGED = (
    "method patch_size order structure_weight norm priority max_iter search_radius blend n_trials "
    "seed average workers source_mask ignore_mask guide"
)
_DECODERS = "astropy|PIL"  # These warn of every card or tag that bends the standard.
_PHRASES = {
    given("blend", False): "--no-blend",
    given("average", True): "--average",
    named("time_axis"): "--sequence",
    MASK_INFINITIES: "pass --nodata inf or --nodata -inf",
    MAYBE_INVERTED: " See --invert-mask.",
}


class _Outcome(NamedTuple):
    """The files that a job wants written, with its report and warnings; or why it failed."""

    files: Files
    lines: list[str]
    warnings: list[str]
    error: str | None = None


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``skinpaint`` with these arguments (by default the process's); return the exit status."""
    try:
        settings = parse_arguments(list(sys.argv[1:] if argv is None else argv))
        run = _run_demo if settings.demo else _run_editor if settings.edit else _run_jobs
        with _silent_decoders():
            return run(settings)
    except (CommandError, ValueError) as error:
        _say(f"error: {as_flags(error)} (see skinpaint --help)")
        return _WRONG_USAGE
    except KeyboardInterrupt:
        _say("interrupted")
        return _INTERRUPTED


def _run_demo(settings: Settings) -> int:
    from ._demo import demo_files, demo_path

    path = demo_path(settings)
    outcome = _attempt(lambda: (demo_files(path, settings), [f"wrote {path}"]))
    return 0 if _finish("demo", outcome, settings) else _FAILED


def _run_editor(settings: Settings) -> int:
    from ._edit import edit

    try:
        edit(settings)
    except (MemoryError, OSError, ValueError) as error:
        _say(f"error: {explain(error)}")
        return _FAILED
    return 0


def _run_jobs(settings: Settings) -> int:
    groups = make_jobs(settings)
    check_extras(groups[0][0])
    subjects = [jobs[0].image if len(jobs) == 1 else jobs[0].image.parent for jobs in groups]
    with closing(_outcomes(groups, settings)) as outcomes:
        failed = [
            subject
            for subject, outcome in zip(subjects, outcomes, strict=True)
            if not _finish(str(subject), outcome, settings)
        ]
    if failed and len(groups) > 1:
        _say(f"{len(failed)} of {len(groups)} images failed")
    return _FAILED if failed else 0


def _outcomes(groups: list[list[FileSet]], settings: Settings) -> Generator[_Outcome, None, None]:
    """Yield the outcome of each group in turn. Share the rest out once it promises to be long."""
    start = time.monotonic()
    for done, jobs in enumerate(groups):
        left = len(groups) - done
        # The first job also pays for the imports, so it counts for less.
        expected = (time.monotonic() - start) / (done + 1) * left
        if left > 1 and expected > _WORTH_PROCESSES and settings.options.get("workers") != 1:
            yield from _shared_out(groups[done:], settings)
            return
        yield _attempt(partial(process, jobs, settings))


def _shared_out(groups: list[list[FileSet]], settings: Settings) -> Iterator[_Outcome]:
    """Yield the outcomes in order, from a process for each core. Only the caller writes files.

    A job that runs out of memory, or loses its process, is done again here after the others stop.
    """
    import psutil
    from joblib import cpu_count
    from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

    cores = settings.options.get("workers") or cpu_count()
    room = psutil.virtual_memory().available // max(map(_memory_needed, groups))
    n_processes, done = min(cores, len(groups), room), 0
    if n_processes > 1:
        own = replace(settings, options=settings.options | {"workers": cores // n_processes})
        pool = ProcessPoolExecutor(
            n_processes, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN)
        )
        try:
            with suppress(BrokenProcessPool, MemoryError):
                for outcome in pool.map(partial(_attempt_elsewhere, own), groups):
                    done += 1
                    yield outcome
        finally:
            pool.shutdown(kill_workers=True)
    for jobs in groups[done:]:
        yield _attempt(partial(process, jobs, settings))


def _memory_needed(jobs: list[FileSet]) -> int:
    """Estimate the bytes that a process needs for some images, from the size of their files.

    A job holds about eight copies of the pixels, which a small file may compress eight times.
    """
    size = sum(job.image.stat().st_size for job in jobs if job.image.is_file())
    return 2**28 + min(64 * size, 8 * size + 2**30)


def _attempt_elsewhere(settings: Settings, jobs: list[FileSet]) -> _Outcome:
    """Attempt a job in a process of the pool: with no progress bar, and raising MemoryError."""
    with _silent_decoders():
        return _attempt(partial(process, jobs, replace(settings, quiet=True)), (MemoryError,))


def _attempt(
    work: Callable[[], tuple[Files, list[str]]], passed_on: tuple[type[Exception], ...] = ()
) -> _Outcome:
    """Do the work, and record its warnings or its failure, unless that is to be `passed_on`."""
    try:
        with noted_warnings() as notes, warnings.catch_warnings(record=True) as caught:
            warnings.filterwarnings("always", category=UserWarning, module=f"(?!{_DECODERS})")
            files, lines = work()
    except passed_on:
        raise
    except Exception as error:  # Whatever one file does, the rest of a batch must go on.
        return _Outcome({}, [], [], explain(error))
    notes += [as_flags(warning.message) for warning in caught]
    return _Outcome(files, lines, list(dict.fromkeys(notes)))


def _finish(subject: str, outcome: _Outcome, settings: Settings) -> bool:
    """Write a job's files and print its report, or else the one line that says why it failed."""
    error = outcome.error
    try:
        write_files(outcome.files, force=settings.force)
    except CommandError as refusal:
        error = str(refusal)
    if error is not None:
        _say(f"error: {subject}: {error}")
        return False
    for message in outcome.warnings:
        _say(f"warning: {subject}: {message}")
    for line in [] if settings.quiet else outcome.lines:
        _say(line)
    return True


@contextmanager
def _silent_decoders() -> Iterator[None]:
    """Keep the decoders' remarks off the terminal. What matters in them is raised as an error."""
    with ExitStack() as undo, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=_DECODERS)
        for logger in map(logging.getLogger, ("tifffile", "imagecodecs")):
            logger.addHandler(handler := logging.NullHandler())
            undo.callback(logger.removeHandler, handler)
        yield


def _say(message: str) -> None:
    print("skinpaint:", *message.splitlines(), file=sys.stderr)


def explain(error: Exception) -> str:
    """Return the line that reports a failure."""
    if isinstance(error, CommandError | OSError):
        return str(error)
    if isinstance(error, MemoryError | ValueError):
        return as_flags(error) or "out of memory; crop it to the area round the hole"
    return f"unexpected {type(error).__name__} ({error}); please report this as a bug"


def as_flags(problem: Exception | str) -> str:
    """Spell the parameters of an error or a warning as flags, such as ``--patch-size 4``."""
    message = problem.args[0] if isinstance(problem, Exception) and problem.args else problem
    return _spell(message) if isinstance(message, Message) else str(problem)


def _spell(part: str | Parameter) -> str:
    if isinstance(part, Message):
        return "".join(map(_spell, part.parts))
    if isinstance(part, str):
        return part
    if part in _PHRASES:
        return _PHRASES[part]
    if part.name not in _FLAGGED.split():
        return part.text
    return flag(part.name) if part.value is None else f"{flag(part.name)} {part.value.lower()}"
