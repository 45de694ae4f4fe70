"""``skinpaint --demo``: remove an object from a photo that comes with scikit-image."""

import argparse
import itertools
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from .._io import (
    CommandError,
    Raster,
    check_result,
    check_writable,
    encode_picture,
    output_format,
    result_files,
)
from ._fill import engine_options, run_engine
from ._hole import MaskRules
from ._plan import Settings, is_folder

_STEM = "skinpaint-demo"
# The left, top, right and bottom of a box round the tower behind the cameraman.
_OUTLINE = (406, 112, 438, 192)
_GAP, _CAPTION_HEIGHT = 8, 32


def demo_path(args: argparse.Namespace) -> Path:
    """Return the file that -o names, or else a name that is still free."""
    inputs = args.files or args.mask or args.ignore_mask or args.source or args.source_mask
    if inputs or args.figure or args.spread:
        raise CommandError("--demo brings its own picture and mask; name no file but -o OUT")
    if args.output and not is_folder(args.output):
        return Path(args.output)
    folder = Path(args.output or "")
    endings = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
    paths = (folder / f"{_STEM}{ending}.png" for ending in endings)
    return next(path for path in paths if args.force or not os.path.lexists(path))


def demo_files(path: Path, settings: Settings) -> dict[Path, bytes | None]:
    """Return the file of the photo with the hole outlined, and beside it the result."""
    from skimage import data

    if settings.rules != MaskRules():
        raise CommandError("it brings its own mask; leave out the flags for the hole")
    check_writable(path, settings.force)
    before = Image.fromarray(data.camera()).convert("RGB")
    hole = Image.new("1", before.size)
    ImageDraw.Draw(hole).rectangle(_OUTLINE, fill=1)
    photo = Raster(np.asarray(before), "RGB", format="drawing")
    check_result(photo, np.zeros(photo.pixels.shape, dtype=bool), path, force=settings.force)
    options = engine_options(photo, 2, settings) | {"mask": np.asarray(hole)}
    after = run_engine(photo.pixels, options, quiet=settings.quiet)
    ImageDraw.Draw(before).rectangle(_OUTLINE, outline="red", width=2)
    sheet = _side_by_side({"Before": before, "After": Image.fromarray(after)})
    photo = replace(photo, pixels=np.asarray(sheet))
    return {**result_files(photo, encode_picture(photo, output_format(path)), path)}


def _side_by_side(panels: dict[str, Image.Image]) -> Image.Image:
    width, height = next(iter(panels.values())).size
    size = (len(panels) * (width + _GAP) - _GAP, _CAPTION_HEIGHT + height)
    sheet = Image.new("RGB", size, "white")
    font = ImageFont.load_default(size=18)
    for index, (caption, panel) in enumerate(panels.items()):
        left = index * (width + _GAP)
        sheet.paste(panel, (left, _CAPTION_HEIGHT))
        ImageDraw.Draw(sheet).text((left + _GAP, 5), caption, fill="black", font=font)
    return sheet
