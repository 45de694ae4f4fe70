"""Turn the settings into a list of jobs, one for each image."""

import glob
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .._io.errors import CommandError
from .._io.formats import is_picture_name, output_name
from ._settings import Settings

_NAME = "{name}"


@dataclass(frozen=True)
class FileSet:
    """The files of one image. A mask may be a folder, for `find_mask` to look in."""

    image: Path
    mask: Path | None
    ignore_mask: Path | None
    guide: Path | None
    output: Path | None  # None if only the mask is wanted
    figure: Path | None
    spread: Path | None
    saved_mask: Path | None

    @property
    def masks(self) -> list[Path]:
        """The masks and the guide to be read."""
        return [path for path in (self.mask, self.ignore_mask, self.guide) if path]

    @property
    def outputs(self) -> list[Path]:
        """The files to be written."""
        return [path for path in (self.output, self.figure, self.spread, self.saved_mask) if path]


def make_jobs(settings: Settings) -> list[list[FileSet]]:
    """Pair each image with its masks and outputs. The frames of a sequence share one list."""
    named, mask = _images_and_mask(settings)
    if not settings.output and (settings.figure or settings.spread or not settings.save_mask):
        raise CommandError("say where to write the result, with -o OUT")
    groups = [
        pictures_in(path, replace(settings, mask=mask)) if path.is_dir() else [path]
        for path in named
    ]
    many = len(named) > 1 or named[0].is_dir()
    if not settings.sequence:
        groups = [[image] for group in groups for image in group]
    elif not any(path.is_dir() for path in named):
        groups = [named]
    jobs = [
        [_make_job(image, mask, settings, many=many) for image in sorted(group, key=_by_number)]
        for group in groups
    ]
    _check_clashes(
        [job for group in jobs for job in group], [*settings.source, *settings.source_mask]
    )
    return jobs


def _by_number(path: Path) -> list[Any]:
    """Return the key under which frame9 comes before frame10."""
    parts = re.split(r"(\d+)", str(path))
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]


def find_mask(mask: Path | None, image: Path) -> Path | None:
    """Return the mask file; in a folder, that is the one with the image's name."""
    if mask is None or not mask.is_dir():
        return mask
    candidates = mask.glob(f"{glob.escape(image.stem)}.*")
    found = sorted(p for p in candidates if p.stem == image.stem and _id(p) != _id(image))
    found = [path for path in found if is_picture_name(path)] or found
    if not found:
        raise CommandError(f"{mask} has no mask named {image.stem}.*; add one")
    if len(found) > 1:
        names = ", ".join(path.name for path in found)
        raise CommandError(f"several masks fit ({names}); choose with {mask / _NAME}.png")
    return found[0]


def _make_job(image: Path, mask: str | None, settings: Settings, *, many: bool) -> FileSet:
    def source(text: str | None) -> Path | None:
        return substitute(text, image) if text else None

    def target(text: str | None, name_in_folder: str) -> Path | None:
        if not text or is_for_any_image(text) or not many:
            return destination(text, image, name_in_folder) if text else None
        if Path(text).suffix:
            raise CommandError(
                f"several images cannot all go to {text}; give a folder or a {_NAME} pattern "
                "(after a mask flag, every file named is an image)"
            )
        return Path(text, name_in_folder)

    return FileSet(
        image,
        source(mask),
        source(settings.ignore_mask),
        source(settings.guide),
        target(settings.output, output_name(image)),
        target(settings.figure, f"{image.stem}-figure.png"),
        target(settings.spread, f"{image.stem}-spread.tif"),
        target(settings.save_mask, mask_name(image, settings)),
    )


def mask_name(image: Path, settings: Settings) -> str:
    """In a folder of its own a mask has its image's name, so that --mask can take that folder."""
    others = image.parent, Path(settings.output or image.parent)
    is_shared = _id(Path(settings.save_mask or image.parent)) in map(_id, others)
    may_be_stack = re.search(r"(?i)\.(tiff?|btf|npy|fits?|fts|fz|gz)$", image.name)
    return image.stem + ("-mask" if is_shared else "") + (".tif" if may_be_stack else ".png")


def _images_and_mask(settings: Settings) -> tuple[list[Path], str | None]:
    files = expand_wildcards(settings.files)
    if not files:
        raise CommandError("give an image and a mask (skinpaint IMAGE MASK -o OUT), or try --demo")
    if not settings.takes_mask_file:
        return files, settings.mask or None
    if len(files) == 1:
        raise CommandError(
            "say what to fill: add a MASK, --find-defects, --mask-alpha, --mask-color or --nodata"
        )
    if len(files) > 2:
        raise CommandError("with more than one image, name the mask with --mask")
    return files[:1], str(files[1])


def expand_wildcards(paths: Sequence[Path]) -> list[Path]:
    """Expand what the shell has not: those of Windows leave it to the program."""
    matches = ([] if os.path.lexists(path) else sorted(glob.glob(str(path))) for path in paths)
    return [
        Path(name) for path, own in zip(paths, matches, strict=True) for name in own or [str(path)]
    ]


def pictures_in(folder: Path, settings: Settings) -> list[Path]:
    """Return a folder's pictures, except those that serve as masks or sources."""
    try:
        found = sorted(p for p in folder.iterdir() if is_picture_name(p) and not p.is_dir())
    except OSError as error:
        raise CommandError(f"cannot read the folder {folder}: {error.strerror}") from error
    masks = filter(None, (settings.mask, settings.ignore_mask, settings.guide))
    helpers = {_id(substitute(mask, path)) for mask in masks for path in found}
    helpers.update(map(_id, [*settings.source, *settings.source_mask]))
    if not (images := [path for path in found if _id(path) not in helpers]):
        raise CommandError(f"the folder {folder} holds no image; its subfolders are not searched")
    return images


def substitute(pattern: str, image: Path) -> Path:
    """Return the path that a pattern names for an image."""
    return Path(pattern.replace(_NAME, image.stem))


def is_folder(text: str) -> bool:
    """Tell whether the user's path is a folder, or asks for one with a final slash."""
    return text.endswith(("/", os.sep)) or os.path.isdir(text)


def is_for_any_image(text: str) -> bool:
    """Tell whether the user's path is a folder or a pattern, and not one file."""
    return is_folder(text) or _NAME in text


def destination(text: str, image: Path, name_in_folder: str) -> Path:
    """Return the file that the user's path names for an image."""
    return substitute(text, image) / name_in_folder if is_folder(text) else substitute(text, image)


def _check_clashes(jobs: list[FileSet], sources: list[Path]) -> None:
    """Even --force may replace no input, except an image with its own result."""
    images = {_id(job.image) for job in jobs}
    helpers = {_id(path) for path in [*sources, *(mask for job in jobs for mask in job.masks)]}
    taken = set()
    for job in jobs:
        for path in job.outputs:
            identity = _id(path)
            in_place = path is job.output and identity == _id(job.image)
            among_masks = _id(path.parent) in map(_id, job.masks)
            if identity in taken:
                raise CommandError(f"two results would both go to {path}; give them other names")
            if identity in helpers or (not in_place and (identity in images or among_masks)):
                raise CommandError(f"{path} could replace an input; write somewhere else")
            taken.add(identity)


def _id(path: Path) -> str:
    return os.path.normcase(os.path.realpath(path))
