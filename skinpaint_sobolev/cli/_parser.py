"""The command's flags, their help, and the reading of their values."""

import argparse
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from PIL import ImageColor

from .. import __version__
from .._core.options import OPTIONS
from .._io.errors import CommandError
from .._io.raster import Margins
from ._settings import Settings, make_settings

_USAGE = """\
%(prog)s IMAGE MASK -o OUT [options]
       %(prog)s (IMAGE... | FOLDER) --mask MASK -o FOLDER [options]
       %(prog)s IMAGE... (--mask-alpha | --mask-color COLOR | --nodata VALUE) -o OUT
       %(prog)s (IMAGE... | FOLDER) (--find-defects | --extend SIZE) -o OUT
       %(prog)s --edit (IMAGE... | FOLDER) [--mask MASK] [-o OUT]
       %(prog)s --demo [-o OUT]"""

_DESCRIPTION = """\
Fill the white part of MASK with texture from the rest of IMAGE.
Reads and writes PNG, JPEG, TIFF, WebP, AVIF, HEIC, FITS and .npy. It keeps depth
and metadata, but no embedded preview of what was removed."""

_EXAMPLES = """\
examples:
  skinpaint photo.jpg mask.png -o clean.jpg --dilate 3
  skinpaint marked.jpg --mask-color magenta -o clean.jpg
  skinpaint scans/ --find-defects -o clean/ --save-mask masks/
  skinpaint view.jpg --extend 10%,0 --guide sketch.png -o wide.jpg
  skinpaint scans/*.tif --mask dust.png -o cleaned/
  skinpaint *.jpg --mask "masks/{name}_mask.png" -o "cleaned/{name}.png"
  skinpaint frames/ logo.png --sequence -o cleaned/
  skinpaint heights.tif --nodata -9999 -o whole.tif
  skinpaint sea.tif --nodata nan --ignore-mask land.png --wrap -o whole.tif
  skinpaint frame.fits bad.png --average --spread error.fits -o clean.fits
  skinpaint wall.png mask.png --source bricks.png --method exact -o out.png

exit status: 0 all written, 1 some file failed, 2 wrong usage, 130 interrupted"""

# The groups of the help: each flag with the name of any value, and its meaning.
_FLAGS = {
    "": {
        "-o --output OUT": "a file, a folder, or a pattern in which {name} is the image's name "
        "without its extension",
        "-m --mask MASK": "white on black, or strokes on a transparent layer: one file for all "
        "images, a folder of masks named as the images are, or a {name} pattern",
        "--dilate N": "grow the hole by N pixels",
        "--edit": "paint and fill each IMAGE in a window (needs napari)",
        "--find-defects": "fill dust, hairs, scratches and hot pixels",
        "--extend SIZE": "grow the canvas by a margin (50 or 10%%), by X,Y or "
        "LEFT,TOP,RIGHT,BOTTOM, or to a size (1920x1080)",
        "--seed N": "another number, another fill",
        "-f --force": "replace files that exist",
        "-q --quiet": "print only warnings and errors",
        "--demo": "write a before/after picture of a sample photo",
        "--version": "show the version and exit",
    },
    "other ways to say what to fill": {
        "--invert-mask": "fill what the mask leaves out instead",
        "--mask-threshold T": "select what is above T in each mask file: below 1 a share of its "
        "peak, as in 0.5, and from 1 a level, as in 127",
        "--mask-alpha": "fill where the image is not fully opaque",
        "--mask-color COLOR": "fill where the image has this colour: a name, '#ff00ff' or "
        "255,0,255",
        "--tolerance N": "how far each channel may be from --mask-color, out of 255 (default: 0, "
        "or in a lossy file up to 24)",
        "--mask-border": "fill only those parts that touch the frame",
        "--save-mask FILE": "also write the hole, white on black; or only that, without -o",
        "--max-size N": "with --find-defects: the width of the widest (default: 7, or more in a "
        "large image)",
        "--sensitivity S": "with --find-defects: from 0 to 1; more marks fainter defects, and more "
        "details (default: 0.5)",
        "--polarity {both,light,dark}": "with --find-defects: whether they are lighter or darker "
        "than the picture (default: both)",
    },
    "steering the fill": {
        "--guide FILE": "a rough picture of what the hole should show, transparent where it says "
        "nothing; a file, a folder or a pattern",
        "--source FILE": "copy from this picture instead of the image; may be repeated",
        "--source-mask FILE": "copy only from this mask's white part; one for each --source, or "
        "one for the image",
        "--ignore-mask FILE": "neither read nor fill this mask's white part; a file, a folder or a "
        "pattern",
        "--search-radius N": "copy from within N pixels of the hole; 'none' is anywhere",
        "--no-blend": "only copy pixels, never mix them; palette pictures and class maps get this "
        "anyway",
        "--wrap AXES": "the axes whose two ends meet: x (left and right, the default), y, z, or "
        "several: xy",
    },
    "measured data": {
        "--nodata VALUE": "fill the cells with this number, or nan",
        "--nodata-per-band": "fill --nodata in single bands even where it could be a measurement, "
        "as 0 can",
        "--average": "the best estimate of each value, with no invented grain",
        "--spread FILE": "with --average: also write each value's standard deviation, as TIFF, "
        "FITS or .npy",
    },
    "stacks and sequences": {
        "--each-plane": "fill each page or plane of a stack on its own; or fill them as one volume",
        "--sequence": "the images, in the order of their numbers, or the pages of one file are "
        "frames of one scene: fill each from the others",
        "--channel-axis AXIS": "for .npy: the axis of channels, or 'none' (default: the last of "
        "three or more axes, if it is at most 4 long)",
    },
    "the method, and the options of the paper": {
        "--workers N": "the number of cores to use (default: all)",
        "--n-trials N": "the number of restarts of each hole's search",
        "--figure FILE": "also draw how the hole was filled (needs Matplotlib)",
        "--method NAME": "coarse to fine, or the paper's true best match for every pixel",
        "--patch-size N": "odd side of the compared patches; larger keeps larger patterns",
        "--order N": "highest order of differences compared; 0 compares values only",
        "--structure-weight N": "weight of differences against values",
        "--norm NAME": "how mismatches add up",
        "--priority NAME": "which pixels are filled first",
        "--max-iter N": "the most scans of the hole",
    },
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise CommandError(message)


def parse_arguments(argv: list[str]) -> Settings:
    """Parse a command line, on which files and flags may come in any order."""
    parser = _Parser(
        prog="skinpaint",
        usage=_USAGE,
        description=_DESCRIPTION,
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
        argument_default=argparse.SUPPRESS,
    )
    parser.add_argument("files", nargs="*", default=[], type=Path, help=argparse.SUPPRESS)
    for title, flags in _FLAGS.items():
        group = parser.add_argument_group(title) if title else parser
        for usage, meaning in flags.items():
            names = [word for word in usage.split() if word.startswith("-")]
            group.add_argument(*names, **_details(names[-1], usage.split()[-1], meaning))
    return make_settings(vars(parser.parse_intermixed_args(_attach_values(argv))))


def _details(name: str, value: str, meaning: str) -> dict[str, Any]:
    """Return argparse's arguments for a flag. It is a switch if it has no `value` but its name.

    One of `OPTIONS` has its default and its choices from there, and is checked there later.
    """
    details: dict[str, Any] = {"action": "store_true"}
    if value != name:
        details = {"metavar": value, "type": _READERS.get(value)}
        if value in ("N", "NAME") and (option := OPTIONS.get(name[2:].replace("-", "_"))):
            meaning += (
                f" (default: {'as the hole needs' if option.default is None else option.default})"
            )
            details = {"choices": option.choices} if option.choices else details | {"type": _value}
    return details | {"help": meaning} | _UNUSUAL.get(name, {})


def _attach_values(argv: list[str]) -> list[str]:
    """Join flags to their values: argparse takes -3.4e38 for a flag, and a file for an axis."""
    words, joined = argv[::-1], []
    while words:
        word = words.pop()
        if word == "--nodata":
            word += f"={words.pop() if words else ''}"
        elif word == "--wrap":
            has_axes = words and re.fullmatch(r"(?i)[xyz,]+|-?\d[\d,]*", words[-1])
            word += f"={words.pop() if has_axes else 'x'}"
        joined.append(word)
    return joined


def _form(pattern: str, what: str, convert: Callable[[str], object]) -> Callable[[str], object]:
    """Return the reader of a value that matches `pattern`, in either case, and is `what`."""

    def parse(text: str) -> object:
        if not re.fullmatch(pattern, text.lower()):
            raise _expected(what, text)
        return convert(text.lower())

    return parse


def _value(text: str) -> float | str | None:
    """Return the number, the None or else the word that a text spells."""
    if text.lower() in ("none", "inf"):
        return None
    try:
        return _number(text)
    except argparse.ArgumentTypeError:
        return text.lower()


def _number(text: str) -> float:
    """Keep integers as they are: a float cannot hold every 64-bit one."""
    try:
        return int(text) if text.removeprefix("-").isdecimal() else float(text)
    except ValueError:
        raise _expected("a number or nan", text) from None


def _colour(text: str) -> tuple[int, ...]:
    for spelling in (text, f"rgb({text})", f"#{text}" if len(text) == 6 else text):
        try:
            colour = ImageColor.getrgb(spelling)
        except ValueError:
            continue
        if len(colour) == 3 and max(colour) <= 255:
            return colour
    raise _expected("a colour such as magenta, '#ff00ff' or 255,0,255", text)


def _expected(what: str, text: str) -> argparse.ArgumentTypeError:
    return argparse.ArgumentTypeError(f"expected {what}, not {text!r}")


_LENGTH = r"(\d+(\.\d+)?%|\d+)"
_READERS: dict[str, Callable[[str], object]] = {
    "N": _form(r"\d+", "a whole number from 0", int),
    "S": _form(r"[01]|0?\.\d+|1\.0*", "a number from 0 to 1", float),
    "T": _form(
        r"\d+\.?\d*|\.\d+", "a share of the peak, such as 0.5, or a level, such as 127", float
    ),
    "AXIS": _form(r"-?\d+|auto|none", "an axis number or 'none'", _value),
    "AXES": _form(
        "([xyz],?)+", "x (left and right meet), y (top and bottom), z, or several: xy", str
    ),
    "SIZE": _form(
        rf"{_LENGTH}(,{_LENGTH}(,{_LENGTH},{_LENGTH})?)?|\d+x\d+",
        "a margin, such as 50 or 10%, or X,Y, or LEFT,TOP,RIGHT,BOTTOM, or a size as in 1920x1080",
        str,
    ),
    "COLOR": _colour,
    "VALUE": _number,
}
_POSITIVE = {"type": _form(r"0*[1-9]\d*", "a whole number from 1", int)}
_UNUSUAL: dict[str, dict[str, Any]] = {
    "--version": {"action": "version", "version": f"%(prog)s {__version__}"},
    "--max-size": _POSITIVE,
    "--workers": _POSITIVE,
    "--polarity": {"choices": ["both", "light", "dark"]},
    "--source": {"action": "append", "type": Path},
    "--source-mask": {"action": "append", "type": Path},
    "--no-blend": {"action": "store_false", "dest": "blend"},
    "--wrap": {"action": "append", "nargs": "?"},
    "--each-plane": {"action": argparse.BooleanOptionalAction},
}


def margins_for(text: str, shape: tuple[int, ...]) -> Margins:
    """Return the margins for a picture of some shape, as a viewer shows it."""
    if len(shape) < 2:
        raise CommandError("it is a signal, which --extend cannot grow; pad it with NaN instead")
    height, width = shape[-2:]
    if "x" in text:
        across, down = (
            int(new) - old for new, old in zip(text.split("x"), (width, height), strict=True)
        )
        if min(across, down) < 0:
            raise CommandError(
                f"it is {width}x{height}, so --extend {text} would crop it; give a larger size"
            )
        return (down // 2, down - down // 2), (across // 2, across - across // 2)
    lengths = zip(text.split(",") * 4, (width, height) * 2, strict=False)
    left, top, right, bottom = (
        round(float(n[:-1]) * side / 100) if n[-1] == "%" else int(n) for n, side in lengths
    )
    return (top, bottom), (left, right)
