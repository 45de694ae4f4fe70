"""``skinpaint --edit``: paint and fill in napari, and save through the command's writer."""

import argparse
import importlib
import importlib.util
import os
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np

from .._io import (
    CommandError,
    Raster,
    carry_sidecars,
    check_followers,
    check_writable,
    output_name,
    read,
    write,
)
from .._io.colours import expand, without_hidden_colours
from .._io.orientation import upright
from .._io.raster import differs
from ._fill import engine_options, store
from ._hole import find_ignored
from ._nodata import missing_samples
from ._plan import Settings, find_mask, is_folder
from ._wording import explain

_BINDINGS = ("PyQt6", "PySide6", "PyQt5")
# The hole and the source are painted in the window, and only the image is saved.
_NOT_FOR_EDITING = (
    "mask",
    "mask_alpha",
    "mask_color",
    "nodata",
    "invert_mask",
    "source",
    "source_mask",
    "each_plane",
    "figure",
    "spread",
)


def edit_paths(args: argparse.Namespace) -> tuple[Path, Path]:
    """Return the image to open, and the name to suggest for the result."""
    if len(args.files) != 1:
        raise CommandError("--edit opens one image: skinpaint --edit IMAGE [-o OUT]")
    if args.dilate:
        raise CommandError("--edit has no use for --dilate; paint with a wider brush")
    for name in _NOT_FOR_EDITING:
        if (value := getattr(args, name)) not in (None, []) and value is not False:
            raise CommandError(f"--edit has no use for --{name.replace('_', '-')}; leave it out")
    (image,) = args.files
    if not args.output:
        return image, image.with_name(output_name(image, "-filled"))
    output = Path(args.output.replace("{name}", image.stem))
    return image, output / output_name(image) if is_folder(args.output) else output


def open_editor(image: Path, suggested: Path, ignore_mask: Path | None, settings: Settings) -> None:
    """Show the image, and return when its window is closed."""
    _check_desktop()
    picture = read(image, settings.channel_axis)
    shown = upright(picture)
    plain = expand(shown)
    ignored = find_ignored(picture, find_mask(ignore_mask, image), settings.rules.threshold)
    ignored = ignored | missing_samples(shown).any(axis=-1)
    before = without_hidden_colours(plain, ignored)
    importlib.import_module("skinpaint_sobolev._napari.editor").edit(
        before[..., 0].copy() if plain.channels == 1 else before.copy(),
        name=image.stem,
        rgb=plain.model == "RGB",
        channel_axis=None if plain.channels == 1 else -1,
        ignore_mask=ignored if ignored.any() else None,
        options=engine_options(picture, len(plain.shape), settings),
        suggested=suggested,
        save=partial(_save, image, picture, before, settings.force),
    )


def _check_desktop() -> None:
    find = importlib.util.find_spec
    if find("napari") is None or not any(map(find, _BINDINGS)):
        raise CommandError('--edit needs napari and Qt: pip install "skinpaint-sobolev[gui]"')
    screens = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform not in ("win32", "darwin") and not any(map(os.environ.get, screens)):
        raise CommandError("--edit needs a display, and there is none; use a desktop, or ssh -X")


def _save(
    image: Path,
    picture: Raster,
    before: np.ndarray,
    force: bool,
    edited: np.ndarray,
    path: Path,
    replacing: bool,
) -> list[str]:
    """Write the pixels that differ from `before`, and return the warnings."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            check_writable(path, force or replacing)
            check_followers(image, path, force or replacing)
            after = edited.reshape(before.shape)
            changed = np.any(differs(before, after), axis=-1, keepdims=True)
            write(store(picture, after, changed, None), path, force or replacing)
            carry_sidecars(image, path, force or replacing)
    except Exception as error:
        raise CommandError(explain(error)) from error
    return list(dict.fromkeys(str(warning.message) for warning in caught))
