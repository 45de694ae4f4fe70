"""The defects that a film scanner's infrared plane shows.

The dyes of colour film pass infrared light, and dust and scratches do not. So that plane is blank
but for the defects and a faint ghost of the picture, and no doubt about detail arises.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._kernels.memory import Mask, Planes
from .dust import Criteria
from .marks import Marks, at_blocks, downhill, grain_of, quantile, ring, top_hat
from .tone import Tone, bridge_gaps, grey_of

_BLANK = (
    0.25  # the most that the plane's tones may spread, beside its level and beside the picture's
)
_N_SAMPLES = 128  # along each axis
_WIDER = 2  # times `max_size`: the radius of the widest blot. The film's holder is wider still
_FLANK, _PEAK = 1.6, 3.2  # times the grain, over which a defect lies and which it reaches


def has_blank_plane(pixels: NDArray[Any]) -> bool:
    """Whether the last of two or four channels is light and nearly even: infrared, or opacity."""
    if pixels.shape[2] not in (2, 4) or not len(values := _sampled(pixels)):
        return False
    low, middle, high = np.quantile(values, [0.25, 0.5, 0.75], axis=0)
    spread, level = (high - low)[-1], middle[-1]
    # A frame of plain sky spreads no more than its infrared plane does.
    is_even = spread <= _BLANK * np.clip((high - low)[:-1].max(), level / 5, level)
    return bool(is_even and level > max(middle[:-1].mean() / 2, 0))


def find_in_infrared(pixels: NDArray[Any], criteria: Criteria) -> Mask | None:
    """The defects in the blank last channel of (rows, columns, channels) `pixels`.

    It is None if that channel is opacity: it has no noise, and the picture lacks its marks.
    """
    values = _sampled(pixels)
    detail = top_hat(_without_ghost(pixels, values), _WIDER * criteria.max_size, -1)
    # In noise, the top-hat stands on the deepest grain within its reach.
    detail -= quantile(detail.ravel()[:: detail.size // _N_SAMPLES**2 + 1], 0.5)
    least = max(Tone.of(pixels[..., -1:]).least, float(np.median(values[:, -1])) / 400)
    grain = grain_of(detail, least)
    marks = Marks.above(detail, grain, _FLANK, _PEAK * criteria.caution**0.5, 0.05)
    is_noiseless = np.mean(values[:, -1] == values[:, -1].max()) > 0.5
    if is_noiseless and not _show_in(grey_of(pixels[..., :-1]), marks):
        return None
    return downhill(
        detail, marks.pixels, at_blocks(grain, marks.pixels, marks.shape[1]) / np.float32(4), 1
    )


def _sampled(pixels: NDArray[Any]) -> Planes:
    """Some (n, channels) known values of (rows, columns, channels) `pixels`."""
    some = pixels[:: len(pixels) // _N_SAMPLES + 1, :: pixels.shape[1] // _N_SAMPLES + 1]
    values = np.column_stack([grey_of(some[..., [c]]).ravel() for c in range(some.shape[2])])
    return values[np.isfinite(values).all(1)]


def _without_ghost(pixels: NDArray[Any], values: Planes) -> Planes:
    """The last channel of `pixels`, less its regression on the others in a sample of `values`."""
    low, middle, high = np.quantile(values[:, -1], [0.25, 0.5, 0.75], method="nearest")
    clear = values[abs(values[:, -1] - middle) <= 2 * (high - low)].astype(float)
    clear -= clear.mean(0)
    products = np.einsum("ni,nj->ij", clear, clear)
    # The ridge keeps channels that move together from getting large and opposite weights.
    ridge = (1e-3 * np.trace(products[:-1, :-1]) + 1e-30) * np.eye(len(products) - 1)
    weights = np.linalg.solve(products[:-1, :-1] + ridge, products[:-1, -1]).astype(np.float32)
    plane = grey_of(pixels[..., -1:])
    for channel, weight in enumerate(weights):
        plane -= weight * grey_of(pixels[..., channel : channel + 1])
    bridge_gaps(plane)
    return plane


def _show_in(grey: Planes, marks: Marks) -> bool:
    """Whether `marks` lie to one side of their ground in the picture `grey`, by a sign test."""
    ground = quantile(ring(grey, marks.probes, 6), 0.5)
    signs = np.sign(marks.typical(grey.take(marks.probes) - ground))
    return bool(abs(np.nansum(signs)) > 2.5 * np.sqrt(len(signs)))
