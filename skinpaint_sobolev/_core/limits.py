"""What the library refuses at once, so that it never takes the process down.

The free memory and the cores are those of the process, so the limits of a container count.
"""

import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from .messages import Message

MAX_SIDE = 2**30  # coordinates are int32, and are doubled between levels
MAX_HOLE_PIXELS = 2**31 - 1  # hole pixels are numbered in int32
MAX_ORDER = 8
MAX_PATCH_SIDE = 255
MAX_RADIUS = 2 * MAX_SIDE  # beyond the diagonal of every image, so a larger one means the same
MAX_TRIALS = 1024  # the restarts of a hole are all in memory together
MAX_SCANS = 2**63 - 1  # scans stop once the energy no longer falls, so a large count costs nothing
MAX_TERMS = 2**21  # patch pixels times features a channel

# Asking the system costs more than a small fill, and so little memory is always to be had.
_ALWAYS_FITS = 64 * 2**20


def require_memory(n_bytes: int, what: str, cure: str) -> None:
    """Raise MemoryError unless `n_bytes` more are free."""
    if n_bytes <= _ALWAYS_FITS:
        return
    free = free_memory()
    if n_bytes > free:
        sizes = f"{n_bytes / 2**30:,.1f} GiB, and {free / 2**30:,.1f} GiB"
        raise MemoryError(Message(f"{what} would take {sizes} of memory are free. ", cure))


USE_DASK = "Crop it, or fill it in chunks with skinpaint_sobolev.dask."


# By file system: the files of a control group's limit and use, and the entry of its statistics
# for the cached pages, which count as used but are given up under pressure.
_FILES = {
    "cgroup": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
    "cgroup2": ("memory.max", "memory.current", "inactive_file"),
}
# By file system: the files that hold a control group's CPU time, and the period that it is for.
_QUOTAS = {"cgroup": ("cpu.cfs_quota_us", "cpu.cfs_period_us"), "cgroup2": ("cpu.max",)}


def free_memory(process: Path = Path("/proc/self")) -> int:
    """The bytes that are free on the machine, and under the limit of each of a process's groups."""
    import psutil  # here, as most fills are too small to ask

    groups = _control_groups(process, "memory")
    rooms = [_room(folder, *_FILES[kind]) for kind, folder in groups]
    return min([psutil.virtual_memory().available, *(room for room in rooms if room is not None)])


def usable_cores(process: Path = Path("/proc/self")) -> int:
    """The cores that a process may run on, and that the quota of each of its groups pays for.

    joblib counts the same, but takes longer to import than most fills take.
    """
    counts = [len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1]
    for kind, folder in _control_groups(process, "cpu"):
        words = [
            word
            for name in _QUOTAS[kind]
            for line in _lines(folder / name)
            for word in line.split()
        ]
        if len(words) == 2 and words[0].isdigit():
            counts.append(math.ceil(int(words[0]) / int(words[1])))
    return min(counts)


def _control_groups(process: Path, controller: str) -> Iterator[tuple[str, Path]]:
    """The file system and folder of each group that holds a process, and of each above it."""
    paths = {}
    for _, controllers, path in (line.split(":", 2) for line in _lines(process / "cgroup")):
        if not controllers or controller in controllers.split(","):
            paths["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _lines(process / "mountinfo"):
        mount, _, system = line.partition(" - ")
        kind, (root, point) = system.split()[0], mount.split()[3:5]
        if kind in paths and (kind == "cgroup2" or controller in system.split()[-1].split(",")):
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
