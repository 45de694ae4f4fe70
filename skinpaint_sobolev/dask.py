"""Inpainting of Dask and Zarr arrays that are larger than memory. It needs the extra ``dask``."""

from dataclasses import fields
from typing import Any

import numpy as np

try:
    import dask.array as da
    from dask.base import is_dask_collection
except ImportError as error:
    raise ImportError(
        "skinpaint_sobolev.dask needs Dask. Install it with: pip install 'skinpaint-sobolev[dask]'"
    ) from error

from ._chunked.frames import lazy_frames
from ._chunked.graph import lazy_fill
from ._chunked.lazy import lazy_guide, lazy_image, lazy_mask
from ._core.containers import is_masked, is_netcdf, keeps_units
from ._core.messages import NO_MARKS
from ._core.options import Options, check_options, check_threads
from ._core.picture import Picture
from ._core.reading import check_guided, list_sources, refuse_in_time
from ._core.shapes import check_alike, refuse_grey
from ._driver.model import make_method
from ._info import InpaintInfo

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
    checked = _check_lazy_options(options, has_source=source is not None)
    n_threads = check_threads("workers", -1 if workers is None else workers)
    refuse_in_time(checked, source_mask=source_mask)
    if guide is not None:
        check_guided(checked)
    lazy, axis = lazy_image(image, checked, "image"), checked.channel_axis
    if mask is None and lazy.dtype.kind not in "fc" and not _may_be_masked(image):
        raise ValueError(NO_MARKS.format(lazy.dtype))
    checked.wrapped_axes(lazy.shape)  # raises now if an option does not suit the image's axes
    masks = {"mask": mask, "ignore_mask": ignore_mask}
    if checked.time_axis is not None:
        inputs = [
            lazy,
            *(lazy_mask(m, key, image, lazy, checked, "image") for key, m in masks.items()),
        ]
        results = lazy_frames(inputs, source, image, checked, n_threads)
    else:
        make_method(checked, lazy.ndim - (axis is not None))  # and so does this
        sources, source_masks = _lazy_sources(source, source_mask, image, lazy, checked)
        marked = sources if lazy.dtype.kind in "fc" or _may_be_masked(source) else []
        working = lazy.rechunk(_working_chunks(lazy, marked, axis), method="tasks")
        masks["source_mask"] = None if sources else source_mask
        inputs = [
            working,
            *(lazy_mask(m, key, image, working, checked, "image") for key, m in masks.items()),
        ]
        if inputs[1] is not None and inputs[1].ndim == 2:
            refuse_grey(lazy.shape, axis)
        drawn, about = (None, None) if guide is None else lazy_guide(guide, image, working, axis)
        results = lazy_fill(
            [*inputs, drawn],
            sources,
            source_masks,
            checked,
            n_threads,
            about,
            keeps_units=keeps_units(image),
        )
    out, *spread = (result.rechunk(lazy.chunks) for result in results)
    return (out, _info_of(*spread)) if checked.return_info else out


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
    return is_dask_collection(image) or is_netcdf(image) or is_masked(image)


def _check_lazy_options(given: dict[str, Any], *, has_source: bool) -> Options:
    for name, (value, cure) in _FIXED.items():
        if name in given and bool(given[name]) != value:
            raise ValueError(f"{name}={given[name]!r} is not possible with Dask. {cure}")
    if unknown := given.keys() & {"aligned", "include_known"}:  # the estimator's own
        raise TypeError(f"There is no option {min(unknown)!r}.")
    others = {name: value for name, value in given.items() if name not in _FIXED}
    options = check_options(**others, split_into_regions=True)
    if options.return_info and not options.average:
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


def _lazy_sources(
    source: Any, source_mask: Any, image: Any, lazy: da.Array, options: Options
) -> tuple[list[da.Array], list[da.Array | None]]:
    """The training images and their masks, for an `image` as it was given and as a `lazy` array."""
    images, masks, axis, name = [], [], options.channel_axis, "training image"
    for own, mask in [] if source is None else list_sources(source, source_mask, axis, image):
        images.append(lazy_image(own, options, name))
        check_alike(_without_pixels(lazy, axis), _without_pixels(images[-1], axis))
        masks.append(lazy_mask(mask, "source_mask", own, images[-1], options, name))
    return images, masks


def _without_pixels(image: da.Array, channel_axis: int | None) -> Picture:
    """A picture that has only the shape and the dtype of a lazy image."""
    blank = np.broadcast_to(np.zeros((), image.dtype), image.shape)
    return Picture(blank, channel_axis, np.zeros((1, 1, 1), bool))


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
