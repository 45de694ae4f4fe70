"""What the library refuses at once, so that it never takes the process down."""

from .headroom import free_memory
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
