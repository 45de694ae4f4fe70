"""An image file in memory, whatever its format, and the geometry of its pixels."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, NamedTuple, Self

import numpy as np

from .errors import check_memory

# The a* and b* of "CIELab" are signed numbers in unsigned samples; those of "Lab" are offset.
Model = Literal["grey", "inverted grey", "palette", "RGB", "CMYK", "CIELab", "Lab", "multi-band"]
Stacking = Literal["volume", "planes", "undeclared"]
ChannelAxis = int | Literal["auto"] | None
Margins = tuple[tuple[int, int], tuple[int, int]]  # (top, bottom) and (left, right)
NO_MARGINS: Margins = (0, 0), (0, 0)


class Place(NamedTuple):
    """A place on the Earth: GDAL's geotransform, and the EPSG codes of its system, if known."""

    transform: tuple[float, ...]
    epsg: str


@dataclass(frozen=True)
class Metadata:
    """What can follow the pixels into another format, and the names of what cannot.

    `exif` starts at its TIFF header, `dpi` is (horizontal, vertical), and `colour_codes` are the
    primaries and the curve of a colour space other than sRGB, as H.273 numbers them.
    `essentials` are data, or give the samples their meaning, so a change of format is refused.
    `others` only describe the picture, and are named in a warning.
    """

    icc: bytes | None = None
    exif: bytes | None = None
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    text: bytes | None = None
    iptc: bytes | None = None
    colour_codes: tuple[int, ...] | None = None
    place: Place | None = None
    essentials: tuple[str, ...] = ()
    others: tuple[str, ...] = ()


def present(found: Mapping[str, object]) -> tuple[str, ...]:
    """Return the names whose value is true."""
    return tuple(name for name, value in found.items() if value)


@dataclass(frozen=True)
class Raster:
    """Samples exactly as a file stores them, and how to read them.

    Attributes
    ----------
    pixels : ([[..., plane,] row,] column, channel) ndarray
        The channel axis is always there, for grey and palette images too.
    alpha : bool
        Whether the last channel is opacity.
    bits : int or None
        Bits in a sample, if fewer than the dtype has.
    palette : (entry, 3 or 4) ndarray or None
        The colour of each index.
    transparent : tuple of int or None
        The one colour that is shown as transparent (PNG's tRNS).
    nodata : float or None
        The value that the file declares as missing data.
    valid : ndarray of bool or None
        False where the file says in another way that a sample is missing. Shaped as `pixels`.
    stack : {"volume", "planes", "undeclared"}
        What the file says of its planes: that they are one volume, or separate, or nothing.
    lossy : bool
        Whether the codec may have changed the samples.
    orientation : int
        The EXIF orientation, 1 to 8.
    margins : ((int, int), (int, int))
        The rows and the columns that were added before and after those of the file.
    part, n_parts : int
        Which of the file's pictures this is, and of how many: TIFF pages by kind, or FITS images.
    is_auxiliary : bool
        Whether the samples are flags or a calibration of another picture, and show nothing.
    path : Path or None
        Where the file was read, and so where its sidecars lie.
    original : bytes
        The file itself, from which a writer of the same format takes all but the pixels.
    """

    pixels: np.ndarray
    model: Model
    format: str
    alpha: bool = False
    premultiplied: bool = False
    bits: int | None = None
    palette: np.ndarray | None = None
    transparent: tuple[int, ...] | None = None
    nodata: float | None = None
    valid: np.ndarray | None = None
    stack: Stacking = "volume"
    lossy: bool = False
    orientation: int = 1
    metadata: Metadata = Metadata()
    margins: Margins = NO_MARGINS
    part: int = 0
    n_parts: int = 1
    is_auxiliary: bool = False
    path: Path | None = None
    original: bytes = field(default=b"", repr=False)

    @property
    def shape(self) -> tuple[int, ...]:
        """The stored shape, without channels."""
        return self.pixels.shape[:-1]

    @property
    def channels(self) -> int:
        """The number of stored channels, alpha included."""
        return self.pixels.shape[-1]

    @property
    def has_opacity(self) -> bool:
        """Whether the last channel is surely alpha. A deep array's fourth may as well be a band."""
        return self.alpha and (self.format != "NPY" or self.pixels.dtype == np.uint8)

    @property
    def resized(self) -> bool:
        """Whether the pixels have another size than the file's."""
        return self.margins != NO_MARGINS

    @property
    def old_size(self) -> tuple[int, ...]:
        """The height and the width that the file has."""
        return tuple(n - sum(m) for n, m in zip(self.shape[-2:], self.margins, strict=False))

    def is_at(self, path: Path) -> bool:
        """Tell whether a path leads to the file that the picture was read from."""
        return self.path is not None and path.exists() and path.samefile(self.path)

    def masked(self, missing: np.ndarray) -> Self:
        """Return the picture with these samples missing too; they broadcast to the pixels."""
        valid = np.ones(self.pixels.shape, dtype=bool) if self.valid is None else self.valid
        return replace(self, valid=valid & ~missing)


def full_scale(dtype: np.dtype) -> float:
    """Return the value of white, and of full opacity."""
    return np.iinfo(dtype).max if dtype.kind in "iu" else 1


def any_channel(selected: np.ndarray) -> np.ndarray:
    """Return ``selected.any(axis=-1)``, which NumPy is slow to find along a short axis."""
    return functools.reduce(np.logical_or, np.moveaxis(selected, -1, 0))


def differs(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Select the samples that changed. NaN that stays is no change."""
    return (old != new) & ((old == old) | (new == new)) if old.dtype.kind == "f" else old != new


# EXIF orientation: (swap rows and columns, then the step along rows, and along columns).
TURNS = {
    2: (False, 1, -1),
    3: (False, -1, -1),
    4: (False, -1, 1),
    5: (True, 1, 1),
    6: (True, 1, -1),
    7: (True, -1, -1),
    8: (True, -1, 1),
}


def is_sideways(orientation: int) -> bool:
    """Tell whether a viewer swaps width and height."""
    return orientation in TURNS and TURNS[orientation][0]


def to_shown(pixels: np.ndarray, orientation: int) -> np.ndarray:
    """Return a view of stored (..., row, column, channel) pixels, the right way up."""
    if orientation not in TURNS:
        return pixels
    swap, row_step, column_step = TURNS[orientation]
    if swap:
        pixels = pixels.swapaxes(-3, -2)
    return pixels[..., ::row_step, ::column_step, :]


def upright(picture: Raster) -> Raster:
    """Return the picture with its samples in the order that a viewer shows."""
    turn = picture.orientation
    valid = None if picture.valid is None else to_shown(picture.valid, turn)
    return replace(picture, pixels=to_shown(picture.pixels, turn), valid=valid, orientation=1)


def padded(array: np.ndarray, margins: Margins, value: bool | None = None) -> np.ndarray:
    """Add margins to a (..., row, column, channel) array: of one `value`, or else of its edges."""
    if margins == NO_MARGINS:
        return array
    widths = [*[(0, 0)] * (array.ndim - 3), *margins, (0, 0)]
    if value is None:
        return np.pad(array, widths, "edge")
    return np.pad(array, widths, constant_values=value)


def extended(picture: Raster, margins: Margins) -> Raster:
    """Return the picture with `margins`, as a viewer shows them, that repeat its edges."""
    swap, row_step, column_step = TURNS.get(picture.orientation, (False, 1, 1))
    (top, bottom), (left, right) = margins[0][::row_step], margins[1][::column_step]
    stored = ((left, right), (top, bottom)) if swap else ((top, bottom), (left, right))
    growth = np.prod(1 + np.sum(stored, axis=1) / picture.shape[-2:])
    check_memory(int(picture.pixels.nbytes * growth))
    valid = None if picture.valid is None else padded(picture.valid, stored)
    return replace(picture, pixels=padded(picture.pixels, stored), valid=valid, margins=stored)


def pack_rows(samples: np.ndarray, bits: int) -> np.ndarray:
    """Pack (row, ...) samples into (row, byte), high bits first, as PNG and TIFF both do."""
    big_endian = np.ascontiguousarray(samples, samples.dtype.newbyteorder(">"))
    each_bit = np.unpackbits(big_endian.reshape(-1, 1).view(np.uint8), axis=-1)[:, -bits:]
    return np.packbits(each_bit.reshape(len(samples), -1), axis=-1)
