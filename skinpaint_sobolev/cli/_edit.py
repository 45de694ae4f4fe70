"""``skinpaint --edit``: paint and fill in napari, and save through the command's writer."""

import argparse
import importlib
import importlib.util
import os
import sys
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ._colours import contract, expand
from ._errors import CommandError
from ._fill import _engine_options, _missing
from ._formats import check_output, encode_picture, output_format, read_picture
from ._masks import upright
from ._orientation import to_shown
from ._plan import Settings, is_folder
from ._raster import Raster
from ._wording import explain
from ._writing import check_writable, write_atomically

_BINDINGS = ("PyQt6", "PySide6", "PyQt5")


def edit_paths(args: argparse.Namespace) -> tuple[Path, Path]:
    """Return the image to open, and the name to suggest for the result."""
    if len(args.files) != 1:
        raise CommandError("--edit opens one image: skinpaint --edit IMAGE [-o OUT]")
    (image,) = args.files
    if not args.output:
        return image, image.with_stem(f"{image.stem}-filled")
    output = Path(args.output.replace("{name}", image.stem))
    return image, output / image.name if is_folder(args.output) else output


def open_editor(image: Path, suggested: Path, settings: Settings) -> None:
    """Show the image, and return when its window is closed."""
    _check_desktop()
    picture = read_picture(image, settings.channel_axis)
    shown = upright(picture)
    plain, missing = expand(shown), _missing(shown)
    importlib.import_module("skinpaint_sobolev._napari.editor").edit(
        plain.pixels[..., 0].copy() if plain.channels == 1 else plain.pixels.copy(),
        name=image.stem,
        rgb=plain.model == "RGB",
        channel_axis=None if plain.channels == 1 else -1,
        ignore_mask=missing if missing.any() else None,
        options=_engine_options(settings.options, picture),
        suggested=suggested,
        save=partial(_save, picture, settings.force),
    )


def _check_desktop() -> None:
    find = importlib.util.find_spec
    if find("napari") is None or not any(map(find, _BINDINGS)):
        raise CommandError('--edit needs napari and Qt: pip install "skinpaint-sobolev[gui]"')
    screens = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform not in ("win32", "darwin") and not any(map(os.environ.get, screens)):
        raise CommandError("--edit needs a display, and there is none; use a desktop, or ssh -X")


def _save(
    picture: Raster, force: bool, edited: np.ndarray, path: Path, replacing: bool
) -> list[str]:
    """Write the pixels that differ from the picture's, and return the warnings."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            name = output_format(path)
            check_writable(path, force or replacing)
            check_output(picture, name)
            before = expand(upright(picture)).pixels
            after = edited.reshape(before.shape)
            changed = ((before != after) & ((before == before) | (after == after))).any(axis=-1)
            pixels = picture.pixels.copy()
            to_shown(pixels, picture.orientation)[changed] = contract(after[changed], picture)
            data = encode_picture(replace(picture, pixels=pixels), name)
            write_atomically(path, data, force or replacing)
    except Exception as error:
        raise CommandError(explain(error)) from error
    return list(dict.fromkeys(str(warning.message) for warning in caught))
