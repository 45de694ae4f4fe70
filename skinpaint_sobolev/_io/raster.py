"""An image file in memory, whatever its format."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

# The a* and b* of "CIELab" are signed numbers in unsigned samples; those of "Lab" are offset.
Model = Literal["grey", "inverted grey", "palette", "RGB", "CMYK", "CIELab", "Lab", "multi-band"]
Stacking = Literal["volume", "pages", "planes"]
ChannelAxis = int | Literal["auto"] | None


@dataclass(frozen=True)
class Metadata:
    """What can follow the pixels into another format.

    `exif` starts at its TIFF header, and `dpi` is (horizontal, vertical). `others` names what
    else the file holds, for the warning that a change of format leaves it behind.
    """

    icc: bytes | None = None
    exif: bytes | None = None
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    others: tuple[str, ...] = ()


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
    stack : {"volume", "pages", "planes"}
        Whether the planes are one volume, may be unrelated pages, or are filled one by one.
    lossy : bool
        Whether the codec may have changed the samples.
    orientation : int
        The EXIF orientation, 1 to 8.
    resized : bool
        Whether the pixels have another size than the file's, which must then be written anew.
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
    resized: bool = False
    original: bytes = field(default=b"", repr=False)

    @property
    def shape(self) -> tuple[int, ...]:
        """The stored shape, without channels."""
        return self.pixels.shape[:-1]

    @property
    def channels(self) -> int:
        """The number of stored channels, alpha included."""
        return self.pixels.shape[-1]


def full_scale(dtype: np.dtype) -> float:
    """Return the value of white, and of full opacity."""
    return np.iinfo(dtype).max if dtype.kind in "iu" else 1


def differs(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Select the samples that changed. NaN that stays is no change."""
    return (old != new) & ((old == old) | (new == new))


def likeness(first: np.ndarray, second: np.ndarray) -> float:
    """Return the correlation of two arrays of one shape; 0 if either is flat or empty."""
    if first.size == 0:
        return 0.0
    a, b = (values.ravel() - values.mean(dtype=np.float64) for values in (first, second))
    with np.errstate(all="ignore"):
        return float(np.nan_to_num((a * b).sum() / np.sqrt((a * a).sum() * (b * b).sum())))
