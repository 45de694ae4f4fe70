"""Small pictures and files for the command's tests."""

import io
import struct
from dataclasses import replace

import numpy as np
import png
from PIL import ExifTags, Image, ImageCms

from skinpaint_sobolev._io.formats import encode_picture, output_format, read_picture
from skinpaint_sobolev._io.raster import to_shown

SHAPE = (24, 37)
BOX = np.s_[4:10, 13:20]
ICC = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def noise(*shape, dtype="uint8", top=256):
    return np.random.default_rng(0).integers(0, top, shape).astype(dtype)


def hole():
    mask = np.zeros(SHAPE, dtype=bool)
    mask[BOX] = True
    return mask


def stripes():
    """Return an RGB picture whose every hole has just one right fill."""
    colours = np.array([[200, 30, 30], [30, 160, 60], [20, 40, 180]], np.uint8)
    return colours[np.indices(SHAPE)[1] // 2 % 3]


def damaged(value=255):
    pixels = stripes()
    pixels[BOX] = value
    return pixels


def save(path, pixels, **options):
    Image.fromarray(pixels).save(path, **options)
    return path


def load(path, mode=None):
    with Image.open(path) as image:
        return np.array(image.convert(mode) if mode else image)


def save_png(path, pixels, **options):
    with open(path, "wb") as file:
        writer = png.Writer(pixels.shape[1], pixels.shape[0], **options)
        writer.write(file, pixels.reshape(len(pixels), -1).tolist())
    return path


def load_png(path):
    _, height, rows, info = png.Reader(bytes=path.read_bytes()).read()
    return np.array([list(row) for row in rows]).reshape(height, -1, info["planes"]), info


def to_stored(pixels, orientation):
    return to_shown(pixels, {6: 8, 8: 6}.get(orientation, orientation))


def exif(orientation=1):
    block = Image.Exif()
    block[ExifTags.Base.Orientation] = orientation
    block[ExifTags.Base.Make] = "Pinhole"
    block[ExifTags.IFD.Exif] = {ExifTags.Base.DateTimeOriginal: "2020:01:02 03:04:05"}
    return block.tobytes()


def exif_with_thumbnail(pixels):
    """Return a block of an empty first directory, and a second that points to a JPEG."""
    jpeg = save(io.BytesIO(), pixels, format="JPEG", quality=95).getvalue()
    second = struct.pack("<H" + "HHII" * 2 + "I", 2, 513, 4, 1, 44, 514, 4, 1, len(jpeg), 0)
    return b"Exif\0\0II*\0" + struct.pack("<IHI", 8, 0, 14) + second + jpeg


def copy_through(path, output, edit=None):
    """Read a file, let `edit` change its stored pixels in place, and write it to `output`."""
    picture = read_picture(path)
    pixels = picture.pixels.copy()
    if edit:
        edit(pixels)
    output.write_bytes(encode_picture(replace(picture, pixels=pixels), output_format(output)))
    return output


def blank_box(pixels):
    pixels[(..., *BOX, slice(None))] = 0
