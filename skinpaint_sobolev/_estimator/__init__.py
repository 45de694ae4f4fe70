"""The estimator, in the manner of scikit-learn.

Stored models name this module, so the class stays in it.
"""

import copy
from collections.abc import Sequence
from dataclasses import fields
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._data.picture import Picture
from .._data.work import Progress, Work
from .._engine.running import count_work
from .._inputs.options import Options, Seed, check_flag, check_options, check_progress, check_threads
from .._kernels.memory import Mask
from .exemplars import Exemplars, private_copies
from .routing import pin_requests, read_requests, without_requests
from .samples import Samples, read_samples, refuse_mask_as_y
from .score import Truth, check_weights
from .stored import pack, unpack

_OPTIONS = tuple(field.name for field in fields(Options))
_CONTAINERS = ("default", "pandas", "polars")
_SET_BY_FIT = ("_exemplars", "_fit_options", "bank_nbytes_", "n_channels_in_")


class SobolevInpainter(TransformerMixin, BaseEstimator):
    """Fill holes from training images whose feature banks are built once.

    An array is one image, a tuple is ``(image, mask)`` or ``(image, mask, ignore_mask)``, and a
    list is a batch of either, in any sizes. Images of one size may be stacked instead; see the
    notes. A mask is nonzero on the pixels to fill; NaN values and the masked values of a masked
    array are holes too. :func:`inpaint_sobolev` says more about each shared option.

    Parameters
    ----------
    method : {"multiscale", "exact"}, optional
        From coarse to fine, or the paper's algorithm.
    patch_size : int or sequence of int, optional
        The odd side of the patch, or one for each axis. By default the method chooses.
    footprint : array_like of bool, optional
        Exact method only: a patch of any shape, in place of `patch_size`.
    order : int, optional
        The highest order of finite differences; 0 compares values only.
    structure_weight : float, optional
        The weight of the differences against the values. By default the method chooses.
    norm : {"l2", "l1"}, optional
        How errors add up.
    priority : {"uncertainty", "criminisi", "raster"}, optional
        What is filled first.
    max_iter : int, optional
        The most scans of a hole. By default the method chooses.
    search_radius : int, "auto" or None, optional
        How far from a hole its own image is searched. Other images are searched whole.
    joint_channels : bool, optional
        Whether all channels of a pixel come from one place.
    average_ties : bool, optional
        Exact method only, and true by default: take the mean of equally good candidates.
    update_trust : bool, optional
        Whether a poor match lowers the trust of the known pixels beside it.
    blend : bool, optional
        Multiscale method only, and true by default: blend the copies in the gradient domain.
    n_trials : int, optional
        Multiscale method only: the number of restarts of each hole's search.
    seed : int, optional
        Multiscale method only: another seed gives another plausible fill.
    average : bool, optional
        Multiscale method only: return the best estimate of each pixel, with no invented grain.
    wrap_axes : int or sequence of int, optional
        The axes whose two ends meet, in each image that is filled.
    channel_axis : int, optional
        The axis of each image's channels. None means that there is none.
    preserve_range : bool, optional
        False returns floats on scikit-image's scale, and True each image's dtype and range.
    include_known : bool, optional
        Whether to copy from the known part of the image being filled too. An image that was
        itself in the training set, with the same holes, always does.
    n_jobs : int, optional
        The number of threads; None is one, and -1 one for each core. It never changes the result.
    progress : bool or callable, optional
        True shows a progress bar while filling. A callable gets ``(done, total)`` in hole pixels
        of the whole batch, from any thread.

    Attributes
    ----------
    bank_nbytes_ : int
        The bytes of memory that the feature banks hold.
    n_channels_in_ : int
        The number of channels of the training images; 1 for grey.

    See Also
    --------
    inpaint_sobolev : The same as a function.
    make_validation_pairs : Search for options without a clean image.

    Notes
    -----
    An array with one axis more than the training images is a stack of images. `fit` takes an array
    with three axes besides the channels as a stack if `y` has an entry for each plane, as in a
    search, or if a mask has the shape of one plane. Otherwise it is a volume, which fills other
    volumes as one and images from its planes. It is a volume too if `y` has its shape, and each
    plane of `y` continues the last. A tuple or a list of one keeps a volume whole.

    `include_known`, `n_jobs` and `progress` may be changed at any time. After a change to any
    other parameter the estimator counts as not fitted, until it is fitted again.

    One fitted estimator can serve several threads at once. Its pickle holds the parameters and
    the known training pixels, and loads in later versions of this library and of scikit-learn.

    Examples
    --------
    >>> import numpy as np
    >>> from skinpaint_sobolev import SobolevInpainter
    >>> exemplar = np.tile([[0, 80, 160], [240, 40, 120]], (15, 10)).astype(np.uint8)
    >>> model = SobolevInpainter(preserve_range=True).fit(exemplar)
    >>> image, mask = exemplar[:12, 1:13], np.zeros((12, 12), bool)
    >>> mask[4:8, 4:8] = True
    >>> np.array_equal(model.transform((image * ~mask, mask)), image)
    True
    """

    # A mask that is passed to a router is meant for this step, as groups are for GroupKFold.
    __metadata_request__fit: ClassVar = {"mask": True, "ignore_mask": True, "source_mask": True}
    __metadata_request__transform: ClassVar = {"mask": True, "ignore_mask": True}
    __metadata_request__score: ClassVar = {"mask": True, "ignore_mask": True}

    def __init__(
        self,
        *,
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
        channel_axis: int | None = None,
        preserve_range: bool = False,
        include_known: bool = False,
        n_jobs: int | None = None,
        progress: Progress = False,
    ) -> None:
        self.method = method
        self.patch_size = patch_size
        self.footprint = footprint
        self.order = order
        self.structure_weight = structure_weight
        self.norm = norm
        self.priority = priority
        self.max_iter = max_iter
        self.search_radius = search_radius
        self.joint_channels = joint_channels
        self.average_ties = average_ties
        self.update_trust = update_trust
        self.blend = blend
        self.n_trials = n_trials
        self.seed = seed
        self.average = average
        self.wrap_axes = wrap_axes
        self.channel_axis = channel_axis
        self.preserve_range = preserve_range
        self.include_known = include_known
        self.n_jobs = n_jobs
        self.progress = progress

    def fit(
        self,
        X: Any,
        y: Any = None,
        *,
        mask: Any = None,
        ignore_mask: Any = None,
        source_mask: Any = None,
    ) -> Self:
        """Build the feature banks from a copy of the known pixels of the training images.

        Parameters
        ----------
        X : array_like, tuple, or list of them
            The training images. What lies in their holes is neither used nor kept.
        y : object, optional
            Nothing is learned from it, but it can show that `X` is a stack. It raises if it looks
            like a mask that was meant for `X`.
        mask : array_like or list of array_like, optional
            The holes, if `X` holds no tuples: one mask for all images, or a list or a stack of one
            for each. A mask with channels marks single values.
        ignore_mask : array_like or list of array_like, optional
            True on pixels that are neither read nor filled, laid out like `mask`.
        source_mask : array_like or list of array_like, optional
            True where copying is allowed, laid out like `mask`.

        Returns
        -------
        self : SobolevInpainter
            The fitted estimator.
        """
        options = {name: copy.deepcopy(getattr(self, name)) for name in _OPTIONS}
        channel_axis = check_options(**options).channel_axis
        check_flag("include_known", self.include_known)
        check_progress(self.progress)
        masks = {"mask": mask, "ignore_mask": ignore_mask, "source_mask": source_mask}
        samples = read_samples(X, channel_axis, None, masks, y)
        pictures = samples.sources()
        refuse_mask_as_y(samples, pictures, y)
        self._build(options, private_copies(pictures))
        pin_requests(self, read_requests(self))
        return self

    def transform(self, X: Any, *, mask: Any = None, ignore_mask: Any = None) -> Any:
        """Fill the holes of an image or of a batch.

        Parameters
        ----------
        X : array_like, tuple, or list of them
            The images to fill. They need the channels of the training images.
        mask : array_like or list of array_like, optional
            The holes, if `X` holds no tuples: one mask for all images, or a list or a stack of one
            for each. A mask with channels marks single values.
        ignore_mask : array_like or list of array_like, optional
            True on pixels that are neither read nor filled, laid out like `mask`.

        Returns
        -------
        out : ndarray or list of ndarray
            The filled images; a list or a stack if `X` is one.
        """
        samples = self._samples(X, mask, ignore_mask)
        return samples.like_input([out for out, _ in self._fill(samples.targets())])

    def transform_with_info(
        self, X: Any, *, mask: Any = None, ignore_mask: Any = None
    ) -> tuple[Any, Any]:
        """Fill holes as :meth:`transform` does, and say how each pixel was filled.

        Parameters
        ----------
        X : array_like, tuple, or list of them
            The images to fill.
        mask : array_like or list of array_like, optional
            The holes, if `X` holds no tuples.
        ignore_mask : array_like or list of array_like, optional
            True on pixels that are neither read nor filled, laid out like `mask`.

        Returns
        -------
        out : ndarray or list of ndarray
            The filled images; a list or a stack if `X` is one.
        info : InpaintInfo or list of InpaintInfo
            Their diagnostics; a list if `X` is a batch.
        """
        samples = self._samples(X, mask, ignore_mask)
        results = self._fill(samples.targets(), with_info=True)
        outs, infos = [out for out, _ in results], [info for _, info in results]
        return samples.like_input(outs), samples.listed(infos)

    def fit_transform(
        self,
        X: Any,
        y: Any = None,
        *,
        mask: Any = None,
        ignore_mask: Any = None,
        source_mask: Any = None,
    ) -> Any:
        """Fit, then fill each image from its own surroundings and from the others in `X`.

        Parameters
        ----------
        X : array_like, tuple, or list of them
            The images to train on and to fill.
        y : object, optional
            Nothing is learned from it, but it can show that `X` is a stack. It raises if it looks
            like a mask that was meant for `X`.
        mask : array_like or list of array_like, optional
            The holes, if `X` holds no tuples.
        ignore_mask : array_like or list of array_like, optional
            True on pixels that are neither read nor filled, laid out like `mask`.
        source_mask : array_like or list of array_like, optional
            True where copying is allowed.

        Returns
        -------
        out : ndarray or list of ndarray
            The filled images; for one image, the same as :func:`inpaint_sobolev` gives.
        """
        self.fit(X, y, mask=mask, ignore_mask=ignore_mask, source_mask=source_mask)
        return self.transform(X, mask=mask, ignore_mask=ignore_mask)

    def score(
        self,
        X: Any,
        y: Any,
        *,
        mask: Any = None,
        ignore_mask: Any = None,
        sample_weight: ArrayLike | None = None,
    ) -> float:
        """Fill the holes, and rate how much the fills look like the clean images.

        The score compares finite differences and their local strength, so that a blur does not
        beat a texture which is right but out of step, as it does in the mean squared error.

        Parameters
        ----------
        X : array_like, tuple, or list of them
            The images to fill.
        y : array_like or list of array_like
            The clean images, as a list or a stack for a batch. Hole pixels that are NaN or
            masked here are not rated.
        mask : array_like or list of array_like, optional
            The holes, if `X` holds no tuples.
        ignore_mask : array_like or list of array_like, optional
            True on pixels that are neither read nor filled, laid out like `mask`.
        sample_weight : array_like of shape (n_images,), optional
            The weight of each image. By default they count alike, whatever their holes' sizes.

        Returns
        -------
        score : float
            From -1 to 0, which is a perfect fill. Images without a hole to rate are left out.
        """
        samples = self._samples(X, mask, ignore_mask)
        pictures = samples.targets()
        truths = list(map(Truth, samples.truths(y), pictures))
        scored = [truth.scored for truth in truths]
        weights = check_weights(sample_weight, scored)
        results = zip(truths, self._fill(pictures, only=scored), strict=True)
        errors = [truth.error(out) for truth, (out, _) in results]
        return 0.0 - float(np.average(errors, weights=weights))

    def set_output(self, *, transform: str | None = None) -> Self:
        """Accept a pipeline's choice of container for tables. Images are none, and stay arrays.

        Parameters
        ----------
        transform : {"default", "pandas", "polars"}, optional
            The container that the steps which give tables are to use.

        Returns
        -------
        self : SobolevInpainter
            The estimator, unchanged.
        """
        if transform not in (None, *_CONTAINERS):
            raise ValueError(f"transform={transform!r} is not known. Choose one of {_CONTAINERS}.")
        return self

    def _build(self, options: dict[str, Any], pictures: Sequence[Picture]) -> None:
        with Work(self._n_threads()) as work:
            self._exemplars = Exemplars(check_options(**options), pictures, work)
        self._fit_options, self.n_channels_in_ = options, pictures[0].n_channels
        self.bank_nbytes_ = self._exemplars.engine.nbytes

    def _fill(
        self, pictures: list[Picture], with_info: bool = False, only: list[Mask] | None = None
    ) -> list[tuple[Any, Any]]:
        exemplars, include_known = self._exemplars, check_flag("include_known", self.include_known)
        total = sum(count_work(exemplars.engine.options, picture) for picture in pictures)

        def fill(index: int) -> tuple[Any, Any]:
            wanted = None if only is None else only[index]
            return engines[index].fill(
                pictures[index], work, include_known=include_known, with_info=with_info, only=wanted
            )

        with Work(self._n_threads(), check_progress(self.progress), total) as work:
            engines = [exemplars.engine_for(picture, work) for picture in pictures]
            return work.map(fill, range(len(pictures)))

    def _n_threads(self) -> int:
        return 1 if self.n_jobs is None else check_threads("n_jobs", self.n_jobs)

    def _changed_options(self) -> list[str]:
        fitted = getattr(self, "_fit_options", {})
        return [name for name in fitted if not np.array_equal(getattr(self, name), fitted[name])]

    def _samples(self, X: Any, mask: Any, ignore_mask: Any) -> Samples:
        """The samples to fill, or NotFittedError unless there is a fit that still holds."""
        if changed := self._changed_options():
            raise NotFittedError(
                f"{' and '.join(changed)} changed after this {type(self).__name__} was fitted. "
                "Call fit again."
            )
        check_is_fitted(self)
        like = self._exemplars.engine.sources[0]
        masks = {"mask": mask, "ignore_mask": ignore_mask}
        return read_samples(X, like.channel_axis, like.ndim, masks)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_exemplars") and not self._changed_options()

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def __getstate__(self) -> dict[str, Any]:
        attributes = {name: value for name, value in vars(self).items() if name not in _SET_BY_FIT}
        fitted = hasattr(self, "_exemplars")
        fit = (self._fit_options, self._exemplars.engine.sources) if fitted else None
        return pack(without_requests(attributes), read_requests(self), fit)

    def __setstate__(self, state: dict[str, Any]) -> None:
        attributes, requests, fit = unpack(state)
        defaults = SobolevInpainter().get_params()  # for parameters newer than the pickle
        self.__dict__.update(defaults | attributes)
        pin_requests(self, requests or read_requests(self))
        if fit is not None:
            options, pictures = fit
            self._build({name: options.get(name, defaults[name]) for name in _OPTIONS}, pictures)
