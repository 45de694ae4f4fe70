"""HEIC files, through pillow-heif. Its decoder turns the pixels upright."""

import io
from typing import Any

import numpy as np
import pillow_heif

from ..errors import CommandError, check_size
from ..hidden import scrub
from ..hidden._detection import report_dropped
from ..hidden._exif import PREFIX, reset_orientation
from ..hidden._properties import upright_xmp
from ..raster import Metadata, Raster, present
from . import _heif, _pillow

_EXTRA_PICTURES = {
    "thumbnails": "the thumbnails",
    "depth_images": "the depth maps",
    "aux": "the gain maps and mattes",
    "metadata": "the maker's own metadata",
}
_CHROMA_FORMAT = 16  # Its place in HEVC's configuration.
_COLOUR_SPACE = ("color_primaries", "transfer_characteristics")
_DISPLAY = ("content_light_level", "mastering_display_colour_volume", "pixel_aspect_ratio")


def decode(data: bytes) -> Raster:
    """Read the primary picture."""
    file = _open(data)
    check_size(file.size, bytes_per_pixel=8)
    pixels, info = np.atleast_3d(np.array(file)), file.info
    container = _heif.split(data)
    if len(file) > 1:
        raise CommandError(f"it holds {len(file)} pictures; export each as a file of its own")
    exif = reset_orientation((info.get("exif") or b"").removeprefix(PREFIX)) or None
    xmp = upright_xmp(info.get("xmp") or b"") or None
    return Raster(
        pixels,
        "RGB" if pixels.shape[-1] > 2 else "grey",
        "HEIC",
        alpha=file.has_alpha,
        premultiplied=file.premultiplied_alpha,
        bits=info["bit_depth"] if pixels.itemsize > 1 else None,
        lossy=(container.colour_codes() or ())[2:] != (0,),
        metadata=Metadata(
            info.get("icc_profile"),
            exif,
            xmp,
            colour_codes=container.own_colour_codes(),
            others=_extras(file, data),
        ),
        original=data,
    )


def encode(picture: Raster, **options: Any) -> bytes:
    """Write a new file, at high quality."""
    mode = "RGB" if picture.model == "RGB" else "L"
    mode += "a" if picture.premultiplied else "A" if picture.alpha else ""
    mode += f";{picture.bits}" if picture.bits else ""
    options |= _pillow.save_options(picture.metadata)
    file = io.BytesIO()
    height, width = picture.shape
    image = pillow_heif.from_bytes(mode, (width, height), picture.pixels.tobytes())
    image.save(file, **{"quality": 90} | options)
    return file.getvalue()


def rewrite(picture: Raster) -> bytes:
    """Write the picture alone, with the original's depth, chroma and colour space."""
    file = _open(picture.original)
    for extra in _extras(file, picture.original):
        report_dropped(extra)
    info, container = file.info, _heif.split(picture.original)
    codes = container.colour_codes() or ()
    options = {key: info[key] for key in ("chroma", *_DISPLAY) if info.get(key)}
    options |= dict(zip(_COLOUR_SPACE, codes, strict=False))
    # RGB is stored only to lose nothing, and of grey nothing says whether it is lossless.
    if picture.model == "grey":
        options["quality"] = -1
    elif codes[2:] == (0,) or _is_grey(container):  # With alpha, grey is decoded to RGBA.
        options |= {"quality": -1, "chroma": 444, "matrix_coefficients": 0}
    return encode(scrub(picture), save_nclx_profile=True, **options)


def _is_grey(container: _heif.Heif) -> bool:
    configuration = container.find(b"hvcC")
    return configuration is not None and configuration[_CHROMA_FORMAT] % 4 == 0


def _extras(file: Any, data: bytes) -> tuple[str, ...]:
    """Name what the file holds besides its picture, EXIF and XMP."""
    found = {label: file.info.get(key) for key, label in _EXTRA_PICTURES.items()}
    found["the video"] = b"mpvd" in data and data.count(b"ftyp") > 1
    return present(found)


def _open(data: bytes) -> Any:
    return pillow_heif.open_heif(io.BytesIO(data), convert_hdr_to_8bit=False, hdr_to_16bit=False)
