"""Filling a sequence that is in memory."""

import numpy as np

from .._core.picture import Picture
from .._core.result import Result
from .._core.scale import convert
from .._core.threads import Work
from .blocks import Frames
from .clip import FillAlone
from .layout import Layout


def fill_frames(
    picture: Picture,
    earlier: tuple[int, Picture] | None,
    result: Result,
    fill: FillAlone,
    work: Work,
) -> None:
    """Fill a sequence into its `result`. It may follow an `earlier` one, which has a number."""
    layout, with_info = Layout(picture.array.shape, result.options), result.options.return_info
    frames, before = layout.frames(picture, result.pixels), None
    if earlier is not None:
        pixels = convert(earlier[1].pixels, picture.white, result.pixels.dtype)
        before = layout.frames(earlier[1], pixels)
    walk, parts = layout.walk(with_info, picture.is_complex, fill), list[Frames]()
    for block, seen in walk.blocks():
        parts.append(walk.step(parts[-1] if parts else before, frames.cut(seen), block, work))
        result.pixels[block] = parts[-1].pixels.view(result.pixels.dtype)
    if with_info:
        source, spread = (np.concatenate([part[k] for part in parts]) for k in (3, 4))
        strategy = [name for part in parts for name in part.strategy]
        filled = frames._replace(source=source, spread=spread, strategy=strategy)
        result.traced = info = layout.info(frames, filled, picture.is_complex)
        if earlier is not None:
            info.source[..., layout.time][info.source_index == 0] += len(earlier[1].pixels)
            info.source_index[info.source_index == 0] = earlier[0]
