"""Writing a region's fill into the result."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.boxes import extent, origin
from .._core.job import Fill, Job, Source
from .._core.scale import KERNEL_DTYPES, convert
from .._core.threads import Work
from .._kernels import output as kernels
from .diagnostics import Record


def locate(job: Job, fill: Fill) -> Record:
    """A fill's pixels and their sources, in the coordinates of the whole pictures."""
    # Fortran order gives NumPy long rows to loop over, here and in what follows.
    points = np.add(fill.points, origin(fill.box).astype(np.int32), order="F")
    kept: Any = slice(None)
    if job.region.core is not None:
        inside = points - origin(job.region.core)
        kept = ((inside >= 0) & (inside < extent(job.region.core))).all(1)
    used = fill.nnf[kept, 0]
    origins = np.array([origin(source.box) for source in job.sources], np.int32)
    numbers = np.array([source.number for source in job.sources])
    sources = np.add(fill.nnf[kept, 1:], origins[used if len(origins) > 1 else 0], order="F")
    return Record(fill, kept, points[kept], sources, numbers.take(used), job.radius)


def write_spread(job: Job, record: Record, dtype: np.dtype[Any], spread: NDArray[Any]) -> None:
    """Set the record's pixels of `spread`, in the units of a result of `dtype`."""
    if record.fill.spread is not None:
        points = tuple(record.points.T)
        values = record.fill.spread[record.kept] * job.scale.unit_of(dtype)
        missing = job.picture.missing
        spread[points] = values if missing is None else values * missing[points]


def write_fill(job: Job, record: Record, out: NDArray[Any], work: Work) -> None:
    """Set the record's pixels of `out` to their sources plus their corrections."""
    fill, picture = record.fill, job.picture
    correction, used = fill.correction[record.kept], fill.nnf[record.kept, 0]
    limits = fill.limits
    if limits is None and correction.any():
        limits = job.scale.limits(picture.pixels[fill.box], picture.known(fill.box), work)

    # The kernels do what NumPy does below, ten times as fast, for the commonest dtypes.
    usual = (
        out.dtype in KERNEL_DTYPES and correction.dtype == np.float32 and picture.missing is None
    )

    def write(source: Source, rows: Any) -> None:
        pixels, scale = source.picture.pixels, job.scale
        if usual and limits is not None and scale.is_plain(pixels):
            values = kernels.corrected(
                pixels, record.sources[rows], correction[rows], scale.gain, *limits
            )
            kernels.store(values, scale.unit_of(out.dtype), record.points[rows], out)
            return
        values = pixels[tuple(record.sources[rows].T)]
        if limits is None:
            values = convert(values, out.dtype)
        else:
            values = scale.corrected(values, correction[rows], limits, out.dtype)
        points = tuple(record.points[rows].T)
        if picture.missing is not None:
            values = np.where(picture.missing[points], values, out[points])
        out[points] = values

    if len(job.sources) == 1:
        work.ranges(
            lambda *ends: write(job.sources[0], slice(*ends)), len(used), 8 * correction.size
        )
    else:
        for index in np.unique(used):
            write(job.sources[index], used == index)
