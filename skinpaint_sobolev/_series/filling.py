"""Filling a sequence that is in memory."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.containers import by_name, unpacked
from .._core.messages import Message, named
from .._core.notices import warn_of_empty_channels
from .._core.options import Options
from .._core.picture import Picture, four_axes
from .._core.reading import NOTHING_KNOWN, read_image
from .._core.shapes import check_alike
from .._core.threads import Progress, Work
from .._driver.outcome import result_dtype
from .._info import InpaintInfo
from .._kernels.memory import Mask
from .._learning.twins import Twins
from .blocks import Frames
from .layout import Layout


def count_holes(frames: Frames) -> int:
    """The progress that filling some frames makes."""
    return int(np.count_nonzero(frames.lacking.any(-1)))


def fill_sequence(
    layout: Layout,
    frames: Frames,
    before: Frames | None,
    dtype: np.dtype[Any],
    with_info: bool,
    work: Work,
) -> tuple[NDArray[Any], InpaintInfo | None]:
    """A filled sequence of some `dtype`, and its diagnostics. It may follow frames `before`."""
    is_complex = dtype.kind == "c"
    unknown = (frames.lacking | frames.ignored[..., None]).all((0, 1, 2, 3))
    if frames.lacking.any() and unknown.all() and before is None:
        raise ValueError(NOTHING_KNOWN)
    if unknown.any() and not unknown.all():
        warn_of_empty_channels(np.unique(np.flatnonzero(unknown) // (1 + is_complex)).tolist())
    walk, parts = layout.walk(with_info, is_complex), list[Frames]()
    for block, seen in walk.blocks():
        parts.append(walk.step(parts[-1] if parts else before, frames.cut(seen), block, work))
        frames.pixels[block] = parts[-1].pixels
        parts[-1] = parts[-1]._replace(pixels=frames.pixels[block])
    out = layout.image(frames.pixels, result_dtype(dtype, layout.options.preserve_range))
    if not with_info:
        return out, None
    source, spread = (np.concatenate([part[k] for part in parts]) for k in (3, 4))
    strategy = [name for part in parts for name in part.strategy]
    info = layout.info(
        frames, frames._replace(source=source, spread=spread, strategy=strategy), is_complex
    )
    if before is not None:
        info.source[..., layout.time][info.source_index == 0] += len(before.pixels)
    return out, info


def earlier_frames(
    layout: Layout, source: Any, mask: Any = None, ignore_mask: Any = None
) -> Frames:
    """A training sequence, or one training frame, as the frames before those of a layout."""
    listed, source = isinstance(source, list | tuple), unpacked(source, "source")
    if listed and source.ndim == len(layout.shape):
        source = np.moveaxis(source, 0, layout.axis)
    if source.ndim == len(layout.shape) - 1:
        source = source[(slice(None),) * layout.axis + (None,)]
    if (
        source.ndim != len(layout.shape)
        or (np.delete(source.shape, layout.axis) != np.delete(layout.shape, layout.axis)).any()
    ):
        raise ValueError(
            f"With time_axis, source holds earlier frames, but its shape {source.shape} does not "
            f"fit the image's {layout.shape}. Give one frame or one sequence of the same size."
        )
    own = replace(layout, shape=source.shape)
    mask = np.zeros(own.sides, bool) if mask is None else mask
    return own.frames(source, mask, ignore_mask)


def refuse_source_mask(source_mask: Any) -> None:
    """Raise unless a source mask is None."""
    if source_mask is not None:
        cause = Message(named("time_axis"), " takes no ", named("source_mask"))
        raise ValueError(
            Message(cause, ". Put what is not to be read into ", named("ignore_mask"), ".")
        )


def fill_frames(
    image: Any,
    masks: tuple[Any, Any],
    source: Any,
    options: Options,
    with_info: bool,
    n_threads: int,
    progress: Progress,
) -> tuple[NDArray[Any], InpaintInfo | None]:
    """The filled sequence and its diagnostics, from the function's mask and ignore mask."""
    values = read_image(image, options.channel_axis, "image", any_ndim=True)
    layout = Layout(values.shape, options)
    names = "mask", "ignore_mask"
    given = (
        by_name(mask, name, image, options.channel_axis)
        for mask, name in zip(masks, names, strict=True)
    )
    frames = layout.frames(values, *map(layout.for_all_frames, given))
    before = None
    if source is not None:
        before = earlier_frames(layout, source)
    with Work(n_threads, progress, count_holes(frames)) as work:
        return fill_sequence(layout, frames, before, values.dtype, with_info, work)


def fill_picture(
    picture: Picture, training: Sequence[Picture], options: Options, with_info: bool, work: Work
) -> tuple[NDArray[Any], InpaintInfo | None]:
    """A filled sequence. Unless it is a training one, it follows the last with such frames."""
    check_alike(picture, training[0])
    layout = Layout(picture.array.shape, options)
    alike = [
        n
        for n, other in enumerate(training)
        if Layout(other.array.shape, options).frame == layout.frame
    ]
    before = None
    if alike and Twins(training).find(picture) is None:
        before = earlier_frames(layout, *_with_masks(training[alike[-1]]))
    frames = layout.frames(*_with_masks(picture))
    out, info = fill_sequence(layout, frames, before, picture.array.dtype, with_info, work)
    if info is not None and before is not None:
        info.source_index[info.source_index == 0] = alike[-1]
    return out, info


def _with_masks(picture: Picture) -> tuple[NDArray[Any], Mask, Mask | None]:
    mask = np.zeros(picture.array.shape, bool)
    four_axes(mask, picture.channel_axis)[...] = picture.lacking
    ignored = None if picture.ignored is None else picture.ignored.reshape(picture.shape)
    return picture.array, mask, ignored
