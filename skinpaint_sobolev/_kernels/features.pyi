from typing import Any

from numpy.typing import NDArray

from .memory import Indices, Mask, Planes

def value_range(pixels: NDArray[Any], where: Mask, start: int, stop: int) -> NDArray[Any]: ...
def rescale(
    pixels: NDArray[Any],
    where: Mask,
    offsets: NDArray[Any],
    gains: NDArray[Any],
    blank: float,
    out: Planes,
    start: int,
    stop: int,
) -> None: ...
def differences(
    values: Planes,
    first_taps: Indices,
    offsets: Indices,
    factors: Planes,
    out: Planes,
    start: int,
    stop: int,
) -> None: ...
def cover(usable: Mask) -> Indices: ...
