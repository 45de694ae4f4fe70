"""Files that lie beside an image and belong to it."""

from pathlib import Path

from .errors import warn
from .writing import check_writable, write_atomically

# Overviews, masks, statistics, camera models, edits and previews. Each name is either added to
# the image's, or takes the place of its extension.
_ENDINGS = ".ovr .msk .aux.xml .aux .rrd .rpb .xmp .thm .aae"
# The film of a live photo, and the raw file of a pair.
_TWINS = ".mov .dng .cr2 .cr3 .nef .arw .raf .orf .rw2"


def check_followers(image: Path, output: Path, force: bool) -> None:
    """Raise now if a file that must follow the image could not be written."""
    for _, target in _followers(image, output):
        check_writable(target, force)


def carry_sidecars(image: Path, output: Path, force: bool) -> None:
    """Copy the world file and the projection, and name the rest that is stale or left behind."""
    for data, target in _followers(image, output):
        write_atomically(target, data, force)
    stale = _beside(output, f"{_ENDINGS} {_TWINS}".split())
    if not _beside(image, _world_endings(image)):
        stale += _beside(output, _world_endings(output))
    if stale:
        warn(f"{_names(stale)} may still show or describe the old picture; delete or rebuild")
    if left := [path for path in _beside(image, _ENDINGS.split()) if path not in stale]:
        warn(f"not carried over to {output.name}: {_names(left)}")


def leave_sidecars(image: Path, output: Path) -> None:
    """Name the files beside an image that do not hold for an output of another size."""
    found = [_beside(path, [*_world_endings(path), *_ENDINGS.split()]) for path in (image, output)]
    if paths := list(dict.fromkeys(found[0] + found[1])):
        warn(f"{_names(paths)} may describe the old size; rebuild for {output.name}")


def _followers(image: Path, output: Path) -> list[tuple[bytes, Path]]:
    """Return the content and the new name of each file that the output still lacks."""
    pairs = [(path, output.with_suffix(".prj")) for path in _beside(image, [".prj"])[:1]]
    for path in _beside(image, _world_endings(image))[:1]:
        present = _beside(output, _world_endings(output))
        pairs.append((path, [*present, output.with_suffix(_world_endings(output)[0])][0]))
    copies = [(path.read_bytes(), target) for path, target in pairs]
    return [(data, to) for data, to in copies if not (to.is_file() and to.read_bytes() == data)]


def _world_endings(image: Path) -> list[str]:
    """Return .tfw, .tifw and .wld for a .tif, and the like."""
    suffix = image.suffix.lower()
    return [f"{suffix[:2]}{suffix[-1]}w", f"{suffix}w", ".wld"] if suffix else [".wld"]


def _beside(image: Path, endings: list[str]) -> list[Path]:
    found: list[Path] = []
    for ending in endings:
        for stem in (image.name, image.stem):
            spellings = (image.with_name(stem + case) for case in (ending, ending.upper()))
            found += [path for path in spellings if path != image and path.is_file()][:1]
    return found


def _names(paths: list[Path]) -> str:
    return ", ".join(path.name for path in paths)
