"""The command's flags, their help, and the reading of their values."""

import argparse
import re
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from PIL import ImageColor

from .. import __version__
from .._core.options import OPTIONS
from .._io.errors import CommandError
from .._io.raster import Margins
from ._settings import Settings, flag, make_settings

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
    _add_usual(parser.add_argument)
    for title, add_flags in {
        "other ways to say what to fill": _add_hole,
        "steering the fill": _add_steering,
        "measured data": _add_measured,
        "stacks and sequences": _add_layout,
        "the method, and the options of the paper": _add_method,
    }.items():
        add_flags(parser.add_argument_group(title).add_argument)
    return make_settings(vars(parser.parse_intermixed_args(_attach_values(argv))))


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


_Add = Callable[..., object]


def _add_usual(add: _Add) -> None:
    add("files", nargs="*", default=[], type=Path, help=argparse.SUPPRESS)
    add(
        "-o",
        "--output",
        metavar="OUT",
        help="a file, a folder, or a pattern in which {name} is the image's name without its "
        "extension",
    )
    add(
        "-m",
        "--mask",
        help="white on black, or strokes on a transparent layer: one file for all images, a folder "
        "of masks named as the images are, or a {name} pattern",
    )
    add("--dilate", type=_COUNT, metavar="N", help="grow the hole by N pixels")
    add("--edit", action="store_true", help="paint and fill each IMAGE in a window (needs napari)")
    add("--find-defects", action="store_true", help="fill dust, hairs, scratches and hot pixels")
    add(
        "--extend",
        type=_SIZE,
        metavar="SIZE",
        help="grow the canvas by a margin (50 or 10%%), by X,Y or LEFT,TOP,RIGHT,BOTTOM, "
        "or to a size (1920x1080)",
    )
    _add_option(add, "seed", "another number, another fill")
    add("-f", "--force", action="store_true", help="replace files that exist")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")
    add("--demo", action="store_true", help="write a before/after picture of a sample photo")
    add("--version", action="version", version=f"%(prog)s {__version__}")


def _add_hole(add: _Add) -> None:
    add("--invert-mask", action="store_true", help="fill what the mask leaves out instead")
    add(
        "--mask-threshold",
        type=_THRESHOLD,
        metavar="T",
        help="select what is above T in each mask file: below 1 a share of its peak, as in 0.5, "
        "and from 1 a level, as in 127",
    )
    add("--mask-alpha", action="store_true", help="fill where the image is not fully opaque")
    add(
        "--mask-color",
        type=_colour,
        metavar="COLOR",
        help="fill where the image has this colour: a name, '#ff00ff' or 255,0,255",
    )
    add(
        "--tolerance",
        type=_COUNT,
        metavar="N",
        help="how far each channel may be from --mask-color, out of 255 (default: 0, or in a lossy "
        "file up to 24)",
    )
    add("--mask-border", action="store_true", help="fill only those parts that touch the frame")
    add(
        "--save-mask",
        metavar="FILE",
        help="also write the hole, white on black; or only that, without -o",
    )
    add(
        "--max-size",
        type=_POSITIVE,
        metavar="N",
        help="with --find-defects: the width of the widest (default: 7, or more in a large image)",
    )
    add(
        "--sensitivity",
        type=_SHARE,
        metavar="S",
        help="with --find-defects: from 0 to 1; more marks fainter defects, and more details "
        "(default: 0.5)",
    )
    add(
        "--polarity",
        choices=["both", "light", "dark"],
        help="with --find-defects: whether they are lighter or darker than the picture "
        "(default: both)",
    )


def _add_steering(add: _Add) -> None:
    add(
        "--guide",
        metavar="FILE",
        help="a rough picture of what the hole should show, transparent where it says nothing; "
        "a file, a folder or a pattern",
    )
    add(
        "--source",
        type=Path,
        action="append",
        metavar="FILE",
        help="copy from this picture instead of the image; may be repeated",
    )
    add(
        "--source-mask",
        type=Path,
        action="append",
        metavar="FILE",
        help="copy only from this mask's white part; one for each --source, or one for the image",
    )
    add(
        "--ignore-mask",
        metavar="FILE",
        help="neither read nor fill this mask's white part; a file, a folder or a pattern",
    )
    _add_option(add, "search_radius", "copy from within N pixels of the hole; 'none' is anywhere")
    add(
        "--no-blend",
        dest="blend",
        action="store_false",
        help="only copy pixels, never mix them; palette pictures and class maps get this anyway",
    )
    add(
        "--wrap",
        type=_AXIS_LETTERS,
        action="append",
        nargs="?",
        metavar="AXES",
        help="the axes whose two ends meet: x (left and right, the default), y, z, or several: xy",
    )


def _add_measured(add: _Add) -> None:
    add("--nodata", type=_number, metavar="VALUE", help="fill the cells with this number, or nan")
    add(
        "--nodata-per-band",
        action="store_true",
        help="fill --nodata in single bands even where it could be a measurement, as 0 can",
    )
    add(
        "--average",
        action="store_true",
        help="the best estimate of each value, with no invented grain",
    )
    add(
        "--spread",
        metavar="FILE",
        help="with --average: also write each value's standard deviation, as TIFF, FITS or .npy",
    )


def _add_layout(add: _Add) -> None:
    add(
        "--each-plane",
        action=argparse.BooleanOptionalAction,
        help="fill each page or plane of a stack on its own; or fill them as one volume",
    )
    add(
        "--sequence",
        action="store_true",
        help="the images, in the order of their numbers, or the pages of one file are frames of "
        "one scene: fill each from the others",
    )
    add(
        "--channel-axis",
        type=_CHANNEL_AXIS,
        metavar="AXIS",
        help="for .npy: the axis of channels, or 'none' (default: the last of three or more axes, "
        "if it is at most 4 long)",
    )


def _add_method(add: _Add) -> None:
    add("--workers", type=_POSITIVE, metavar="N", help="the number of cores to use (default: all)")
    _add_option(add, "n_trials", "the number of restarts of each hole's search")
    add("--figure", metavar="FILE", help="also draw how the hole was filled (needs Matplotlib)")
    _add_option(add, "method", "coarse to fine, or the paper's true best match for every pixel")
    _add_option(add, "patch_size", "odd side of the compared patches; larger keeps larger patterns")
    _add_option(add, "order", "highest order of differences compared; 0 compares values only")
    _add_option(add, "structure_weight", "weight of differences against values")
    _add_option(add, "norm", "how mismatches add up")
    _add_option(add, "priority", "which pixels are filled first")
    _add_option(add, "max_iter", "the most scans of the hole")


def _add_option(add: _Add, name: str, meaning: str) -> None:
    """Add the flag for one of `OPTIONS`, which has its default and choices, and checks it later."""
    option = OPTIONS[name]
    default = "as the hole needs" if option.default is None else option.default
    add(
        flag(name),
        help=f"{meaning} (default: {default})",
        **{"choices": option.choices} if option.choices else {"type": _value, "metavar": "N"},
    )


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


_COUNT = _form(r"\d+", "a whole number from 0", int)
_POSITIVE = _form(r"0*[1-9]\d*", "a whole number from 1", int)
_SHARE = _form(r"[01]|0?\.\d+|1\.0*", "a number from 0 to 1", float)
_THRESHOLD = _form(
    r"\d+\.?\d*|\.\d+", "a share of the peak, such as 0.5, or a level, such as 127", float
)
_CHANNEL_AXIS = _form(r"-?\d+|auto|none", "an axis number or 'none'", _value)
_AXIS_LETTERS = _form(
    "([xyz],?)+",
    "x (left and right meet), y (top and bottom), z, or several: xy",
    lambda text: text.replace(",", ""),
)
_SIZE = _form(
    r"{0}(,{0}(,{0},{0})?)?|\d+x\d+".format(r"(\d+(\.\d+)?%|\d+)"),
    "a margin, such as 50 or 10%, or X,Y, or LEFT,TOP,RIGHT,BOTTOM, or a size such as 1920x1080",
    str,
)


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
