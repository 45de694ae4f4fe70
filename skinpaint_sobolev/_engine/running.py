"""The engine behind both fronts: it has each region filled, and assembles the result."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.job import Job
from .._data.limits import USE_DASK, require_memory
from .._data.picture import Picture, four_axes
from .._data.region import Region
from .._data.scale import convert, output_dtype
from .._data.work import Work
from .._info import InpaintInfo
from .._inputs.arrays import check_alike
from .._inputs.options import Options
from .._kernels.memory import Mask
from .._multiscale.method import Multiscale
from .._paper.algorithm import Exact
from .diagnostics import Record, gather_info, stack_channels
from .output import locate, write_fill, write_spread
from .training import TrainingSet

_INFO_BYTES = 128  # a pixel, in the arrays of an InpaintInfo


def count_work(options: Options, picture: Picture) -> int:
    """The progress that filling a picture makes: its hole pixels, once a separate channel."""
    repeats = 1 if options.joint_channels else picture.n_channels
    return repeats * int(np.count_nonzero(picture.holes))


class Engine:
    """Fills pictures like `like` from `sources`, whose banks it builds once, or from themselves.

    Nothing changes once it is set up, so it can serve several threads at once.
    """

    def __init__(
        self, options: Options, like: Picture, sources: Sequence[Picture], work: Work
    ) -> None:
        for source in sources:
            check_alike(like, source)
        self.options, self.sources, self._like = options, sources, like
        self._joint = options.joint_channels or options.channel_axis is None
        self.method = (Exact if options.method == "exact" else Multiscale)(options, like.ndim)
        parts = [self.parts(source) for source in sources]
        self._training = [
            TrainingSet(options, self.method, [channels[index] for channels in parts], work)
            for index in range(1 if self._joint else like.n_channels)
        ]

    @property
    def nbytes(self) -> int:
        """The memory that the banks hold."""
        return sum(training.nbytes for training in self._training)

    def prepare_own_holes(self, work: Work) -> None:
        """Build now the banks that filling the sources' own holes takes."""
        for training in self._training:
            training.prepare_own_holes(work)

    def fill(
        self,
        picture: Picture,
        work: Work,
        *,
        include_known: bool = False,
        split: bool = False,
        with_info: bool = False,
        only: Mask | None = None,
        regions: Sequence[Sequence[Region]] | None = None,
    ) -> tuple[NDArray[Any], InpaintInfo | None]:
        """The filled image, and its diagnostics if asked for.

        With `only`, regions that have no pixel in that mask are left as they are. With `regions`,
        a list for each of its `parts`, the picture is a window of a larger one, and holds all
        that those regions read; they alone are filled, as `split` would in the larger picture.
        """
        check_alike(picture, self._like)
        dtype = output_dtype(picture.array.dtype, self.options.preserve_range)
        n_bytes = dtype.itemsize * picture.n_channels + with_info * _INFO_BYTES
        require_memory(n_bytes * picture.holes.size, "The result", USE_DASK)
        out = convert(picture.array, dtype)
        pixels = four_axes(out, picture.channel_axis)
        parts = self.parts(picture)
        spread = np.zeros(out.shape) if with_info and self.options.average else None

        def fill_part(index: int) -> list[Record]:
            own = slice(None) if self._joint else slice(index, index + 1)
            spreads = None if spread is None else four_axes(spread, picture.channel_axis)[..., own]
            training, part = self._training[index], parts[index]
            if regions is None:
                jobs = training.jobs(part, include_known, split, only, work)
            else:
                jobs = training.window_jobs(part, regions[index], work)
            done = work.map(
                lambda make: self._run(make, pixels[..., own], spreads, with_info, work), jobs
            )
            return [record for record in done if record]

        records = work.map(fill_part, range(len(parts)))
        if not with_info:
            return out, None
        exact = self.options.method == "exact"
        infos = [gather_info(part, done, exact) for part, done in zip(parts, records, strict=True)]
        return out, replace(infos[0] if self._joint else stack_channels(infos), spread=spread)

    def _run(
        self,
        make_job: Callable[[], Job],
        out: NDArray[Any],
        spread: NDArray[Any] | None,
        with_info: bool,
        work: Work,
    ) -> Record | None:
        job = make_job()
        fill = self.method.fill(job, with_info, work)
        record = locate(job, fill)
        write_fill(job, record, out, work)
        if spread is not None:
            write_spread(job, record, out.dtype, spread)
        return record if with_info else None

    def parts(self, picture: Picture) -> list[Picture]:
        """The groups of channels that are matched jointly."""
        if self._joint:
            return [picture]
        return [picture.channel(index) for index in range(picture.n_channels)]
