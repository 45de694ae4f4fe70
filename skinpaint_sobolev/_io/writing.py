"""Write files whole or not at all, and never over another file unasked."""

import os
import shutil
from pathlib import Path

from .errors import CommandError


def check_writable(path: Path, force: bool) -> None:
    """Raise now for what would stop `write_atomically` after the work is done."""
    if path.exists() and not path.is_file():
        raise CommandError(f"{path} is not a regular file; choose another name")
    if os.path.lexists(path) and not force:
        raise _exists(path)
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise CommandError(f"cannot write {path}: {folder} is not a writable folder; use another")


def write_atomically(path: Path, data: bytes, force: bool) -> None:
    """Write a temporary file beside `path`, then give it its name in one step."""
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".skinpaint-{os.urandom(8).hex()}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with temporary.open("xb") as file:
                if target.exists():
                    shutil.copymode(target, temporary)
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if force:
                temporary.replace(target)
            else:
                _name_if_free(temporary, target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise CommandError(f"cannot write {path}: {error.strerror}; try another place") from error


def _name_if_free(temporary: Path, target: Path) -> None:
    """Unlike a rename, a hard link fails if another process has taken the name meanwhile."""
    try:
        os.link(temporary, target)
    except OSError:
        if target.exists():
            raise _exists(target) from None
        temporary.replace(target)  # FAT and some network drives have no hard links.


def _exists(path: Path) -> CommandError:
    return CommandError(f"{path} exists; pass --force to replace it, or choose another name")
