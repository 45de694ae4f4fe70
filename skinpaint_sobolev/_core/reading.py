"""The one reader: an image, its masks, its sources and its guide, in any form, become pictures."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._kernels.memory import Mask
from .containers import (
    by_name,
    is_labelled,
    is_list,
    is_masked,
    keeps_units,
    times_of,
    transposed_like,
    unpacked,
)
from .guide import Guide
from .limits import USE_DASK, require_memory
from .messages import MAYBE_INVERTED, NO_MARKS, Message, given, named, warn
from .options import Options
from .picture import Frame, Picture, four_axes, split_missing
from .shapes import (
    axes_lacking,
    check_guide_layout,
    check_layout,
    guide_channel_axis,
    refuse_grey,
    without_channels,
)
from .units import white_of

_BLOCK = 2**15  # values that are tested while they are still in the cache from being copied
_FEWEST_KNOWN = 0.05  # with a smaller share known, all in lumps, a mask is likely inverted
_HUGE = 1e19  # a smaller magnitude is always data
# The magnitudes that stand for no data: the default fill of netCDF, and the ends of float32 and
# float64. Files round them, so they count to three digits.
_NO_DATA = (9.96921e36, 3.40282e38, 1.79769e308)
_FLATTENING = 1e9  # a value so many times all others leaves nothing of them in float32


def read_picture(
    image: Any,
    mask: Any = None,
    *,
    channel_axis: int | None = None,
    time_axis: int | None = None,
    stacked: bool = False,
    ignore_mask: Any = None,
    source_mask: Any = None,
    name: str = "image",
    any_ndim: bool = False,
    to_fill: bool = False,
    frame: Frame | None = None,
) -> Picture:
    """An `image` in any container, with its masks. NaN and masked values are holes too.

    It may have frames along a `time_axis`, or be `stacked` samples along its first axis; a mask of
    one of them serves for all. It has at most three axes besides that and the channels, unless
    `any_ndim` is set. Errors call it by `name`.
    With `to_fill`, the copy that a result needs is made during the same pass over the pixels.
    A chunk of a larger image has its place in that as its `frame`.
    """
    is_indexed = getattr(image, "mode", None) in ("P", "PA")  # Pillow's numbers are then no colours
    if is_indexed:
        image = image.convert("RGBA" if image.has_transparency_data else "RGB")
    values, stack_axis = unpacked(image, name), 0 if stacked else time_axis
    check_layout(values, channel_axis, name, stack_axis, any_ndim=any_ndim)
    require_memory(values.nbytes, f"A copy of the {name}", USE_DASK)
    array, axes = np.asarray(values), (channel_axis, stack_axis)
    if mask is not None and frame is None and array.ndim == 2 and np.ndim(mask) == 2:
        refuse_grey(array.shape, channel_axis)
    masks = {"mask": mask, "ignore_mask": ignore_mask, "source_mask": source_mask}
    marked, ignored, allowed = (
        None if own is None else _read_mask(own, key, image, array.shape, axes, name)
        for key, own in masks.items()
    )
    found = _scan(array, with_copy=to_fill)
    own_marks = (
        found.nan,
        np.ma.getmaskarray(values) if is_masked(values) and np.ma.is_masked(values) else None,
    )
    marks = [four_axes(mark, *axes) for mark in own_marks if mark is not None]
    marks += [] if marked is None else [marked]
    pixels = four_axes(array, *axes)
    if found.has_huge:
        marks, ignored = _with_no_data(pixels, marks, ignored, has_mask=mask is not None)
    holes, missing = _join_marks(marks, ignored, pixels.shape)
    picture = Picture(
        array,
        channel_axis,
        holes,
        _pixel_mask(allowed, holes.shape),
        missing,
        _pixel_mask(ignored, holes.shape),
        stack_axis,
        is_sequence=time_axis is not None,
        times=None if time_axis is None else times_of(image, time_axis),
        dims=tuple(image.dims[1:] if stacked else image.dims) if is_labelled(image) else None,
        white=1.0 if keeps_units(image) or is_masked(values) else white_of(array.dtype),
        cropped_from=frame,
        is_indexed=is_indexed,
        is_masked=is_masked(values),
        has_infinities=found.has_infinities,
        spares=[] if found.copy is None else [found.copy],
    )
    picture = _with_ones(picture)
    if found.has_huge:
        _refuse_outliers(picture, name)
    return picture


def read_target(
    image: Any,
    mask: Any,
    options: Options,
    *,
    ignore_mask: Any = None,
    source_mask: Any = None,
    guide: Any = None,
) -> Picture:
    """An image that is to be filled under some `options`, with its masks and its guide."""
    if isinstance(image, list | tuple):
        image = unpacked(image, "image")
    refuse_in_time(options, source_mask=source_mask)
    picture = read_picture(
        image,
        mask,
        channel_axis=options.channel_axis,
        time_axis=options.time_axis,
        ignore_mask=ignore_mask,
        source_mask=source_mask,
        any_ndim=True,
        to_fill=True,
    )
    check_marks(picture, has_mask=mask is not None)
    return with_guide(picture, guide, options, image)


def check_marks(picture: Picture, *, has_mask: bool) -> None:
    """Raise if nothing could have marked a picture's holes, and warn if its mask looks inverted."""
    if has_mask:
        _warn_if_inverted(picture)
    elif not picture.can_mark_holes:
        raise ValueError(NO_MARKS.format(picture.array.dtype))


def _warn_if_inverted(picture: Picture) -> None:
    """Warn if a picture's few known pixels look like objects to remove, and not like samples."""
    n_known = picture.n_inside - picture.n_holes
    if picture.missing is not None or not 0 < n_known < _FEWEST_KNOWN * picture.n_inside:
        return
    known = ~picture.holes if picture.ignored is None else ~(picture.holes | picture.ignored)
    solid = known.copy()
    for axis in range(-3, 0):
        solid &= np.roll(known, 1, axis)
    if 2 * np.count_nonzero(solid) > n_known:
        warn(
            f"The mask leaves only {n_known / picture.n_inside:.1%} of the image known. "
            "Nonzero means fill: it may be inverted.",
            MAYBE_INVERTED,
        )


def read_sources(
    source: Any, source_mask: Any, options: Options, picture: Picture, image: Any
) -> list[Picture]:
    """The training images in `source`, one or a list, for a `picture` read from `image`."""
    if options.time_axis is not None:
        refuse_in_time(options, source_mask=source_mask)
        return [read_earlier_frames(source, options, picture.array.shape, image)]
    axis = options.channel_axis
    return [
        read_picture(own, channel_axis=axis, source_mask=allowed, name="training image")
        for own, allowed in list_sources(source, source_mask, axis, image)
    ]


def list_sources(
    source: Any, source_mask: Any, channel_axis: int | None, image: Any
) -> list[tuple[Any, Any]]:
    """Each training image in `source`, with its dimensions in the `image`'s order, and its mask."""
    sources, masks = [source], [source_mask]
    if isinstance(source, list | tuple):
        if not source:
            raise ValueError(
                "The training set is empty: source is an empty list. Give a training image, or "
                "None."
            )
        sources, masks = list(source), one_each(source_mask, source, "source_mask", channel_axis)
    return [(transposed_like(own, image), mask) for own, mask in zip(sources, masks, strict=True)]


def read_earlier_frames(
    source: Any, options: Options, shape: tuple[int, ...], image: Any = None
) -> Picture:
    """A `source` of one frame, a list of frames or a sequence, for an `image` of some `shape`."""
    assert options.time_axis is not None
    axis, is_listed = options.time_axis % len(shape), isinstance(source, list | tuple)
    parts = [transposed_like(own, image) for own in (source if is_listed else [source])]
    frames = unpacked(parts if is_listed or np.ndim(parts[0]) < len(shape) else parts[0], "source")
    if frames.ndim == len(shape) and (is_listed or np.ndim(parts[0]) < len(shape)):
        frames = np.moveaxis(frames, 0, axis)
    if frames.ndim != len(shape) or np.any(np.delete(np.subtract(frames.shape, shape), axis)):
        raise ValueError(
            f"With time_axis, source holds earlier frames, but its shape {frames.shape} does not "
            f"fit the image's {shape}. Give one frame or one sequence of the same size."
        )
    return read_picture(frames, channel_axis=options.channel_axis, time_axis=axis, name="source")


def one_each(values: Any, images: Sequence[Any], name: str, channel_axis: int | None) -> list[Any]:
    """A mask for each of some images, from a list or a stack of them, or one that all share."""
    if is_list(values) or isinstance(values, tuple):
        if len(values) != len(images):
            raise ValueError(
                f"There are {len(images)} images, but {name} is a list of {len(values)}. Give one "
                "for each image (None for none), or one array for all."
            )
        return list(values)
    shape = tuple(getattr(values, "shape", ()))
    if shape[:1] == (len(images),) and len(images):
        own = np.shape(images[0])
        pixels = without_channels(own, channel_axis)
        if shape[1:] == pixels or (len(shape) > len(pixels) and shape != own):
            return [values[index] for index in range(len(images))]
    return [values] * len(images)


def with_guide(picture: Picture, guide: Any, options: Options, image: Any = None) -> Picture:
    """A picture, which was read from `image`, with a `guide` as it was given, or with none."""
    if guide is None:
        return picture
    check_guided(options)
    if picture.ndim > 3:
        raise beyond_volumes("guide")
    array = unpacked(by_name(guide, "guide", image, picture.channel_axis), "guide")
    zoom = check_guide_layout(array, picture.array, picture.channel_axis)
    pixels = guide_pixels(array, picture.array, picture.channel_axis)
    return replace(picture, guide=Guide(pixels, picture.holes.shape, zoom, array.dtype))


def guide_pixels(guide: NDArray[Any], image: Any, channel_axis: int | None) -> NDArray[Any]:
    """The guide of an `image` as floats with four axes, and NaN where it is masked or clear."""
    axis = guide_channel_axis(guide, image, channel_axis)
    pixels = four_axes(np.array(guide, np.result_type(image.dtype, np.float32)), axis)
    if is_masked(guide):
        pixels[four_axes(np.ma.getmaskarray(guide), axis)] = np.nan
    if pixels.shape[-1] > (1 if channel_axis is None else image.shape[channel_axis]):
        opaque = np.iinfo(guide.dtype).max if guide.dtype.kind == "u" else 1
        pixels, alpha = pixels[..., :-1], pixels[..., -1].real
        pixels[~(alpha > opaque / 2)] = np.nan
    pixels[np.isinf(pixels) | _is_no_data(pixels)] = np.nan
    return pixels


def check_guided(options: Options) -> None:
    """Raise unless the options can honour a guide."""
    guide = named("guide")
    if options.method == "exact":
        exact, other = given("method", "exact"), given("method", "multiscale")
        raise ValueError(Message(exact, " takes no ", guide, ". Leave it out, or use ", other, "."))
    if options.time_axis is not None:
        cause = Message("With ", named("time_axis"), ", the other frames say what is there. Leave ")
        raise ValueError(Message(cause, guide, " out, or fill one frame with it first."))


def refuse_in_time(options: Options, *, source_mask: Any) -> None:
    """Raise if there is a source mask for a sequence."""
    if options.time_axis is not None and source_mask is not None:
        cause = Message(named("time_axis"), " takes no ", named("source_mask"))
        raise ValueError(
            Message(cause, ". Put what is not to be read into ", named("ignore_mask"), ".")
        )


def beyond_volumes(name: str) -> ValueError:
    """The error for an argument that an image with more than three axes cannot take."""
    return ValueError(
        f"An image with more than 3 axes besides its channels takes no {name}. Name any "
        "channel_axis, squeeze the image, or fill its volumes one by one."
    )


def _read_mask(
    mask: Any,
    mask_name: str,
    image: Any,
    shape: tuple[int, ...],
    axes: tuple[int | None, int | None],
    name: str,
) -> Mask:
    """A mask that broadcasts against the pixels of an `image` with some channel and stack `axes`.

    A mask of bytes is only viewed as bool, so its true bytes need not be ones.
    """
    mask = unpacked(by_name(mask, mask_name, image, *axes), mask_name)
    mask = np.ma.filled(mask, 1) if is_masked(mask) else mask
    mask = four_axes(np.expand_dims(mask, axes_lacking(mask, mask_name, shape, *axes, name)), *axes)
    if axes[1] is not None and not mask.strides[0]:  # the same for all items
        mask = mask[:1]
    is_bytes = mask.dtype.kind in "biu" and mask.itemsize == 1
    return mask.view(bool) if is_bytes else mask.astype(bool)


class _Scan(NamedTuple):
    """What one pass over an image gave."""

    nan: Mask | None = None  # in the image's shape, if there is any
    has_infinities: bool = False
    has_huge: bool = False  # finite values that may stand for no data
    copy: NDArray[Any] | None = None


def _scan(array: NDArray[Any], *, with_copy: bool) -> _Scan:
    """Look for values that are no data, and copy on the way an image that keeps its dtype."""
    if array.dtype.kind not in "fc":
        return _Scan()
    keeps_dtype = array.dtype.isnative and array.dtype.char in "fdFD"
    copy = np.empty(array.shape, array.dtype) if with_copy and keeps_dtype else None
    nan, has_infinities, has_huge, stop = None, False, False, 0
    block: Any
    for block in np.nditer(array, ["external_loop", "buffered"], order="C", buffersize=_BLOCK):
        start, stop = stop, stop + len(block)
        if copy is not None:
            copy.reshape(-1)[start:stop] = block
        if array.dtype.kind == "f" and -_HUGE < float(block.min()) <= float(block.max()) < _HUGE:
            continue
        has_infinities = has_infinities or bool(np.isinf(block).any())
        has_huge = has_huge or bool((np.abs(block.real) > np.float64(_HUGE)).any())
        if (found := np.isnan(block)).any():
            nan = np.zeros(array.shape, bool) if nan is None else nan
            nan.reshape(-1)[start:stop] = found
    return _Scan(nan, has_infinities, has_huge, copy)


def _is_no_data(values: NDArray[Any]) -> Mask:
    """Which floats are one of the extremes that files write for a missing value."""
    sizes = np.abs(values.real)
    found = np.asarray(sizes > np.float64(0.999 * _NO_DATA[0]))
    found[found] = (np.abs(sizes[found][:, None] / np.array(_NO_DATA) - 1) < 1e-3).any(1)
    return found


def _with_no_data(
    pixels: NDArray[Any], marks: list[Mask], ignored: Mask | None, *, has_mask: bool
) -> tuple[list[Mask], Mask | None]:
    """The `marks` of holes and the `ignored` pixels, together with any values that mean no data.

    These are holes, unless the user `has_mask` that says what to fill: then they are ignored.
    """
    unread = functools.reduce(np.logical_or, marks, np.zeros(pixels.shape, bool))
    no_data = _is_no_data(pixels) & ~unread
    if ignored is not None:
        ignored = ignored.view(np.uint8) != 0
        no_data &= ~ignored
    if not no_data.any():
        return marks, ignored
    if has_mask:
        left = no_data.any(-1, keepdims=True) & ~unread.any(-1, keepdims=True)
        ignored = np.asarray(left if ignored is None else left | ignored)
    return [*marks, no_data], ignored


def _refuse_outliers(picture: Picture, name: str) -> None:
    """Raise if some values that may be copied are too far beyond all others to be data."""
    values = picture.pixels.real[picture.usable()]
    sizes = np.abs(values, dtype=np.result_type(values, float))
    huge, rest = sizes[sizes > _HUGE], sizes[sizes <= _HUGE].max(initial=0)
    if len(huge) and 0 < rest < huge.min() / _FLATTENING:
        raise ValueError(
            Message(
                f"The {name} has values of magnitude {huge.min():.3g}, and all others are within "
                f"{rest:.3g}. If they stand for no data, make them NaN to have them filled, or "
                "put them into ",
                named("ignore_mask"),
                ".",
            )
        )


def _pixel_mask(mask: Mask | None, shape: tuple[int, ...]) -> Mask | None:
    """A mask with one channel as one of some `shape`, in C order and with ones for true."""
    return None if mask is None else _broadcast(_zeros_and_ones(mask[..., 0]), shape)


def _broadcast(mask: Mask, shape: tuple[int, ...]) -> Mask:
    return mask if mask.shape == shape else np.broadcast_to(mask, shape)


def _zeros_and_ones(mask: Mask) -> Mask:
    """A C-ordered mask whose true bytes are ones, which the kernels look for. Pillow's are 255."""
    if mask.flags.c_contiguous and mask.view(np.uint8).max() <= 1:
        return mask
    return np.not_equal(mask.view(np.uint8), 0, order="C")


def _join_marks(
    marks: Sequence[Mask], ignored: Mask | None, shape: tuple[int, ...]
) -> tuple[Mask, Mask | None]:
    """A picture's `holes` and `missing`, from masks that broadcast to the `shape` of its pixels.

    A lone mask of one image's pixels is handed on unread, so its true bytes need not be ones.
    """
    lead = (1,) * (len(shape) > 4)  # a stack with no holes needs one plane of them
    blank = [] if marks else [np.zeros((*lead, *shape[len(lead) : -1], 1), bool)]
    lacking = functools.reduce(np.logical_or, [*marks, *blank])
    if ignored is not None:
        lacking = np.logical_and(lacking, ~ignored)
    if lacking.shape[-1] == 1:
        holes = _zeros_and_ones(lacking[..., 0]) if lead else np.ascontiguousarray(lacking[..., 0])
        return _broadcast(holes, shape[:-1]), None
    holes, missing = split_missing(lacking)
    missing = None if missing is None else _broadcast(_zeros_and_ones(missing), shape)
    return _broadcast(holes, shape[:-1]), missing


def _with_ones(picture: Picture) -> Picture:
    """A picture whose holes are bytes of one, which the kernels look for."""
    if picture.holes.ndim > 3 or picture.row_peaks.max() <= 1:
        return picture
    holes = np.zeros(picture.holes.shape, bool)
    holes[picture.span] = picture.holes[picture.span].view(np.uint8) != 0
    return replace(picture, holes=holes)
