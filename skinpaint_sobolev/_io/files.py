"""Read a picture with its sidecars, and write files all together or not at all."""

import gzip
import os
import shutil
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from .errors import CommandError, OutputExistsError, noted_warnings
from .formats import check_output, encode_bands, encode_picture, output_format, read_picture
from .raster import ChannelAxis, Raster
from .sidecars import sidecar_files, with_sidecars

# The content of each file to write, or None for one to delete.
Files = dict[Path, bytes | None]


def read(path: Path, channel_axis: ChannelAxis = "auto") -> Raster:
    """Read a file's first picture. `channel_axis` applies to a ``.npy`` file."""
    return with_sidecars(read_picture(path, channel_axis))


def result_files(picture: Raster, path: Path, data: bytes | None = None) -> Files:
    """Return the files that store a picture, or its encoded `data`, at `path`, with sidecars."""
    data = data or encode_picture(picture, output_format(path))
    is_unchanged = data == picture.original and picture.is_at(path)
    return {path: _packed(data, path)} | ({} if is_unchanged else sidecar_files(picture, path))


def band_files(parts: Sequence[tuple[np.ndarray, Raster]], path: Path) -> Files:
    """Return the files that store, at `path`, some values for each of a file's pictures."""
    data = encode_bands(parts, output_format(path))
    return {path: _packed(data, path)} | sidecar_files(parts[0][1], path, place_only=True)


def check_result(picture: Raster, hole: np.ndarray, path: Path, *, force: bool) -> None:
    """Raise now for what would stop the picture being written once its `hole` is filled."""
    check_output(picture, name := output_format(path), hole)
    if name != picture.format and picture.is_at(path):
        raise CommandError(
            f"it is {picture.format} in spite of its name, and would be replaced by {name}; "
            "correct its extension, or write elsewhere"
        )
    with noted_warnings():  # They are given once the files are made.
        sidecars = sidecar_files(picture, path)
    for sidecar, data in sidecars.items():
        if not _holds(sidecar, data):
            check_writable(sidecar, force=force)


def check_writable(path: Path, *, force: bool) -> None:
    """Raise now for what would stop `write_files` after the work is done."""
    if path.exists() and not path.is_file():
        raise CommandError(f"{path} is not a regular file; choose another name")
    if os.path.lexists(path) and not force:
        raise OutputExistsError(path)
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise CommandError(f"cannot write {path}: {folder} is not a writable folder; use another")


def write_files(files: Files, *, force: bool) -> None:
    """Write or delete all the files, or leave every one as it was.

    Each is first written beside its place under a temporary name. Then all are renamed, and the
    files that they replace are kept until the last one is in place.
    """
    replaced = []
    with ExitStack() as temporaries, ExitStack() as undo:
        try:
            staged = {}
            for path, data in files.items():
                if not _holds(path, data):
                    check_writable(path, force=force)
                    staged[path] = None if data is None else _stage(path, data, temporaries)
            for path, new in staged.items():
                target = path if new is None else Path(os.path.realpath(path))
                if force and target.exists():
                    replaced.append(old := _temporary(target))
                    _link_or_move(target, old)
                    undo.callback(_put_back, old, target)
                    if new:
                        new.replace(target)
                    else:
                        target.unlink(missing_ok=True)
                elif new:
                    _link_or_move(new, target)
                    undo.callback(target.unlink)
        except FileExistsError as error:
            raise OutputExistsError(path) from error
        except OSError as error:
            raise CommandError(
                f"cannot write {path}: {error.strerror}; no file was changed"
            ) from error
        undo.pop_all()
    for old in replaced:
        old.unlink()


def _packed(data: bytes, path: Path) -> bytes:
    return gzip.compress(data, mtime=0) if path.suffix.lower() == ".gz" else data


def _holds(path: Path, data: bytes | None) -> bool:
    """Tell whether the file has this content already."""
    is_as_long = data is not None and path.is_file() and path.stat().st_size == len(data)
    return is_as_long and path.read_bytes() == data


def _stage(path: Path, data: bytes, temporaries: ExitStack) -> Path:
    """Write `data` to a temporary file beside `path`, with the permissions that `path` has."""
    target = Path(os.path.realpath(path))
    target.parent.mkdir(parents=True, exist_ok=True)
    temporary = _temporary(target)
    temporaries.callback(temporary.unlink, missing_ok=True)
    with temporary.open("xb") as file:
        if target.exists():
            shutil.copymode(target, temporary)
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    return temporary


def _temporary(beside: Path) -> Path:
    return beside.with_name(f".skinpaint-{os.urandom(8).hex()}.tmp")


def _put_back(old: Path, target: Path) -> None:
    old.replace(target)
    old.unlink(missing_ok=True)  # A rename does nothing if both names are links to one file.


def _link_or_move(source: Path, target: Path) -> None:
    """Give a file a free name. Unlike a rename, a hard link fails if the name is taken."""
    try:
        os.link(source, target)
    except OSError:
        if target.exists():
            raise
        source.replace(target)  # FAT and some network drives have no hard links.
