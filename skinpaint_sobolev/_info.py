"""The diagnostics of a fill, pixel by pixel.

Stored infos name this module, so the class stays in it.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class InpaintInfo:
    """How each pixel was filled; ``return_info=True`` gives one.

    ``shape`` below is the image's shape without its channels, and ``ndim`` is its length. Where
    the channels were not all filled together (``joint_channels=False``, or hardly any pixel has
    them all), every map but `spread` has a first axis more, for the channel.

    Attributes
    ----------
    mask : ndarray of bool, shape ``shape``
        The pixels that were filled, in one channel or more. Ignored pixels count as known.
    source : ndarray of int, shape ``(*shape, ndim)``
        The coordinates that each pixel was copied from: of the first candidate, where several
        tied; of the nearest pixel, under a warp; and in the best restart, where several were
        merged. A known pixel has its own.
    source_index : ndarray of int, shape ``shape``
        The position in the list of training images of the one that `source` refers to, or -1
        for the image itself.
    energy : ndarray of float, shape ``shape``
        E_T of each pixel's match, where 1 is the training set's range. 0 at known pixels.
    trust : ndarray of float, shape ``shape``
        C after the causal fill, from 0 to 1. It falls towards the middle of a hole.
    fill_order : ndarray of int, shape ``shape``
        The step at which each pixel was filled, from 0. -1 at known pixels.
    n_ties : ndarray of int, shape ``shape``, or None
        How many candidates had the least energy; 0 at known pixels. None for the multiscale
        method, which does not visit them all.
    patch_size : ndarray of int, shape ``(*shape, ndim)``
        The sides of the patch that each pixel was matched with. 0 at known pixels.
    search_radius : ndarray of float, shape ``shape``
        The search radius of each pixel's hole: inf where none applied, and 0 at known pixels.
    scan_energy : ndarray of float, shape ``(n_scans,)``
        The total energy of the holes after each scan that was kept. It never rises.
    spread : ndarray of float, or None
        With ``average=True``: the standard deviation of each filled value, in the units and the
        shape of the result, channels included. 0 at known values.
    strategy : tuple of str, or None
        For each region, the name of the plan that filled it; see :doc:`/method`. A region is a
        hole, some holes that lie close together, or a batch of specks. They are in the raster
        order of their first pixels; those at a seam come last, and channels that are filled apart
        follow one another. None for the exact method, which has no plans.
    """

    mask: NDArray[np.bool_]
    source: NDArray[np.intp]
    source_index: NDArray[np.intp]
    energy: NDArray[np.float64]
    trust: NDArray[np.float64]
    fill_order: NDArray[np.intp]
    n_ties: NDArray[np.int64] | None
    patch_size: NDArray[np.intp]
    search_radius: NDArray[np.float64]
    scan_energy: NDArray[np.float64]
    # Infos that were stored without these read the defaults.
    spread: NDArray[np.float64] | None = None
    strategy: tuple[str, ...] | None = None

    def __repr__(self) -> str:
        if self.mask is None:  # from Dask
            return f"InpaintInfo(spread={self.spread!r})"
        return f"InpaintInfo({np.count_nonzero(self.mask)} filled of shape {self.mask.shape})"
