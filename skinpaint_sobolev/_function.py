"""The function, in the manner of scikit-image."""

from collections.abc import Sequence
from typing import Any, Literal

from numpy.typing import ArrayLike

from ._core.options import Seed, check_progress, check_threads, options_among
from ._core.reading import read_sources, read_target
from ._core.threads import Progress, Work
from ._driver.filling import count_work, fill
from ._driver.model import Model


def inpaint_sobolev(
    image: ArrayLike,
    mask: ArrayLike | None = None,
    *,
    ignore_mask: ArrayLike | None = None,
    guide: ArrayLike | None = None,
    source: ArrayLike | Sequence[ArrayLike] | None = None,
    source_mask: ArrayLike | Sequence[ArrayLike | None] | None = None,
    method: Literal["multiscale", "exact"] = "multiscale",
    patch_size: int | Sequence[int] | None = None,
    footprint: ArrayLike | None = None,
    order: int = 1,
    structure_weight: float | None = None,
    norm: Literal["l2", "l1"] = "l2",
    priority: Literal["uncertainty", "criminisi", "raster"] = "uncertainty",
    max_iter: int | None = None,
    search_radius: int | Literal["auto"] | None = "auto",
    joint_channels: bool = True,
    average_ties: bool | None = None,
    update_trust: bool = True,
    blend: bool | None = None,
    n_trials: int | None = None,
    seed: Seed = 0,
    average: bool = False,
    wrap_axes: int | Sequence[int] | None = None,
    time_axis: int | None = None,
    channel_axis: int | None = None,
    preserve_range: bool = False,
    split_into_regions: bool = False,
    workers: int | None = None,
    progress: Progress = False,
    return_info: bool = False,
) -> Any:
    """Fill holes by copying pixels whose neighbours match in values and finite differences.

    This takes the place of :func:`skimage.restoration.inpaint_biharmonic`, and continues texture
    and edges where that gives a smooth surface.

    The options come in three groups:

    * **The common ones** stand under Parameters.
    * **The default method's** come first under Other Parameters: `guide`, `seed`, `average`,
      `n_trials`, `blend` and `time_axis`. The exact method has none of this.
    * **The paper's** follow, from `patch_size` on. They set the energy and the order of the fill,
      and the default method seldom needs them.

    Parameters
    ----------
    image : (M[, N[, P]][, C]) array_like
        A signal, an image or a volume, real or complex. NaN values and masked values are holes; a
        pixel that lacks only some channels keeps the others. Infinite values, and a channel that
        neither it nor a `source` has, stay as they are, with a warning, and are never read. An
        array with more axes is filled volume by volume, along its three longest.
    mask : (M[, N[, P]][, C]) array_like, optional
        Nonzero on the pixels to fill or, if it has the channels too, on single values. It may be
        left out if `image` marks its own holes. If a mask and the image are both from xarray,
        their dimensions are matched by name.
    channel_axis : int, optional
        The axis of the channels. None means that there is none.
    preserve_range : bool, optional
        False returns floats. A plain array of integers is then on scikit-image's scale, as from
        ``inpaint_biharmonic``, and a masked or labelled one keeps its units. True returns the dtype
        of `image`, and rescales no `source` or `guide`.
    ignore_mask : (M[, N[, P]]) array_like, optional
        True on pixels that are neither read nor filled, and come back as they were: land in an
        ocean grid, or a no-data collar. It wins over `mask` and NaN. It does not apply to `source`.
    source : array_like or list of array_like, optional
        Training images to copy from instead of `image`. They need the same channels, but may have
        other sizes. In another dtype, they hold the same numbers or are on scikit-image's scale,
        whichever their ranges show.
    source_mask : array_like or list of array_like, optional
        True where copying is allowed: in `source` (one for each, or None), or else in `image`.
    search_radius : int, "auto" or None, optional
        Copy only from within this many pixels of a hole. ``"auto"`` grows with each hole, and
        lets a `source_mask` decide alone. None is everywhere. It does not apply to `source`.
    wrap_axes : int or sequence of int, optional
        The axes of `image` whose two ends meet: longitude, a 360° panorama, a tileable texture.
        Fills join up across such a seam, and copy from beyond it. A `source` does not wrap.
    method : {"multiscale", "exact"}, optional
        ``"multiscale"`` fills a hole at a coarse level, also under mirrors, rotations and
        perspective, and refines that. It keeps large structure and is fast.
        ``"exact"`` is the algorithm of [1]_: each pixel is the best match of all.
    split_into_regions : bool, optional
        Fill each hole strictly on its own and from its own surroundings. By default, specks that
        lie close together share their surroundings, which is faster.
    workers : int, optional
        The number of threads; None or -1 is one for each core. It never changes the result.
    progress : bool or callable, optional
        True shows a progress bar. A callable gets ``(done, total)`` in hole pixels, from any
        thread, and can stop the fill by raising.
    return_info : bool, optional
        Whether to return the diagnostics too.

    Returns
    -------
    out : ndarray
        A filled copy of `image`.
    info : InpaintInfo
        Only with `return_info`.

    Other Parameters
    ----------------
    guide : array_like, optional
        Multiscale method only: a rough picture of what the holes should show, in the units and
        channels of `image`, at its size or smaller. It is NaN, masked or (in one more channel)
        transparent where it says nothing. It gives shapes and colours, but no grain.
    seed : int, Generator or None, optional
        Multiscale method only: another seed gives another plausible fill. It is anything that
        :func:`numpy.random.default_rng` takes, so None gives a new fill each time.
    average : bool, optional
        Multiscale method only: return the best estimate of each pixel, which is the mean of the
        plausible fills. It has the least error and no invented grain, but looks smooth.
        ``info.spread`` is then its standard deviation.
    n_trials : int, optional
        Multiscale method only: the number of restarts of each hole's coarse search, up to 1024.
        The best one is refined. By default the method chooses 1 or 3, and 8 for an `average`.
    blend : bool, optional
        Blend the copies, and mix them with what the surroundings predict. This hides seams and
        follows slopes of brightness. False only copies, so that no new value appears. By default
        the multiscale method blends, unless the image holds classes or a palette's colours.
    time_axis : int, optional
        Multiscale method only: the axis along which planes are frames of one scene, which may move.
        Each frame is then filled from the others. A mask may have the shape of one frame, and a
        `source` is a frame or a sequence that comes just before.
    patch_size : int or sequence of int, optional
        The odd side of the patch, or one for each axis. Larger patches keep regular patterns and
        copy larger pieces. By default it is chosen for each hole, and is 3 for the exact method.
    order : int, optional
        The highest order of finite differences, from 0 (compare values only) to 8.
    structure_weight : float, optional
        The weight of the differences against the values. More favours grain and edges over
        brightness. By default the method chooses; the exact one takes the paper's 1.
    norm : {"l2", "l1"}, optional
        How errors add up. ``"l1"`` forgives a few outliers in a patch.
    priority : {"uncertainty", "criminisi", "raster"}, optional
        What is filled first: the least uncertain pixel, the strongest edge that meets the hole,
        or the first in raster order, which drags the top of the hole downwards.
    update_trust : bool, optional
        Whether a poor match lowers the trust of the known pixels beside it, and so delays the
        fill there.
    max_iter : int, optional
        The most scans of a hole (multiscale: of each level). Further scans mend seams and soften
        a little. By default the method chooses; the exact one makes up to 8.
    joint_channels : bool, optional
        Whether all channels of a pixel come from one place. False fills each on its own, as the
        paper does, which can invent colours. Where hardly any pixel has all its channels, as in
        a Bayer mosaic, they are filled in smaller groups or one by one in any case.
    footprint : array_like of bool, optional
        Exact method only: a patch of any shape, in place of `patch_size`. Its sides are odd and
        its middle is the pixel being filled; pad it with False to put the patch off centre.
    average_ties : bool, optional
        Exact method only: take the mean of equally good candidates, and not the first. It is true
        by default, unless ``blend=False``.

    Raises
    ------
    ValueError
        If an option or a shape is wrong, the mask is full or the training set is empty.
    MemoryError
        If the banks or the result cannot fit in the free memory.

    See Also
    --------
    SobolevInpainter : The same as an estimator, which prepares a training image once.
    find_defects : Make the mask of dust and scratches.
    replay_fill : Repeat a fill on another layer.

    Notes
    -----
    Make the mask a little too large rather than too tight: what it leaves of an object stays, and
    may be continued into the hole. If something unwanted is copied in, leave it out of
    `source_mask`.

    Dust and hairlines are predicted more than copied, so `order`, `norm` and `priority`
    change them little or not at all.

    The same input and `seed` give the same bytes on every run.

    References
    ----------
    .. [1] M. Seracini and S. R. Brown, "Inpainting in discrete Sobolev spaces: structural
           information for uncertainty reduction", 2023. :doi:`10.3390/app13169405`

    Examples
    --------
    >>> import numpy as np
    >>> from skinpaint_sobolev import inpaint_sobolev
    >>> board = np.indices((40, 40)) // 5
    >>> board = (board[0] + board[1]) % 2.0
    >>> damaged = board.copy()
    >>> damaged[14:26, 13:27] = np.nan
    >>> np.array_equal(inpaint_sobolev(damaged), board)
    True
    """
    options = options_among(locals())
    n_threads = check_threads("workers", -1 if workers is None else workers)
    progress = check_progress(progress)
    allowed = source_mask if source is None else None
    picture = read_target(
        image, mask, options, ignore_mask=ignore_mask, source_mask=allowed, guide=guide
    )
    sources = [] if source is None else read_sources(source, source_mask, options, picture, image)
    total = 0 if progress is False else count_work(picture, options)
    with Work(n_threads, progress, total) as work:
        result = fill(picture, Model(sources, options), options, work)
    return (result.array, result.info()) if options.return_info else result.array
