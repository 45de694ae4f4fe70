"""Picture files: reading them, and writing them back with only the pixels changed.

`read` gives a `Raster`. `encode_picture` turns one into the bytes of a file, without the hidden
copies that would show what was removed, and `write_files` stores files all together or not at all.
`write` does both for one picture. The modules `raster`, `colours` and `nodata` work on a raster's
pixels. `formats`, `hidden` and `sidecars` are for this package alone.
"""

from .errors import CommandError, OutputExistsError, warn
from .files import band_files, check_result, check_writable, read, result_files, write, write_files
from .formats import (
    encode_picture,
    is_picture_name,
    other_parts,
    output_format,
    output_name,
    read_part,
)
from .raster import ChannelAxis, Raster

__all__ = [
    "ChannelAxis",
    "CommandError",
    "OutputExistsError",
    "Raster",
    "band_files",
    "check_result",
    "check_writable",
    "encode_picture",
    "is_picture_name",
    "other_parts",
    "output_format",
    "output_name",
    "read",
    "read_part",
    "result_files",
    "warn",
    "write",
    "write_files",
]
