"""Turning windows of pictures into sources: their common scale, and their feature banks."""

from collections.abc import Sequence

from .._core.job import Method, Source
from .._core.limits import require_memory
from .._core.messages import NOTHING_TO_COPY, SMALLER_BANKS
from .._core.region import Region
from .._core.scale import Scale
from .._core.threads import Work
from .._paper.training_set import Window


def measure(method: Method, windows: Sequence[Window], work: Work) -> Scale:
    """The scale of some windows, or an error if they have nothing to copy."""
    filled = [(picture.pixels[box], usable) for picture, box, usable in windows if usable.any()]
    if not filled:
        raise ValueError(NOTHING_TO_COPY)
    return method.measure(filled, work)


def build_source(
    method: Method, number: int, window: Window, scale: Scale, region: Region | None, work: Work
) -> list[Source]:
    """A window as a source for one region or for any, or none if it has nothing to copy."""
    picture, box, usable = window
    if not usable.any():
        return []
    require_banks(method, [window])
    banks = method.build(picture.pixels[box], usable, scale, region, work)
    return [Source(number, picture, box, banks)]


def require_banks(method: Method, windows: Sequence[Window]) -> None:
    """Raise unless the banks of some windows fit in the free memory."""
    require_memory(
        sum(method.bank_bytes(usable.shape, p.n_channels) for p, _, usable in windows),
        f"The feature banks of {sum(usable.size for _, _, usable in windows):,} pixels",
        SMALLER_BANKS,
    )
