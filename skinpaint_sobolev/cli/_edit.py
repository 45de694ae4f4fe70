"""``skinpaint --edit``: paint and fill in napari, and save through the command's writer."""

import importlib
import importlib.util
import os
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._io.colours import expand, is_indexed, without_hidden_colours
from .._io.errors import CommandError, OutputExistsError, about, noted_warnings, warn
from .._io.files import Files, read, write_files
from .._io.formats import decode, output_name
from .._io.raster import Raster, any_channel, upright
from .._napari.document import PictureFile
from ._fill import Damaged, Repair, store, wrapped_axes
from ._frames import later_picture
from ._hole import defects_of, find_hole, find_missing
from ._main import explain
from ._masks import mask_file, read_mask
from ._plan import (
    destination,
    expand_wildcards,
    find_mask,
    is_for_any_image,
    mask_name,
    pictures_in,
    substitute,
)
from ._process import repaired_files
from ._settings import Settings

_BINDINGS = ("PyQt6", "PySide6", "PyQt5")


def edit(settings: Settings) -> None:
    """Show the images in turn, and return when their window is closed.

    Wrong usage raises CommandError, and a ValueError says that no image can be opened.
    """
    images = images_to_edit(settings)
    _check_desktop()
    editor = importlib.import_module("skinpaint_sobolev._napari.editor")
    editor.edit(images, partial(open_picture, settings, images))


def images_to_edit(settings: Settings) -> list[Path]:
    """Return the images to open in turn, without any that is another one's result or mask."""
    if not settings.files:
        raise CommandError("--edit opens images: skinpaint --edit (IMAGE... | FOLDER) [-o OUT]")
    if not settings.mask and (settings.invert_mask or settings.mask_border):
        raise CommandError("--edit has no use for --invert-mask or --mask-border without a mask")
    stems, others = {}, set[Path]()
    for path in expand_wildcards(settings.files):
        for image in pictures_in(path, settings) if path.is_dir() else [path]:
            stems[image] = stem = image.resolve().with_suffix("")
            own = [*edit_paths(Settings(), image), *edit_paths(settings, image, is_only=False)]
            own += [substitute(m, image) for m in (settings.mask, settings.ignore_mask) if m]
            others |= {path.resolve().with_suffix("") for path in own} - {stem}
    images = [image for image, stem in stems.items() if stem not in others] or [*stems]
    if len(images) > 1 and settings.output and not is_for_any_image(settings.output):
        raise CommandError(
            f"several images cannot all go to {settings.output}; give a folder, as in out/, or "
            "name the mask with --mask"
        )
    return images


def edit_paths(
    settings: Settings, image: Path | None = None, *, is_only: bool = True
) -> tuple[Path, Path, Path]:
    """Return an image, by default the first, and the names to suggest for its result and mask.

    An output that names one file is not suggested unless the image `is_only` one of the command.
    """
    image = image or settings.files[0]

    def suggested(text: str | None, in_folder: str, beside: str) -> Path:
        is_named = text and (is_only or is_for_any_image(text))
        return destination(text, image, in_folder) if text and is_named else image.with_name(beside)

    output = suggested(settings.output, output_name(image), output_name(image, "-filled"))
    mask = suggested(settings.save_mask, mask_name(image, settings), f"{image.stem}-mask.png")
    return image, output, mask


def open_picture(settings: Settings, listed: list[Path], image: Path) -> PictureFile:
    """Read `image` for the window. The masks are for those `listed`, not for one opened later."""
    try:
        with noted_warnings() as notes:
            picture = read(image, settings.channel_axis)
            plain = expand(shown := upright(picture))
            if len(plain.shape) < 2:
                raise CommandError("a signal cannot be painted on; give a mask instead of --edit")
            hole, ignored = np.zeros(plain.shape, bool), any_channel(find_missing(shown, settings))
            if image in listed:
                given = _mask_of(image, settings.ignore_mask)
                ignored |= read_mask(given, plain.shape, settings.mask_threshold)
                hole |= _first_paint(picture, image, settings)
            wrap = [axis - hole.ndim for axis in wrapped_axes(settings, hole.ndim)]
            everywhere = np.ones((*plain.shape, 1), bool)
            first = Damaged(picture, everywhere, ignored, everywhere, drawn=everywhere)
            for part in range(1, picture.n_parts):  # Refuse now what Save would.
                with about(f"its picture {part + 1}"):
                    later_picture(decode(picture.format, picture.original, part), first, settings)
                warn("Saving fills the same places on the file's other pages or HDUs")
    except Exception as error:  # whatever one file does, the others can still be edited
        raise ValueError(f"{image}: {explain(error)}") from error
    pixels = without_hidden_colours(plain, ignored)
    _, output, mask_output = edit_paths(settings, image, is_only=listed == [image])
    return PictureFile(
        image,
        pixels[..., 0] if plain.channels == 1 else pixels,
        rgb=plain.model == "RGB",
        indexed=is_indexed(picture),
        mask=hole,
        ignored=ignored if ignored.any() else None,
        options=settings.options | {"wrap_axes": wrap},
        notes=[f"{note}." for note in notes],
        output=output,
        mask_output=mask_output if hole.ndim == 2 else mask_output.with_suffix(".tif"),
        write=partial(_saved, partial(_picture_files, picture, settings)),
        write_mask=partial(_saved, lambda mask, path: {path: mask_file(mask, path)}),
    )


def _mask_of(image: Path, pattern: str | None) -> Path | None:
    return find_mask(substitute(pattern, image), image) if pattern else None


def _first_paint(picture: Raster, image: Path, settings: Settings) -> np.ndarray:
    """Return the hole that the flags give. An image whose own mask is of no use gets none."""
    try:
        hole = find_hole(picture, _mask_of(image, settings.mask), settings)
    except CommandError as error:
        if not (settings.mask and is_for_any_image(settings.mask)):
            raise
        warn(f"{image.name} opens without its mask: {error}")
        hole = find_hole(picture, None, Settings())
    if settings.find_defects:
        hole = hole | defects_of([picture], settings)
    return np.any(hole, axis=-1)


def _check_desktop() -> None:
    find = importlib.util.find_spec
    if find("napari") is None or not any(map(find, _BINDINGS)):
        raise OSError('--edit needs napari and Qt: pip install "skinpaint-sobolev[gui]"')
    screens = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform not in ("win32", "darwin") and not any(map(os.environ.get, screens)):
        raise OSError("--edit needs a display, and there is none; use a desktop, or ssh -X")


def _picture_files(
    picture: Raster, settings: Settings, pixels: np.ndarray, filled: np.ndarray, path: Path
) -> Files:
    """Return the files of `picture` with the `filled` ones of `pixels`."""
    hole, settings = filled[..., np.newaxis], replace(settings, find_defects=False, quiet=True)
    first = Damaged(picture, hole, np.zeros_like(filled), np.zeros_like(hole), drawn=hole)
    repair = Repair(store(picture, pixels.reshape(*filled.shape, -1), hole, settings), hole)
    return repaired_files([first], [repair], [path], settings)[0]


def _saved(files_for: Callable[..., Files], *arguments: Any, replace: bool) -> list[str]:
    """Write the files for some `arguments`, of which the last is the path; return the warnings."""
    try:
        with noted_warnings() as notes:
            write_files(files_for(*arguments), force=replace)
    except OutputExistsError as error:
        raise FileExistsError(error.path) from error
    except Exception as error:
        raise OSError(f"{arguments[-1].name} is not saved: {explain(error)}") from error
    return [f"{note}." for note in notes]
