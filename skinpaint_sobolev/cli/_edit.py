"""``skinpaint --edit``: paint and fill in napari, and save through the command's writer."""

import argparse
import importlib
import importlib.util
import os
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._io import (
    CommandError,
    OutputExistsError,
    Raster,
    check_writable,
    output_name,
    read,
    warn,
    write,
)
from .._io.colours import expand, is_indexed, screen_levels, without_hidden_colours
from .._io.nodata import missing_samples
from .._io.raster import upright
from .._napari.document import PictureFile
from ._fill import engine_options, store
from ._hole import MaskRules, defects_of, find_hole, find_ignored
from ._main import explain
from ._masks import is_black_and_white, write_mask
from ._plan import (
    Settings,
    expand_wildcards,
    find_mask,
    is_folder,
    make_settings,
    mask_name,
    pictures_in,
    substitute,
)

_BINDINGS = ("PyQt6", "PySide6", "PyQt5")
# These are painted or chosen in the window, and only the image and its mask are saved.
_NOT_FOR_EDITING = (
    *("mask_alpha", "mask_color", "nodata", "source", "source_mask", "guide"),
    *("each_plane", "extend", "figure", "spread"),
)


def edit(args: argparse.Namespace) -> None:
    """Show the images in turn, and return when their window is closed.

    Wrong usage raises CommandError, and a ValueError says that no image can be opened.
    """
    settings = make_settings(args)
    images, mask = images_to_edit(args)
    _check_desktop()
    editor = importlib.import_module("skinpaint_sobolev._napari.editor")
    editor.edit(images, partial(open_picture, args, settings, images, mask))


def images_to_edit(args: argparse.Namespace) -> tuple[list[Path], str | None]:
    """Return the images to open in turn, and the name, pattern or folder of their masks."""
    if args.dilate:
        raise CommandError("--edit has no use for --dilate; paint with a wider brush")
    for name in _NOT_FOR_EDITING:
        if (value := getattr(args, name)) not in (None, []) and value is not False:
            raise CommandError(f"--edit has no use for --{name.replace('_', '-')}; leave it out")
    files, mask = [match for path in args.files for match in expand_wildcards(path)], args.mask
    if not files:
        raise CommandError("--edit opens images: skinpaint --edit (IMAGE... | FOLDER) [-o OUT]")
    if mask is None and len(files) == 2 and _is_mask(files[1]):
        mask = str(files.pop())
    if mask is None and (args.invert_mask or args.mask_border):
        raise CommandError("--edit has no use for --invert-mask or --mask-border without a mask")
    masks, images = [given for given in (mask, args.ignore_mask) if given], list[Path]()
    for path in files:
        images += _without_outputs(args, pictures_in(path, masks, [])) if path.is_dir() else [path]
    images = list(dict.fromkeys(images))
    if len(images) > 1 and args.output and not _is_for_any_image(args.output):
        raise CommandError(
            f"several images cannot all go to {args.output}; give a folder, as in out/"
        )
    return images, mask


def edit_paths(
    args: argparse.Namespace, image: Path | None = None, *, is_only: bool = True
) -> tuple[Path, Path, Path]:
    """Return an image, by default the first, and the names to suggest for its result and mask.

    An output that names one file is not suggested unless the image `is_only` one of the command.
    """
    image = image or Path(args.files[0])

    def suggested(text: str | None, in_folder: str, beside: str) -> Path:
        if not text or not (is_only or _is_for_any_image(text)):
            return image.with_name(beside)
        return substitute(text, image) / in_folder if is_folder(text) else substitute(text, image)

    beside = f"{image.stem}-mask.png"
    in_folder = mask_name(image, args) if args.save_mask else beside
    output = suggested(args.output, output_name(image), output_name(image, "-filled"))
    return image, output, suggested(args.save_mask, in_folder, beside)


def open_picture(
    args: argparse.Namespace, settings: Settings, listed: list[Path], mask: str | None, image: Path
) -> PictureFile:
    """Read `image` for the window. The masks are for those `listed`, not for one opened later."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            picture, rules = read(image, settings.channel_axis), settings.rules
            shown = upright(picture)
            plain = expand(shown)
            if len(plain.shape) < 2 or plain.pixels.dtype.kind == "c":
                what = "a signal" if len(plain.shape) < 2 else "complex values"
                raise CommandError(f"{what} cannot be painted on; give a mask instead of --edit")
            hole = np.zeros(plain.shape, bool)
            ignored = np.asarray(missing_samples(shown).any(axis=-1))
            if image in listed:
                given = substitute(args.ignore_mask, image) if args.ignore_mask else None
                ignored |= find_ignored(picture, find_mask(given, image), rules.threshold)
                hole |= _first_paint(picture, image, mask, rules)
            wrap = engine_options(picture, hole.ndim, settings).get("wrap_axes", ())
    except Exception as error:  # whatever one file does, the others can still be edited
        raise ValueError(f"{image}: {explain(error)}") from error
    pixels = without_hidden_colours(plain, ignored)
    _, output, mask_output = edit_paths(args, image, is_only=listed == [image])
    return PictureFile(
        image,
        pixels[..., 0] if plain.channels == 1 else pixels,
        rgb=plain.model == "RGB",
        indexed=is_indexed(picture),
        mask=hole,
        ignored=ignored if ignored.any() else None,
        options=settings.options | {"wrap_axes": [axis - hole.ndim for axis in wrap]},
        notes=_sentences(caught),
        output=output,
        mask_output=mask_output if hole.ndim == 2 else mask_output.with_suffix(".tif"),
        write=partial(_saved, partial(_write_picture, picture)),
        write_mask=partial(_saved, write_mask),
    )


def _first_paint(picture: Raster, image: Path, mask: str | None, rules: MaskRules) -> np.ndarray:
    """Return the hole that the flags give. An image whose own mask is of no use gets none."""
    try:
        path = find_mask(substitute(mask, image), image) if mask else None
        hole = find_hole(picture, path, rules)
    except CommandError as error:
        if not (mask and _is_for_any_image(mask)):
            raise
        warn(f"{image.name} opens without its mask: {error}")
        hole = find_hole(picture, None, MaskRules())
    if rules.defects is not None:
        hole = hole | defects_of([picture], rules.defects, in_time=False)
    return np.asarray(hole.any(axis=-1))


def _is_for_any_image(text: str) -> bool:
    """Tell whether a path of the command line is a folder or a pattern, and not one file."""
    return is_folder(text) or "{name}" in text


def _without_outputs(args: argparse.Namespace, images: list[Path]) -> list[Path]:
    """Leave out the results and masks of the other images in a folder, in whatever format."""
    stems, outputs = [image.resolve().with_suffix("") for image in images], set[Path]()
    for image, stem in zip(images, stems, strict=True):
        beside = map(image.with_name, (output_name(image, "-filled"), f"{image.stem}-mask.png"))
        paths = *beside, *edit_paths(args, image, is_only=False)
        outputs |= {path.resolve().with_suffix("") for path in paths} - {stem}
    return [image for image, stem in zip(images, stems, strict=True) if stem not in outputs]


def _is_mask(path: Path) -> bool:
    """Tell whether the second of two files is white on black, and so no image to retouch."""
    try:
        levels = screen_levels(read(path))
    except CommandError:
        return False
    return is_black_and_white(levels) and bool(levels.mean() < 128)


def _check_desktop() -> None:
    find = importlib.util.find_spec
    if find("napari") is None or not any(map(find, _BINDINGS)):
        raise OSError('--edit needs napari and Qt: pip install "skinpaint-sobolev[gui]"')
    screens = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform not in ("win32", "darwin") and not any(map(os.environ.get, screens)):
        raise OSError("--edit needs a display, and there is none; use a desktop, or ssh -X")


def _write_picture(
    picture: Raster, pixels: np.ndarray, filled: np.ndarray, path: Path, force: bool
) -> None:
    """Write `picture` with the `filled` ones of `pixels`."""
    check_writable(path, force)
    colours = pixels.reshape(*filled.shape, -1)
    write(store(picture, colours, filled[..., np.newaxis], None), path, force)


def _saved(writer: Callable[..., None], *arguments: Any, replace: bool) -> list[str]:
    """Call a writer whose last argument is the path, and return its warnings."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            writer(*arguments, force=replace)
    except OutputExistsError as error:
        raise FileExistsError(error.path) from error
    except Exception as error:
        raise OSError(f"{arguments[-1].name} is not saved: {explain(error)}") from error
    return _sentences(caught)


def _sentences(caught: list[warnings.WarningMessage]) -> list[str]:
    return list(dict.fromkeys(f"{warning.message}." for warning in caught))
