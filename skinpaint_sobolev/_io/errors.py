"""Refusals and warnings, and the limits of size that are checked before a file is decoded."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path

from .._core.limits import require_memory


class CommandError(Exception):
    """A problem that the user can cure. The message is shown as it is, on one line."""


class OutputExistsError(CommandError):
    """The file `path` is in the way of an output."""

    def __init__(self, path: Path) -> None:
        super().__init__(f"{path} exists; pass --force to replace it, or choose another name")
        self.path = path


def warn(message: str) -> None:
    """Report something that the user should know, and carry on."""
    warnings.warn(message, UserWarning, stacklevel=2)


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
