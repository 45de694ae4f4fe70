"""Pictures to and from Pillow, for the formats that have only 8-bit samples.

Callers open files with a format's own class: `Image.open` would apply Pillow's pixel limit,
which large panoramas pass, where `check_size` applies the command's.
"""

import io
from typing import Any

import numpy as np
from PIL import Image

from ..errors import CommandError, check_size
from ..hidden import _exif
from ..raster import Metadata, Model, Raster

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


def to_picture(image: Image.Image, name: str, data: bytes) -> Raster:
    """Decode an image that Pillow has opened from `data`."""
    check_size(image.size, bytes_per_pixel=4)
    if getattr(image, "is_animated", False):
        raise animation_error()
    image.load()
    info = image.info
    if image.mode in ("1", "P"):
        return _indexed(image if image.mode == "P" else image.convert("L").convert("P"), name)
    if image.mode not in _MODELS or "transparency" in info:
        image = image.convert("RGBA" if image.has_transparency_data else "RGB")
    exif = info.get("exif", b"").removeprefix(_exif.PREFIX) or None
    return Raster(
        np.atleast_3d(np.asarray(image)),
        _MODELS[image.mode],
        name,
        alpha=image.mode.endswith("A"),
        lossy=name in ("JPEG", "AVIF"),
        orientation=_exif.orientation(exif),
        metadata=Metadata(info.get("icc_profile"), exif, info.get("xmp"), _resolution(image)),
        original=data,
    )


def _indexed(image: Image.Image, name: str) -> Raster:
    """Return the indices and the palette of a BMP or GIF image."""
    every_index = image.crop((0, 0, 256, 1))
    every_index.frombytes(bytes(range(256)))
    palette = np.asarray(every_index.convert("RGBA" if image.has_transparency_data else "RGB"))[0]
    indices = np.atleast_3d(np.asarray(image))
    count = max(len(image.getpalette() or ()) // 3, int(indices.max()) + 1)
    metadata = Metadata(dpi=_resolution(image))
    return Raster(indices, "palette", name, palette=palette[:count], metadata=metadata)


def _resolution(image: Image.Image) -> tuple[float, float] | None:
    dpi = image.info.get("dpi")
    return dpi if dpi and min(dpi) > 0 else None


def save(picture: Raster, name: str, **options: Any) -> bytes:
    """Encode plain 8-bit pixels and their metadata with Pillow's writer for the named format."""
    mode = {"grey": "L"}.get(picture.model, picture.model) + ("A" if picture.alpha else "")
    image = Image.frombytes(mode, (picture.shape[1], picture.shape[0]), picture.pixels.tobytes())
    image.save(file := io.BytesIO(), name, **save_options(picture.metadata), **options)
    return file.getvalue()


def save_options(metadata: Metadata) -> dict[str, Any]:
    """Return the options that make Pillow write this metadata."""
    options = {
        "icc_profile": metadata.icc,
        "exif": metadata.exif and _exif.PREFIX + metadata.exif,
        "xmp": metadata.xmp,
        "dpi": metadata.dpi,
        "comment": metadata.text,
    }
    return {name: value for name, value in options.items() if value}
