"""Picture files: reading them, writing them back, and scrubbing their hidden copies.

`read` gives a `Raster`, and `write` stores one, without the hidden copies that `scrub` takes out
of its metadata. The modules `raster`, `colours`, `orientation` and `canvas` work on a raster's
pixels. `formats` and `hidden` are for this package alone.
"""

from .errors import CommandError, warn
from .formats import (
    check_output,
    is_picture_name,
    output_format,
    output_name,
    write,
    write_bands,
    write_unchanged,
)
from .formats import read_picture as read
from .hidden import scrub
from .raster import ChannelAxis, Raster
from .sidecars import carry_sidecars, check_followers, leave_sidecars
from .writing import check_writable, write_atomically

__all__ = [
    "ChannelAxis",
    "CommandError",
    "Raster",
    "carry_sidecars",
    "check_followers",
    "check_output",
    "check_writable",
    "is_picture_name",
    "leave_sidecars",
    "output_format",
    "output_name",
    "read",
    "scrub",
    "warn",
    "write",
    "write_atomically",
    "write_bands",
    "write_unchanged",
]
