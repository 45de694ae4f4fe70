"""``skinpaint --demo``: remove an object from a photo that comes with scikit-image."""

import itertools
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from .._io.errors import CommandError
from .._io.files import Files, check_writable, result_files
from .._io.raster import Raster
from ._fill import Damaged, fill_pictures
from ._plan import is_folder
from ._settings import Settings

_STEM = "skinpaint-demo"
# The left, top, right and bottom of a box round the tower behind the cameraman.
_OUTLINE = (406, 112, 438, 192)
_GAP, _CAPTION_HEIGHT = 8, 32


def demo_path(settings: Settings) -> Path:
    """Return the file that -o names, or else a name that is still free."""
    if settings.files:
        raise CommandError("--demo brings its own picture and mask; name no file but -o OUT")
    if settings.output and not is_folder(settings.output):
        return Path(settings.output)
    folder = Path(settings.output or "")
    endings = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
    paths = (folder / f"{_STEM}{ending}.png" for ending in endings)
    return next(path for path in paths if settings.force or not os.path.lexists(path))


def demo_files(path: Path, settings: Settings) -> Files:
    """Return the file of the photo with the hole outlined, and beside it the result."""
    from skimage import data

    check_writable(path, force=settings.force)
    photo = Raster(np.dstack([data.camera()] * 3), "RGB", format="drawing")
    (height, width), (left, top, right, bottom) = photo.shape, _OUTLINE
    hole, nothing = np.zeros((2, height, width, 1), dtype=bool)
    hole[top : bottom + 1, left : right + 1] = True
    (repair,) = fill_pictures([Damaged(photo, hole, nothing[..., 0], nothing)], settings)
    sheet = Image.new("RGB", (2 * width + _GAP, _CAPTION_HEIGHT + height), "white")
    draw, font = ImageDraw.Draw(sheet), ImageFont.load_default(size=18)
    for at, caption, picture in ((0, "Before", photo), (width + _GAP, "After", repair.picture)):
        sheet.paste(Image.fromarray(picture.pixels), (at, _CAPTION_HEIGHT))
        draw.text((at + _GAP, 5), caption, fill="black", font=font)
    draw.rectangle((left, top + _CAPTION_HEIGHT, right, bottom + _CAPTION_HEIGHT), None, "red", 2)
    return result_files(replace(photo, pixels=np.asarray(sheet)), path)
