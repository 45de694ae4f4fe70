"""Inpainting of Dask and Zarr arrays that are larger than memory. It needs the extra ``dask``."""

import inspect
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np

try:
    import dask.array as da
    from dask.base import is_dask_collection
except ImportError as error:
    raise ImportError(
        "skinpaint_sobolev.dask needs Dask. Install it with: pip install 'skinpaint-sobolev[dask]'"
    ) from error

from . import _function
from ._chunked.blueprint import stand_in
from ._chunked.frames import Steps, lazy_frames
from ._chunked.graph import lazy_fill
from ._chunked.lazy import lazy_guide, lazy_image, lazy_mask
from ._core.containers import is_netcdf
from ._core.guides import check_guided
from ._core.notices import warn_if_grey
from ._core.options import Options, check_flag, check_options, check_threads
from ._core.picture import Picture
from ._core.reading import list_sources, require_marks
from ._core.shapes import check_alike, without_channels
from ._driver.running import make_method
from ._info import InpaintInfo
from ._series.filling import refuse_source_mask
from ._series.layout import Layout

__all__ = ["inpaint_sobolev"]

# Options of the in-memory function that have one possible value here, and what to do instead.
_FIXED: dict[str, tuple[bool, str]] = {
    "split_into_regions": (True, "Each hole is always filled on its own: leave it out."),
    "progress": (False, "Use dask.diagnostics.ProgressBar or distributed.progress."),
}


def inpaint_sobolev(
    image: Any,
    mask: Any = None,
    *,
    ignore_mask: Any = None,
    guide: Any = None,
    source: Any = None,
    source_mask: Any = None,
    workers: int | None = 1,
    **options: Any,
) -> Any:
    """Fill the holes of a chunked image, lazily.

    For any chunks, the result equals that of :func:`skinpaint_sobolev.inpaint_sobolev` with
    ``split_into_regions=True``, bit for bit. Holes may have any size and cross any chunk borders.

    Parameters
    ----------
    image : (M[, N[, P]][, C]) Dask array, Zarr array or array_like
        A signal, an image or a volume. NaN values and masked values are holes. xarray's
        arrays and netCDF variables are read lazily too.
    mask : (M[, N[, P]][, C]) Dask array, Zarr array or array_like, optional
        Nonzero on the pixels to fill or, if it has the channels too, on single values. It may have
        any chunks, and may be left out if `image` marks its holes.
    ignore_mask : (M[, N[, P]]) Dask array, Zarr array or array_like, optional
        True on pixels that are neither read nor filled, and come back as they were.
    guide : Dask array, Zarr array or array_like, optional
        A rough picture of what the holes should show. If it is smaller than `image`, it must fit in
        the memory of a worker.
    source : array or list of arrays, optional
        Training images to copy from instead of `image`. They may be lazy, but must fit in the
        memory of a worker, which builds their banks once.
    source_mask : array or list of arrays, optional
        True where copying is allowed: in `source` (one for each, or None), or else in `image`.
    workers : int, optional
        The number of threads within each task. Dask already runs tasks side by side.
    **options
        Those of :func:`skinpaint_sobolev.inpaint_sobolev`, such as `channel_axis`, `wrap_axes`,
        `time_axis`, `seed` and `average`. There is no `progress`, `return_info` needs `average`,
        and ``search_radius=None`` needs a `source`.

    Returns
    -------
    out : dask.array.Array
        The filled image, in the chunks of `image`. Nothing has been computed or read.
    info : InpaintInfo
        Only with `return_info`. Its `spread` is a Dask array too, and all its other maps are None.
        Compute it together with `out`, or the holes are filled twice.

    Raises
    ------
    ValueError
        If an option or a shape is wrong. Errors that depend on pixels come from ``compute``.
    NotImplementedError
        If Dask's setting ``array.query-planning`` is on.

    Notes
    -----
    To keep few chunks in memory, the inputs are read three times, and computing any part of
    the result reads all of them. Store or persist inputs that are costly to compute, or that
    would differ from one computation to the next.

    Examples
    --------
    >>> import dask.array as da
    >>> import numpy as np
    >>> from skinpaint_sobolev.dask import inpaint_sobolev
    >>> stripes = np.tile([0.0, 0.5, 1.0], (60, 20))
    >>> damaged = stripes.copy()
    >>> damaged[26:34, 26:34] = np.nan
    >>> out = inpaint_sobolev(da.from_array(damaged, chunks=30))
    >>> out.chunks
    ((30, 30), (30, 30))
    >>> np.array_equal(out.compute(), stripes)
    True
    """
    _refuse_expressions()
    checked = _check_lazy_options(options, source is not None)
    n_threads = check_threads("workers", -1 if workers is None else workers)
    axis = checked.channel_axis
    lazy = lazy_image(image, axis, "image", any_ndim=checked.time_axis is not None)
    if mask is None and not _may_be_masked(image):
        require_marks(lazy)
    masks = {"mask": mask, "ignore_mask": ignore_mask, "source_mask": source_mask}
    with_info = check_flag("return_info", options.get("return_info", False))
    if guide is not None:
        check_guided(checked)
    fill = partial(_fill_in_space, guide) if checked.time_axis is None else _fill_in_time
    results = fill(image, lazy, masks, source, checked, n_threads, with_info)
    out, *spread = (result.rechunk(lazy.chunks) for result in results)
    return (out, _info_of(*spread)) if with_info else out


def _fill_in_time(
    image: Any,
    lazy: da.Array,
    masks: dict[str, Any],
    source: Any,
    options: Options,
    n_threads: int,
    with_spread: bool,
) -> list[da.Array]:
    """The filled sequence, and any spread."""
    refuse_source_mask(masks.pop("source_mask"))
    layout, axis = Layout(lazy.shape, options), options.channel_axis
    given = (
        lazy_mask(layout.for_all_frames(mask), name, image, lazy, axis, "image")
        for name, mask in masks.items()
    )
    inputs = [lazy, *given]
    if inputs[1] is None:  # only reading tells whether its chunks mark their own holes
        inputs[1] = da.zeros(layout.sides, dtype=bool, chunks=without_channels(lazy.chunks, axis))
    return lazy_frames(inputs, source, Steps(layout, lazy.dtype, with_spread, n_threads))


def _fill_in_space(
    guide: Any,
    image: Any,
    lazy: da.Array,
    masks: dict[str, Any],
    source: Any,
    options: Options,
    n_threads: int,
    with_spread: bool,
) -> list[da.Array]:
    """The filled image, and any spread."""
    axis, source_mask = options.channel_axis, masks["source_mask"]
    like = stand_in(lazy, axis)
    options.wrapped(lazy.shape)  # these two raise now if an option does not suit the image's axes
    make_method(options, like.ndim)
    sources, source_masks = _check_sources(source, source_mask, like)
    marked = sources if lazy.dtype.kind in "fc" or _may_be_masked(source) else []
    working = lazy.rechunk(_working_chunks(lazy, marked, axis), method="tasks")
    masks["source_mask"] = None if sources else source_mask
    inputs = [
        working,
        *(lazy_mask(m, name, image, working, axis, "image") for name, m in masks.items()),
    ]
    warn_if_grey(lazy.shape, inputs[1], axis)
    drawn, zoom = (None, 1.0) if guide is None else lazy_guide(guide, working, axis)
    guided = None if guide is None else (zoom, np.dtype(getattr(guide, "dtype", float)))
    return lazy_fill(
        [*inputs, drawn], sources, source_masks, options, n_threads, with_spread, guided
    )


def _info_of(spread: da.Array) -> InpaintInfo:
    maps: dict[str, Any] = {field.name: None for field in fields(InpaintInfo)}
    maps["spread"] = spread
    return InpaintInfo(**maps)


def _refuse_expressions() -> None:
    if hasattr(da.Array, "expr"):
        raise NotImplementedError(
            "skinpaint_sobolev.dask does not work with Dask's array expressions. Call "
            "dask.config.set({'array.query-planning': False}) before dask.array is imported."
        )


def _may_be_masked(image: Any) -> bool:
    """Whether an image may have masked chunks. Only reading tells: a lazy array's meta can err."""
    if isinstance(image, list | tuple):
        return any(map(_may_be_masked, image))
    return is_dask_collection(image) or is_netcdf(image) or np.ma.isMaskedArray(image)


def _check_lazy_options(given: dict[str, Any], has_source: bool) -> Options:
    for name, (value, cure) in _FIXED.items():
        if name in given and bool(given[name]) != value:
            raise ValueError(f"{name}={given[name]!r} is not possible with Dask. {cure}")
    arguments = inspect.signature(_function.inpaint_sobolev).bind_partial(**given)
    arguments.apply_defaults()
    options = check_options(**{f.name: arguments.arguments[f.name] for f in fields(Options)})
    if given.get("return_info") and not options.average:
        raise ValueError(
            "return_info=True is not possible with Dask, except for the spread of average=True. "
            "Use the in-memory inpaint_sobolev on a crop."
        )
    if options.search_radius is None and options.time_axis is None and not has_source:
        raise ValueError(
            "search_radius=None would have every task read the whole image. Give a number of "
            "pixels or 'auto', or pass the part to copy from as source."
        )
    return options


def _check_sources(
    source: Any, source_mask: Any, like: Picture
) -> tuple[list[da.Array], list[da.Array | None]]:
    images, masks, axis, name = [], [], like.channel_axis, "training image"
    for image, mask in [] if source is None else list_sources(source, source_mask, axis):
        images.append(lazy_image(image, axis, name))
        check_alike(like, stand_in(images[-1], axis))
        masks.append(lazy_mask(mask, "source_mask", image, images[-1], axis, name))
    return images, masks


def _working_chunks(image: da.Array, marked: list[da.Array], channel_axis: int | None) -> Any:
    """The image's chunks, with its channels together and none empty.

    `marked` holds the sources, if they could have holes.
    """
    # A source that is the damaged image itself gives only its rings, which shows only on the
    # whole. Such a source has to fit in memory, so the image does too.
    if any(s.shape == image.shape and s.dtype.char == image.dtype.char for s in marked):
        return -1
    chunks = [tuple(filter(None, lengths)) for lengths in image.chunks]
    if channel_axis is not None:
        chunks[channel_axis] = (image.shape[channel_axis],)
    return tuple(chunks)
