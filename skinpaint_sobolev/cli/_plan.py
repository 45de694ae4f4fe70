"""Turn parsed arguments into settings and a list of jobs, one for each image."""

import argparse
import glob
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._io import ChannelAxis, CommandError, is_picture_name, output_name
from ._hole import MaskRules
from ._parser import DEFECT_OPTIONS, ENGINE_OPTIONS, makes_own_hole

_NAME = "{name}"
_NOT_FOR_SEQUENCES = ("each_plane", "figure", "source_mask", "guide", "edit", "demo")


@dataclass(frozen=True)
class Settings:
    """What all jobs of a call share."""

    rules: MaskRules
    options: dict[str, Any]
    sources: list[Path]
    source_masks: list[Path]
    channel_axis: ChannelAxis
    wrap: str
    each_plane: bool | None  # None leaves it to the file
    sequence: bool
    extend: str | None
    force: bool
    quiet: bool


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


def make_settings(args: argparse.Namespace) -> Settings:
    """Collect the flags, and refuse those that contradict each other."""
    if args.tolerance is not None and args.mask_color is None:
        raise CommandError("--tolerance needs --mask-color")
    if len(args.source_mask) not in (0, len(args.source) or 1):
        raise CommandError("give one --source-mask for each --source, or just one for the image")
    if args.spread and "average" not in args:
        raise CommandError("--spread needs --average")
    for name in _NOT_FOR_SEQUENCES if args.sequence else ():
        if getattr(args, name) or (name == "each_plane" and args.each_plane is not None):
            raise CommandError(
                f"--sequence cannot go with --{name.replace('_', '-')}; leave one out"
            )
    rules = MaskRules(
        alpha=args.mask_alpha,
        colour=args.mask_color,
        tolerance=args.tolerance,
        nodata=args.nodata,
        invert=args.invert_mask,
        dilate=args.dilate,
        nodata_per_band=args.nodata_per_band,
        threshold=args.mask_threshold,
        border=args.mask_border,
        defects={n: getattr(args, n) for n in DEFECT_OPTIONS if n in args}
        if args.find_defects
        else None,
    )
    options = {name: getattr(args, name) for name in ENGINE_OPTIONS if name in args}
    return Settings(
        rules,
        options,
        args.source,
        args.source_mask,
        args.channel_axis,
        wrap="".join(args.wrap),
        each_plane=args.each_plane,
        sequence=args.sequence,
        extend=args.extend,
        force=args.force,
        quiet=args.quiet,
    )


def make_jobs(args: argparse.Namespace) -> list[list[FileSet]]:
    """Pair each image with its masks and outputs. The frames of a sequence share one list."""
    named, mask = _images_and_mask(args)
    if not args.output and (args.figure or args.spread or not args.save_mask):
        raise CommandError("say where to write the result, with -o OUT")
    masks, sources = (
        [m for m in (mask, args.ignore_mask, args.guide) if m],
        [*args.source, *args.source_mask],
    )
    groups = [pictures_in(path, masks, sources) if path.is_dir() else [path] for path in named]
    many = len(named) > 1 or named[0].is_dir()
    if not args.sequence:
        groups = [[image] for group in groups for image in group]
    elif any(path.is_dir() for path in named):
        groups = [sorted(group, key=_by_number) for group in groups]
    else:
        groups = [sorted(named, key=_by_number)]
    jobs = [[_make_job(image, mask, args, many) for image in group] for group in groups]
    _check_clashes([job for group in jobs for job in group], sources)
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


def _make_job(image: Path, mask: str | None, args: argparse.Namespace, many: bool) -> FileSet:
    return FileSet(
        image,
        None if mask is None else substitute(mask, image),
        args.ignore_mask and substitute(args.ignore_mask, image),
        args.guide and substitute(args.guide, image),
        args.output and _destination(args.output, image, output_name(image), many),
        args.figure and _destination(args.figure, image, f"{image.stem}-figure.png", many),
        args.spread and _destination(args.spread, image, f"{image.stem}-spread.tif", many),
        args.save_mask and _destination(args.save_mask, image, mask_name(image, args), many),
    )


def mask_name(image: Path, args: argparse.Namespace) -> str:
    """In a folder of its own a mask has its image's name, so that --mask can take that folder."""
    is_shared = _id(Path(args.save_mask)) in (
        _id(image.parent),
        _id(Path(args.output or image.parent)),
    )
    may_be_stack = image.name.lower().endswith(
        (".tif", ".tiff", ".npy", ".fits", ".fit", ".fts", ".fz", ".gz")
    )
    return image.stem + ("-mask" if is_shared else "") + (".tif" if may_be_stack else ".png")


def _images_and_mask(args: argparse.Namespace) -> tuple[list[Path], str | None]:
    files = [match for path in args.files for match in expand_wildcards(path)]
    if not files:
        raise CommandError("give an image and a mask (skinpaint IMAGE MASK -o OUT), or try --demo")
    if args.mask or makes_own_hole(args):
        return files, args.mask or None
    if len(files) == 1:
        raise CommandError(
            "say what to fill: add a MASK, --find-defects, --mask-alpha, --mask-color or --nodata"
        )
    if len(files) > 2:
        raise CommandError("with more than one image, name the mask with --mask")
    return files[:1], str(files[1])


def expand_wildcards(path: Path) -> list[Path]:
    """Expand what the shell has not: those of Windows leave it to the program."""
    matches = [] if os.path.lexists(path) else sorted(glob.glob(str(path)))
    return [Path(match) for match in matches] or [path]


def pictures_in(folder: Path, masks: list[str], sources: list[Path]) -> list[Path]:
    """Return a folder's pictures, except those that serve as masks or sources."""
    try:
        found = sorted(p for p in folder.iterdir() if is_picture_name(p) and not p.is_dir())
    except OSError as error:
        raise CommandError(f"cannot read the folder {folder}: {error.strerror}") from error
    helpers = {_id(substitute(mask, path)) for mask in masks for path in found}
    helpers.update(map(_id, sources))
    if not (images := [path for path in found if _id(path) not in helpers]):
        raise CommandError(f"the folder {folder} holds no image; its subfolders are not searched")
    return images


def substitute(pattern: str, image: Path) -> Path:
    """Return the path that a pattern names for an image."""
    return Path(pattern.replace(_NAME, image.stem))


def is_folder(text: str) -> bool:
    """Tell whether the user's path is a folder, or asks for one with a final slash."""
    return text.endswith(("/", os.sep)) or os.path.isdir(text)


def _destination(text: str, image: Path, name_in_folder: str, many: bool) -> Path:
    path = substitute(text, image)
    if is_folder(text) or (many and _NAME not in text and not path.suffix):
        return path / name_in_folder
    if many and _NAME not in text:
        raise CommandError(
            f"several images cannot all go to {text}; give a folder or a {_NAME} pattern "
            "(after a mask flag, every file named is an image)"
        )
    return path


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
