"""``skinpaint --edit``: paint and fill in napari, and save through the command's writer."""

import argparse
import importlib
import importlib.util
import os
import sys
import warnings
from collections.abc import Sequence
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
from .._io.colours import expand, screen_levels, without_hidden_colours
from .._io.orientation import upright
from .._io.raster import differs
from .._napari.document import Document
from ._fill import engine_options, store
from ._hole import defects_of, find_hole, find_ignored
from ._masks import is_black_and_white, write_mask
from ._nodata import missing_samples
from ._plan import (
    FileSet,
    Settings,
    expand_wildcards,
    find_mask,
    is_folder,
    pictures_in,
    substitute,
)
from ._wording import explain

_BINDINGS = ("PyQt6", "PySide6", "PyQt5")
# These are painted or chosen in the window, and only the image and its mask are saved.
_NOT_FOR_EDITING = (
    *("mask_alpha", "mask_color", "nodata", "source", "source_mask", "guide"),
    *("each_plane", "extend", "figure", "spread"),
)


def edit_jobs(args: argparse.Namespace) -> list[FileSet]:
    """Return the images to open in turn, with the names to suggest for their results."""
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
    masks = [given for given in (mask, args.ignore_mask) if given]
    images = [i for p in files for i in (pictures_in(p, masks, []) if p.is_dir() else [p])]
    if len(images) > 1 and args.output and not (is_folder(args.output) or "{name}" in args.output):
        raise CommandError(
            f"several images cannot all go to {args.output}; give a folder, as in out/"
        )
    jobs = []
    for image in images:
        _, output, saved_mask = edit_paths(args, image)
        own, ignored = (
            substitute(text, image) if text else None for text in (mask, args.ignore_mask)
        )
        jobs.append(FileSet(image, own, ignored, None, output, None, None, saved_mask))
    return jobs


def edit_paths(args: argparse.Namespace, image: Path | None = None) -> tuple[Path, Path, Path]:
    """Return an image, by default the first, and the names to suggest for its result and mask."""
    image = image or Path(args.files[0])
    output = _suggested(args.output, image, output_name(image), output_name(image, "-filled"))
    return image, output, _suggested(args.save_mask, image, *[f"{image.stem}-mask.png"] * 2)


def _is_mask(path: Path) -> bool:
    """Tell whether the second of two files is white on black, and so no image to retouch."""
    try:
        levels = screen_levels(read(path))
    except CommandError:
        return False
    return is_black_and_white(levels) and bool(levels.mean() < 128)


def _suggested(text: str | None, image: Path, in_folder: str, beside: str) -> Path:
    if not text:
        return image.with_name(beside)
    return substitute(text, image) / in_folder if is_folder(text) else substitute(text, image)


def open_editor(jobs: Sequence[FileSet], settings: Settings) -> None:
    """Show the images in turn, and return when their window is closed."""
    _check_desktop()
    editor = importlib.import_module("skinpaint_sobolev._napari.editor")
    editor.edit([partial(_open, job, settings) for job in jobs])


def _open(job: FileSet, settings: Settings) -> Document:
    assert job.output is not None
    assert job.saved_mask is not None
    picture, rules = read(job.image, settings.channel_axis), settings.rules
    shown = upright(picture)
    plain = expand(shown)
    ignored = find_ignored(picture, find_mask(job.ignore_mask, job.image), rules.threshold)
    ignored = ignored | missing_samples(shown).any(axis=-1)
    before = without_hidden_colours(plain, ignored)
    hole = find_hole(picture, find_mask(job.mask, job.image), rules)
    if rules.defects is not None:
        hole = hole | defects_of([picture], rules.defects, in_time=False)
    return Document(
        before[..., 0].copy() if plain.channels == 1 else before.copy(),
        name=job.image.stem,
        rgb=plain.model == "RGB",
        channel_axis=None if plain.channels == 1 else -1,
        mask=np.asarray(hole.any(axis=-1)),
        ignore_mask=ignored if ignored.any() else None,
        options=engine_options(picture, len(plain.shape), settings),
        suggested=job.output,
        save=partial(_save, job.image, picture, before, settings.force),
        suggested_mask=job.saved_mask
        if len(plain.shape) == 2
        else job.saved_mask.with_suffix(".tif"),
        save_mask=write_mask,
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
