"""Pictures to and from Pillow, for the formats that have only 8-bit samples.

Callers open files with a format's own class: `Image.open` would apply Pillow's pixel limit,
which large panoramas pass, where `check_size` applies the command's.
"""

import io
from typing import Any

import numpy as np
from PIL import Image

from ..errors import CommandError
from ..hidden import _exif
from ..raster import Metadata, Model, Raster
from ..sizes import check_size

_MODELS: dict[str, Model] = {"L": "grey", "LA": "grey", "RGB": "RGB", "RGBA": "RGB", "CMYK": "CMYK"}


def decode(data: bytes) -> Raster:
    """Read a BMP file, or a still GIF file."""
    from PIL import BmpImagePlugin, GifImagePlugin

    if data.startswith(b"BM"):
        return to_picture(BmpImagePlugin.BmpImageFile(io.BytesIO(data)), "BMP", data)
    return to_picture(GifImagePlugin.GifImageFile(io.BytesIO(data)), "GIF", data)


def animation_error() -> CommandError:
    """Return the refusal of an animated file."""
    return CommandError("it is an animation; save its frames as files, or as a multi-page TIFF")


def to_picture(image: Image.Image, name: str, data: bytes, others: tuple[str, ...] = ()) -> Raster:
    """Decode an image that Pillow has opened from `data`."""
    check_size(image.size, bytes_per_pixel=4)
    if getattr(image, "is_animated", False):
        raise animation_error()
    image.load()
    info = image.info
    if image.mode not in _MODELS or "transparency" in info:
        image = image.convert("RGBA" if image.has_transparency_data else "RGB")
    exif = info.get("exif", b"").removeprefix(_exif.PREFIX) or None
    dpi = info.get("dpi") if all(value > 0 for value in info.get("dpi", ())) else None
    return Raster(
        np.atleast_3d(np.asarray(image)),
        _MODELS[image.mode],
        name,
        alpha=image.mode.endswith("A"),
        lossy=name in ("JPEG", "AVIF"),
        orientation=_exif.orientation(exif),
        metadata=Metadata(info.get("icc_profile"), exif, info.get("xmp"), dpi, others),
        original=data,
    )


def save(picture: Raster, name: str, **options: Any) -> bytes:
    """Encode plain 8-bit pixels with Pillow's writer for the named format."""
    mode = {"grey": "L"}.get(picture.model, picture.model) + "A" * picture.alpha
    height, width = picture.shape
    file = io.BytesIO()
    Image.frombytes(mode, (width, height), picture.pixels.tobytes()).save(file, name, **options)
    return file.getvalue()


def save_options(metadata: Metadata) -> dict[str, Any]:
    """Return the options that make `save` write this metadata."""
    options = {
        "icc_profile": metadata.icc,
        "exif": metadata.exif and _exif.PREFIX + metadata.exif,
        "xmp": metadata.xmp,
        "dpi": metadata.dpi,
    }
    return {name: value for name, value in options.items() if value}
