"""How much more memory this process can take, in a container too."""

from collections.abc import Iterator
from pathlib import Path, PurePosixPath

# By file system: the files of a control group's limit and use, and the entry of its statistics
# for the cached pages, which count as used but are given up under pressure.
_FILES = {
    "cgroup": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
    "cgroup2": ("memory.max", "memory.current", "inactive_file"),
}


def free_memory(process: Path = Path("/proc/self")) -> int:
    """The bytes that are free on the machine, and under the limit of each of a process's groups."""
    import psutil  # here, as most fills are too small to ask

    rooms = [_room(folder, *_FILES[kind]) for kind, folder in _control_groups(process)]
    return min([psutil.virtual_memory().available, *(room for room in rooms if room is not None)])


def _control_groups(process: Path) -> Iterator[tuple[str, Path]]:
    """The file system and folder of each group that holds a process, and of each above it."""
    paths = {}
    for _, controllers, path in (line.split(":", 2) for line in _lines(process / "cgroup")):
        if not controllers or "memory" in controllers.split(","):
            paths["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _lines(process / "mountinfo"):
        mount, _, system = line.partition(" - ")
        kind, (root, point) = system.split()[0], mount.split()[3:5]
        if kind in paths and (kind == "cgroup2" or "memory" in system.split()[-1].split(",")):
            # A container sees its own group at the mount point, whatever the host calls it.
            below = paths[kind].relative_to(
                root if paths[kind].is_relative_to(root) else paths[kind]
            )
            for folder in (below, *below.parents):
                yield kind, Path(point, folder)


def _room(folder: Path, limit_file: str, use_file: str, cache_entry: str) -> int | None:
    """The bytes left in a group, or None if it has no limit."""
    limit, use = ("".join(_lines(folder / name)) for name in (limit_file, use_file))
    if not limit.isdigit() or not use.isdigit():
        return None
    statistics = dict(line.partition(" ")[::2] for line in _lines(folder / "memory.stat"))
    return max(int(limit) - int(use) + int(statistics.get(cache_entry, 0)), 0)


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(errors="replace").splitlines()
    except OSError:
        return []
