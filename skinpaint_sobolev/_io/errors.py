"""Refusals and warnings, and the limits of size that are checked before a file is decoded."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from .._core.limits import require_memory

_notes: ContextVar[list[str]] = ContextVar("notes")


class CommandError(Exception):
    """A problem that the user can cure. The message is shown as it is, on one line."""


class OutputExistsError(CommandError):
    """The file `path` is in the way of an output."""

    def __init__(self, path: Path) -> None:
        super().__init__(f"{path} exists; pass --force to replace it, or choose another name")
        self.path = path


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Put the `subject`, such as a file's name, before the message of any refusal."""
    try:
        yield
    except CommandError as error:
        raise CommandError(f"{subject}: {error}") from error


def warn(message: str) -> None:
    """Report something that the user should know, and carry on."""
    if (notes := _notes.get(None)) is None:
        warnings.warn(message, UserWarning, stacklevel=2)
    elif message not in notes:
        notes.append(message)


@contextmanager
def noted_warnings() -> Iterator[list[str]]:
    """Collect what this thread passes to `warn`. The filters of `warnings` are all threads'."""
    token = _notes.set([])
    try:
        yield _notes.get()
    finally:
        _notes.reset(token)


MAX_PIXELS = 2**30
# The file's bytes, the decoded pixels, the result and the encoded output are alive together.
_COPIES = 4


def check_memory(nbytes: int) -> None:
    """Refuse data of this size if the command's copies of it would not fit in memory."""
    require_memory(_COPIES * nbytes, "too large: it", "Crop it to the area round the hole.")


def check_size(shape: Sequence[int], bytes_per_pixel: int) -> None:
    """Refuse an image whose spatial shape is empty, past the limit or too large for memory."""
    pixels = math.prod(shape)
    if pixels == 0:
        raise CommandError("it holds no pixels; check how it was saved")
    if pixels > MAX_PIXELS:
        raise CommandError(
            f"too large: it has {pixels:,} pixels and the limit is {MAX_PIXELS:,}; "
            "crop it to the area round the hole"
        )
    check_memory(pixels * bytes_per_pixel)
