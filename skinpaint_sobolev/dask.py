"""Inpainting of Dask and Zarr arrays that are larger than memory. It needs the extra ``dask``."""

import inspect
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

from . import _function
from ._chunked.graph import lazy_fill, marks_holes, without_channels
from ._chunked.recipe import bare_engine, stand_in
from ._data.picture import Picture
from ._inputs.arrays import check_alike, check_layout, check_mask_layout, one_each
from ._inputs.options import Options, check_options, count_threads

__all__ = ["inpaint_sobolev"]

# Options of the in-memory function that have one possible value here, and what to do instead.
_FIXED: dict[str, tuple[Any, str]] = {
    "split_into_regions": (True, "Each hole is always filled on its own: leave it out."),
    "wrap_axes": (None, "Use the in-memory inpaint_sobolev."),
    "ignore_mask": (None, "Use the in-memory inpaint_sobolev."),
    "return_info": (False, "Use the in-memory inpaint_sobolev on a crop."),
    "progress": (False, "Use dask.diagnostics.ProgressBar or distributed.progress."),
}


def inpaint_sobolev(
    image: Any,
    mask: Any = None,
    *,
    source: Any = None,
    source_mask: Any = None,
    workers: int | None = 1,
    **options: Any,
) -> da.Array:
    """Fill the holes of a chunked image, lazily.

    For any chunks, the result equals that of :func:`skinpaint_sobolev.inpaint_sobolev` with
    ``split_into_regions=True``, bit for bit. Holes may have any size and cross any chunk borders.

    Parameters
    ----------
    image : (M[, N[, P]][, C]) Dask array, Zarr array or array_like
        A signal, an image or a volume. NaN values and masked values are holes.
    mask : (M[, N[, P]]) Dask array, Zarr array or array_like, optional
        Nonzero on the pixels to fill, in any chunks. It may be left out if `image` marks its holes.
    source : array or list of arrays, optional
        Training images to copy from instead of `image`. They may be lazy, but must fit in the
        memory of a worker, which builds their banks once.
    source_mask : array or list of arrays, optional
        True where copying is allowed: in `source` (one for each, or None), or else in `image`.
    workers : int, optional
        The number of threads within each task. Dask already runs tasks side by side.
    **options
        Those of :func:`skinpaint_sobolev.inpaint_sobolev`, such as `method`, `channel_axis` and
        `preserve_range`. There is no `return_info` or `progress`, and ``search_radius=None``
        needs a `source`.

    Returns
    -------
    out : dask.array.Array
        The filled image, in the chunks of `image`. Nothing has been computed or read.

    Raises
    ------
    ValueError
        If an option or a shape is wrong. Errors that depend on pixels come from ``compute``.

    Notes
    -----
    To keep few chunks in memory, the inputs are read up to three times, and computing any part of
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
    checked = _check_lazy_options(options, source is not None)
    n_threads = count_threads("workers", -1 if workers is None else workers)
    axis = checked.channel_axis
    image = _check_image(image, axis, "image")
    if mask is None and not marks_holes(image):
        raise ValueError(
            f"There is no mask, and an image of dtype {image.dtype} cannot mark holes with NaN. "
            "Pass a mask that is nonzero on the pixels to fill."
        )
    like = stand_in(image, axis)
    bare_engine(checked, like)  # raises now if the patch does not suit the image's axes
    sources, source_masks = _check_sources(source, source_mask, like, axis)
    working = image.rechunk(_working_chunks(image, sources, axis), method="tasks")
    inputs = [
        working,
        _check_mask(mask, "mask", working, axis, "image"),
        None if sources else _check_mask(source_mask, "source_mask", working, axis, "image"),
    ]
    return lazy_fill(inputs, sources, source_masks, checked, n_threads).rechunk(image.chunks)


def _check_lazy_options(given: dict[str, Any], has_source: bool) -> Options:
    for name, (value, cure) in _FIXED.items():
        if name in given and not np.array_equal(given[name], value):
            raise ValueError(f"{name}={given[name]!r} is not possible with Dask. {cure}")
    arguments = inspect.signature(_function.inpaint_sobolev).bind_partial(**given)
    arguments.apply_defaults()
    options = check_options(**{f.name: arguments.arguments[f.name] for f in fields(Options)})
    if options.search_radius is None and not has_source:
        raise ValueError(
            "search_radius=None would have every task read the whole image. Give a number of "
            "pixels or 'auto', or pass the part to copy from as source."
        )
    return options


def _as_lazy(array: Any, name: str) -> da.Array:
    """A Dask array, in the chunks of its storage if it has any."""
    if not hasattr(array, "dtype"):
        array = np.asarray(array)
    if isinstance(array, np.ndarray) and array.dtype.hasobject:
        raise ValueError(f"The {name} has dtype object. Give an array of bool or numbers.")
    if is_dask_collection(array):
        array = da.asanyarray(array)
    else:
        array = da.from_array(array, getattr(array, "chunks", None) or "auto")
    if np.isnan(array.shape).any():
        raise ValueError(f"The {name} has chunks of unknown size. Call its compute_chunk_sizes().")
    return array


def _check_image(image: Any, channel_axis: int | None, name: str) -> da.Array:
    image = _as_lazy(image, name)
    check_layout(image, channel_axis, name)
    if image.dtype.kind == "c":
        raise ValueError(f"The {name} has dtype {image.dtype}. Use the in-memory inpaint_sobolev.")
    return image


def _check_mask(
    mask: Any, mask_name: str, image: da.Array, channel_axis: int | None, name: str
) -> da.Array | None:
    """A mask in the chunks of its image."""
    if mask is None:
        return None
    mask = _as_lazy(mask, mask_name)
    check_mask_layout(
        mask, f"lazy {mask_name}" if mask_name == "mask" else mask_name, image, channel_axis, name
    )
    return mask.rechunk(without_channels(image.chunks, channel_axis), method="tasks")


def _check_sources(
    source: Any, source_mask: Any, like: Picture, channel_axis: int | None
) -> tuple[list[da.Array], list[da.Array | None]]:
    if source is None:
        return [], []
    if not isinstance(source, list | tuple):
        source, source_mask = [source], [source_mask]
    if not source:
        raise ValueError("source is an empty list. Give a training image, or None.")
    images = [_check_image(image, channel_axis, "training image") for image in source]
    masks = []
    for image, mask in zip(images, one_each(source_mask, len(images), "source_mask"), strict=True):
        check_alike(like, stand_in(image, channel_axis))
        masks.append(_check_mask(mask, "source_mask", image, channel_axis, "training image"))
    return images, masks


def _working_chunks(image: da.Array, sources: list[da.Array], channel_axis: int | None) -> Any:
    """The image's chunks, with its channels together and none empty."""
    # A source that is the damaged image itself gives only its rings, which shows only on the
    # whole. Such a source has to fit in memory, so the image does too.
    if any(s.shape == image.shape and marks_holes(s) for s in sources):
        return -1
    chunks = [tuple(filter(None, lengths)) for lengths in image.chunks]
    if channel_axis is not None:
        chunks[channel_axis] = (image.shape[channel_axis],)
    return tuple(chunks)
