"""HEIC files, through pillow-heif. Its decoder turns the pixels upright."""

import io
from typing import Any

import numpy as np
import pillow_heif

from ..hidden._detection import report_dropped
from ..hidden._exif import PREFIX, reset_orientation
from ..hidden._xmp import reset_xmp_orientation
from ..raster import Metadata, Raster
from ..sizes import check_size
from . import _pillow
from ._conversion import with_clean_metadata

_EXTRA_PICTURES = {
    "thumbnails": "the thumbnails",
    "depth_images": "the depth maps",
    "aux": "the gain maps and mattes",
    "metadata": "the maker's own metadata",
}
_COLOUR_SPACE = ("color_primaries", "transfer_characteristics")
_DISPLAY = ("content_light_level", "mastering_display_colour_volume", "pixel_aspect_ratio")


def decode(data: bytes) -> Raster:
    """Read the primary picture."""
    file = _open(data)
    check_size(file.size, bytes_per_pixel=8)
    pixels, info = np.atleast_3d(np.array(file)), file.info
    others = [label for key, label in _EXTRA_PICTURES.items() if info.get(key)]
    others += ["the file's other pictures"] * (len(file) > 1)
    others += ["the video"] * (b"mpvd" in data and data.count(b"ftyp") > 1)
    exif = reset_orientation((info.get("exif") or b"").removeprefix(PREFIX)) or None
    xmp = reset_xmp_orientation(info.get("xmp") or b"") or None
    return Raster(
        pixels,
        "RGB" if pixels.shape[-1] > 2 else "grey",
        "HEIC",
        alpha=file.has_alpha,
        premultiplied=file.premultiplied_alpha,
        bits=info["bit_depth"] if pixels.itemsize > 1 else None,
        lossy=True,
        metadata=Metadata(info.get("icc_profile"), exif, xmp, others=tuple(others)),
        original=data,
    )


def encode(picture: Raster, **options: Any) -> bytes:
    """Write a new file, at high quality."""
    mode = "RGB" if picture.model == "RGB" else "I" if picture.bits else "L"
    mode += ("a" if picture.premultiplied else "A") * picture.alpha
    mode += f";{picture.bits}" if picture.bits else ""
    options |= _pillow.save_options(picture.metadata)
    file = io.BytesIO()
    height, width = picture.shape
    image = pillow_heif.from_bytes(mode, (width, height), picture.pixels.tobytes())
    image.save(file, **{"quality": 90} | options)
    return file.getvalue()


def rewrite(picture: Raster) -> bytes:
    """Write the picture alone, with the original's depth, chroma and colour space."""
    for other in picture.metadata.others:
        report_dropped(other)
    info = _open(picture.original).info
    colour = info.get("nclx_profile") or {}
    options = {key: info[key] for key in ("chroma", *_DISPLAY) if info.get(key)}
    options |= {key: colour[key] for key in _COLOUR_SPACE if key in colour}
    if colour.get("matrix_coefficients") == 0:  # RGB is stored only to lose nothing.
        options |= {"quality": -1, "chroma": 444, "matrix_coefficients": 0}
    return encode(with_clean_metadata(picture), save_nclx_profile=True, **options)


def _open(data: bytes) -> Any:
    return pillow_heif.open_heif(io.BytesIO(data), convert_hdr_to_8bit=False, hdr_to_16bit=False)
