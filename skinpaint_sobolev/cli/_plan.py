"""Turn parsed arguments into settings and a list of jobs, one for each image."""

import argparse
import glob
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ._errors import CommandError
from ._formats import ChannelAxis
from ._masks import MaskRules
from ._parser import ENGINE_OPTIONS

_NAME = "{name}"


@dataclass(frozen=True)
class Settings:
    """What all jobs of a call share."""

    rules: MaskRules
    options: dict[str, Any]
    sources: list[Path]
    source_masks: list[Path]
    channel_axis: ChannelAxis
    force: bool
    quiet: bool


@dataclass(frozen=True)
class FileSet:
    """The files of one image. `mask` may be a folder, for `find_mask` to look in."""

    image: Path
    mask: Path | None
    output: Path
    figure: Path | None

    @property
    def outputs(self) -> list[Path]:
        """The files to be written."""
        return [self.output] if self.figure is None else [self.output, self.figure]


def make_settings(args: argparse.Namespace) -> Settings:
    """Collect the flags, and refuse those that contradict each other."""
    if args.tolerance is not None and args.mask_color is None:
        raise CommandError("--tolerance needs --mask-color")
    if len(args.source_mask) not in (0, len(args.source) or 1):
        raise CommandError("give one --source-mask for each --source, or just one for the image")
    rules = MaskRules(
        alpha=args.mask_alpha,
        colour=args.mask_color,
        tolerance=args.tolerance or 0,
        nodata=args.nodata,
        invert=args.invert_mask,
        dilate=args.dilate,
    )
    options = {name: getattr(args, name) for name in ENGINE_OPTIONS if name in args}
    return Settings(
        rules, options, args.source, args.source_mask, args.channel_axis, args.force, args.quiet
    )


def make_jobs(args: argparse.Namespace) -> list[FileSet]:
    """Pair each image with its mask and outputs."""
    images, mask = _images_and_mask(args)
    if not args.output:
        raise CommandError("say where to write the result, with -o OUT")
    many = len(images) > 1
    jobs = [
        FileSet(
            image,
            None if mask is None else _substitute(mask, image),
            _destination(args.output, image, image.name, many),
            args.figure and _destination(args.figure, image, f"{image.stem}-figure.png", many),
        )
        for image in images
    ]
    _check_clashes(jobs, [*args.source, *args.source_mask])
    return jobs


def find_mask(job: FileSet) -> Path | None:
    """Return the job's mask file; in a folder, that is the one with the image's name."""
    if job.mask is None or not job.mask.is_dir():
        return job.mask
    candidates = job.mask.glob(f"{glob.escape(job.image.stem)}.*")
    found = sorted(p for p in candidates if p.stem == job.image.stem and _id(p) != _id(job.image))
    if not found:
        raise CommandError(f"{job.mask} has no mask named {job.image.stem}.*; add one")
    if len(found) > 1:
        names = ", ".join(path.name for path in found)
        raise CommandError(f"several masks fit ({names}); choose with {job.mask / _NAME}.png")
    return found[0]


def _images_and_mask(args: argparse.Namespace) -> tuple[list[Path], str | None]:
    files = [match for path in args.files for match in _expand_wildcards(path)]
    if not files:
        raise CommandError("give an image and a mask (skinpaint IMAGE MASK -o OUT), or try --demo")
    if args.mask or args.mask_alpha or args.mask_color or args.nodata is not None:
        return files, args.mask or None
    if len(files) == 1:
        raise CommandError("say what to fill: add a MASK, --mask-alpha, --mask-color or --nodata")
    if len(files) > 2:
        raise CommandError("with more than one image, name the mask with --mask")
    return files[:1], str(files[1])


def _expand_wildcards(path: Path) -> list[Path]:
    """Expand what the shell has not: those of Windows leave it to the program."""
    matches = [] if os.path.lexists(path) else sorted(glob.glob(str(path)))
    return [Path(match) for match in matches] or [path]


def _substitute(pattern: str, image: Path) -> Path:
    return Path(pattern.replace(_NAME, image.stem))


def is_folder(text: str) -> bool:
    """Tell whether the user's path is a folder, or asks for one with a final slash."""
    return text.endswith(("/", os.sep)) or os.path.isdir(text)


def _destination(text: str, image: Path, name_in_folder: str, many: bool) -> Path:
    path = _substitute(text, image)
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
    helpers = {_id(path) for path in [*sources, *(job.mask for job in jobs if job.mask)]}
    taken = set()
    for job in jobs:
        for path in job.outputs:
            identity = _id(path)
            in_place = path is job.output and identity == _id(job.image)
            among_masks = job.mask is not None and _id(path.parent) == _id(job.mask)
            if identity in taken:
                raise CommandError(f"two results would both go to {path}; give them other names")
            if identity in helpers or (not in_place and (identity in images or among_masks)):
                raise CommandError(f"{path} could replace an input; write somewhere else")
            taken.add(identity)


def _id(path: Path) -> str:
    return os.path.normcase(os.path.realpath(path))
