"""The estimator, in the manner of scikit-learn.

Stored models name this module, so the class stays in it.
"""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._core.options import Seed, check_flag, check_progress, check_threads
from .._core.picture import Picture
from .._core.threads import Progress, Work
from .._driver.running import count_work
from .._kernels.memory import Mask
from .._series.filling import fill_picture
from .exemplars import Model, private_copies
from .fitted import Fitted, check_parameters, check_score_with
from .routing import pin_requests, read_requests, without_requests
from .samples import Samples, as_sequences, read_samples, refuse_mask_as_y, warn_if_stack
from .score import Truth, check_weights
from .stored import pack, unpack
from .tables import as_images, check_image_shape, is_table, read_stack, read_table

_CONTAINERS = ("default", "pandas", "polars")


def _gives_tables(estimator: "SobolevInpainter") -> bool:
    fitted = getattr(estimator, "_fitted", None)
    return estimator.image_shape is not None and (fitted is None or fitted.tabular)


class SobolevInpainter(TransformerMixin, BaseEstimator):
    """Fill holes from what is learned once of some training images.

    An array is one image, a tuple is ``(image, mask)`` or ``(image, mask, ignore_mask)``, and a
    list is a batch of either, in any sizes. With `image_shape`, `X` is a stack of images or a
    table, as for scikit-learn's imputers. A mask is nonzero on the pixels to fill; NaN values and
    the masked values of a masked array are holes too. :func:`inpaint_sobolev` says more about each
    shared option.

    Parameters
    ----------
    image_shape : tuple of int, optional
        The shape of one image, channels included; one side may be -1. With it, `X` is a stack or
        a table of flattened rows, nothing is guessed, and the result has the layout of `X`.
    aligned : bool, optional
        Multiscale method only: whether the images share one frame, so that position counts. A
        learned prior then takes the place of the patch search. By default `fit` finds out by
        hiding known pixels, if there are at least 8 images of one shape.
    score_with : {None, "rmse"}, optional
        What `score` rates: how much the fills look like the truth, or their error.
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
    time_axis : int, optional
        Multiscale method only: the axis of each image along which its planes are frames of one
        scene. Each is filled from its own frames, as the sequel of the last training sequence.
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
    aligned_ : bool
        Whether the training images are taken to share one frame.
    bank_nbytes_ : int
        The bytes of memory that the feature banks, the index and the prior hold.
    n_channels_in_ : int
        The number of channels of the training images; 1 for grey.
    n_features_in_ : int
        After a fit on a table: the number of its columns.
    feature_names_in_ : ndarray of str
        After a fit on a table whose columns have names: those.

    See Also
    --------
    inpaint_sobolev : The same as a function.
    make_validation_pairs : Search for options without a clean image.

    Notes
    -----
    Without `image_shape`, an array with one axis more than the training images is a stack of
    images. `fit` takes an array with three axes besides the channels as a stack if `y` has an entry
    for each plane, as in a search, or if a mask has the shape of one plane. Otherwise it is a
    volume, which fills other volumes as one and images from its planes. It is a volume too if `y`
    has its shape, and each plane of `y` continues the last. A tuple or a list of one keeps a volume
    whole.

    After a change to `method`, `patch_size`, `footprint`, `order`, `joint_channels`,
    `channel_axis`, `time_axis`, `image_shape` or `aligned`, the estimator counts as not fitted
    until it is fitted again. All other parameters may be changed at any time.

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
    __metadata_request__transform: ClassVar = {"mask": True, "ignore_mask": True, "guide": True}
    __metadata_request__score: ClassVar = __metadata_request__transform
    __metadata_request__fit: ClassVar = __metadata_request__transform | {"source_mask": True}
    __metadata_request__partial_fit: ClassVar = __metadata_request__fit

    def __init__(
        self,
        *,
        image_shape: Sequence[int] | None = None,
        aligned: bool | None = None,
        score_with: Literal["rmse"] | None = None,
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
        include_known: bool = False,
        n_jobs: int | None = None,
        progress: Progress = False,
    ) -> None:
        self.image_shape = image_shape
        self.aligned = aligned
        self.score_with = score_with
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
        self.time_axis = time_axis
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
        guide: Any = None,
    ) -> Self:
        """Learn from a copy of the known pixels of the training images.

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
        guide : object, optional
            Nothing is learned from it. It is taken so that a pipeline can route it to all methods.

        Returns
        -------
        self : SobolevInpainter
            The fitted estimator.
        """
        masks = {"mask": mask, "ignore_mask": ignore_mask, "source_mask": source_mask}
        fitted = self._first_fit(X, y, masks)
        with Work(self._n_threads()) as work:
            fitted.exemplars.model(work)
        return self._keep(fitted)

    def partial_fit(
        self,
        X: Any,
        y: Any = None,
        *,
        mask: Any = None,
        ignore_mask: Any = None,
        source_mask: Any = None,
        guide: Any = None,
    ) -> Self:
        """Add training images. The result is that of one :meth:`fit` on all of them.

        They are learned from at the next fill, so that many small batches cost no more than one.

        Parameters
        ----------
        X : array_like, tuple, or list of them
            More training images.
        y : object, optional
            As in :meth:`fit`.
        mask : array_like or list of array_like, optional
            The holes, if `X` holds no tuples.
        ignore_mask : array_like or list of array_like, optional
            True on pixels that are neither read nor filled, laid out like `mask`.
        source_mask : array_like or list of array_like, optional
            True where copying is allowed, laid out like `mask`.
        guide : object, optional
            Nothing is learned from it. It is taken so that a pipeline can route it to all methods.

        Returns
        -------
        self : SobolevInpainter
            The fitted estimator.
        """
        masks = {"mask": mask, "ignore_mask": ignore_mask, "source_mask": source_mask}
        if not hasattr(self, "_fitted"):
            return self._keep(self._first_fit(X, y, masks))
        pictures = _training_pictures(self._samples(X, masks), y)
        return self._keep(
            replace(self._fitted, exemplars=self._fitted.exemplars.extended(pictures))
        )

    def transform(
        self, X: Any, *, mask: Any = None, ignore_mask: Any = None, guide: Any = None
    ) -> Any:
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
        guide : array_like or list of array_like, optional
            A rough picture of what the holes should show, laid out like `mask`.

        Returns
        -------
        out : ndarray or list of ndarray
            The filled images; a list or a stack if `X` is one.
        """
        samples = self._samples(X, {"mask": mask, "ignore_mask": ignore_mask, "guide": guide})
        return samples.like_input([out for out, _ in self._fill(samples)], self.preserve_range)

    def transform_with_info(
        self, X: Any, *, mask: Any = None, ignore_mask: Any = None, guide: Any = None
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
        guide : array_like or list of array_like, optional
            A rough picture of what the holes should show, laid out like `mask`.

        Returns
        -------
        out : ndarray or list of ndarray
            The filled images; a list or a stack if `X` is one.
        info : InpaintInfo or list of InpaintInfo
            Their diagnostics; a list if `X` is a batch.
        """
        samples = self._samples(X, {"mask": mask, "ignore_mask": ignore_mask, "guide": guide})
        results = self._fill(samples, with_info=True)
        outs, infos = [out for out, _ in results], [info for _, info in results]
        return samples.like_input(outs, self.preserve_range), samples.listed(infos)

    def fit_transform(
        self,
        X: Any,
        y: Any = None,
        *,
        mask: Any = None,
        ignore_mask: Any = None,
        source_mask: Any = None,
        guide: Any = None,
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
        guide : array_like or list of array_like, optional
            A rough picture of what the holes should show, laid out like `mask`.

        Returns
        -------
        out : ndarray or list of ndarray
            The filled images; for one image, the same as :func:`inpaint_sobolev` gives.
        """
        self.fit(X, y, mask=mask, ignore_mask=ignore_mask, source_mask=source_mask)
        return self.transform(X, mask=mask, ignore_mask=ignore_mask, guide=guide)

    def score(
        self,
        X: Any,
        y: Any,
        *,
        mask: Any = None,
        ignore_mask: Any = None,
        guide: Any = None,
        sample_weight: ArrayLike | None = None,
    ) -> float:
        """Fill the holes, and rate the fills against the clean images.

        By default the score compares finite differences and their local strength, so that a blur
        does not beat a texture which is right but out of step. With ``score_with="rmse"`` it is
        minus the root mean square error of the filled values, in the units of the result.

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
        guide : array_like or list of array_like, optional
            A rough picture of what the holes should show, laid out like `mask`.
        sample_weight : array_like of shape (n_images,), optional
            The weight of each image. By default they count alike, whatever their holes' sizes;
            but under ``"rmse"``, each filled value does.

        Returns
        -------
        score : float
            0 at best, and by default at least -1. Images without a hole to rate are left out.
        """
        samples = self._samples(X, {"mask": mask, "ignore_mask": ignore_mask, "guide": guide})
        name, pictures = check_score_with(self.score_with), self._targets(samples)
        clean = samples.truths(y)
        truths = samples.each(lambda number: Truth(clean[number], pictures[number]))
        scored = [truth.scored for truth in truths]
        weights = check_weights(sample_weight, scored)
        results = zip(truths, self._fill(samples, pictures, only=scored), strict=True)
        if name is None:
            errors = [truth.error(out) for truth, (out, _) in results]
            return 0.0 - float(np.average(errors, weights=weights))
        squares, counts = np.transpose([truth.squared_errors(out) for truth, (out, _) in results])
        return 0.0 - float(np.sqrt((weights * squares).sum() / (weights * counts).sum()))

    @property
    def aligned_(self) -> bool:
        """Whether the training images are taken to share one frame."""
        return self._model().aligned

    @property
    def bank_nbytes_(self) -> int:
        """The bytes of memory that the feature banks, the index and the prior hold."""
        return self._model().engine.nbytes

    @available_if(_gives_tables)
    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray[Any]:
        """Give the names of a table's columns, which stay as they are.

        Parameters
        ----------
        input_features : array_like of str, optional
            The names of the columns of `X`. By default they are those that `fit` saw.

        Returns
        -------
        feature_names_out : ndarray of str
            The same names.
        """
        return np.asarray(OneToOneFeatureMixin.get_feature_names_out(self, input_features))

    def set_output(self, *, transform: str | None = None) -> Self:
        """Choose the container of a filled table. Images are no tables, and stay arrays.

        Parameters
        ----------
        transform : {"default", "pandas", "polars"}, optional
            The container that the steps which give tables are to use.

        Returns
        -------
        self : SobolevInpainter
            The estimator.
        """
        if transform not in (None, *_CONTAINERS):
            raise ValueError(f"transform={transform!r} is not known. Choose one of {_CONTAINERS}.")
        if transform is not None:
            self._sklearn_output_config = {"transform": transform}
        return self

    def _first_fit(self, X: Any, y: Any, masks: dict[str, Any]) -> Fitted:
        """Check the parameters, and copy the first training images."""
        options = check_parameters(vars(self) | {"seed": copy.deepcopy(self.seed)})
        axis, in_time = options.channel_axis, options.time_axis is not None
        check_flag("include_known", self.include_known)
        check_progress(self.progress)
        check_score_with(self.score_with)
        self._n_threads()
        for name in ("_fitted", "n_channels_in_", "n_features_in_", "feature_names_in_"):
            self.__dict__.pop(name, None)
        if (shape := check_image_shape(self.image_shape)) is None:
            samples = read_samples(X, axis, None, masks, y, stacked=False if in_time else None)
        elif is_table(X):
            samples = read_table(self, X, shape, axis, masks, reset=True)
        else:
            samples = read_stack(X, shape, axis, masks, as_floats=False)
        pictures = _training_pictures(as_sequences(samples, options), y)
        return Fitted.of(vars(self), pictures, samples.is_table)

    def _keep(self, fitted: Fitted) -> Self:
        self._fitted, self.n_channels_in_ = fitted, fitted.exemplars.like.n_channels
        pin_requests(self, read_requests(self))
        return self

    def _model(self) -> Model:
        if not hasattr(self, "_fitted"):
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")
        with Work(self._n_threads()) as work:
            return self._fitted.exemplars.model(work)

    def _targets(self, samples: Samples) -> list[Picture]:
        pictures = samples.targets(may_be_empty=self.method == "multiscale")
        pictures = samples.guided(pictures, self._fitted.exemplars.options)
        if self.time_axis is None:
            warn_if_stack(samples, pictures)
        return pictures

    def _fill(
        self,
        samples: Samples,
        pictures: list[Picture] | None = None,
        with_info: bool = False,
        only: list[Mask] | None = None,
    ) -> list[tuple[Any, Any]]:
        options, exemplars = check_parameters(vars(self)), self._fitted.exemplars
        include_known = check_flag("include_known", self.include_known)
        targets = self._targets(samples) if pictures is None else pictures
        progress = check_progress(self.progress)
        total = 0 if progress is False else sum(count_work(options, target) for target in targets)

        def fill(index: int) -> tuple[Any, Any]:
            return engines[index].fill(
                targets[index],
                work,
                include_known=include_known,
                with_info=with_info,
                only=None if only is None else only[index],
            )

        def fill_frames(index: int) -> tuple[Any, Any]:
            return fill_picture(targets[index], exemplars.pictures, options, with_info, work)

        with Work(self._n_threads(), progress, total) as work:
            if options.time_axis is not None:
                return samples.each(fill_frames, work)
            engines = samples.each(lambda n: exemplars.engine_for(targets[n], work).under(options))
            return samples.each(fill, work)

    def _n_threads(self) -> int:
        return 1 if self.n_jobs is None else check_threads("n_jobs", self.n_jobs)

    def _samples(self, X: Any, masks: dict[str, Any]) -> Samples:
        """The samples of an `X` after the fit, or NotFittedError unless that fit still holds."""
        if hasattr(self, "_fitted") and (changed := self._fitted.changed(vars(self))):
            raise NotFittedError(
                f"{' and '.join(changed)} changed after this {type(self).__name__} was fitted. "
                "Call fit again."
            )
        check_is_fitted(self)
        guide = masks.pop("guide", None)
        samples = as_sequences(self._read(X, masks), self._fitted.exemplars.options)
        return replace(samples, guide=guide)

    def _read(self, X: Any, masks: dict[str, Any]) -> Samples:
        like, shape = self._fitted.exemplars.like, check_image_shape(self.image_shape)
        if shape is None:
            return read_samples(X, like.channel_axis, like.ndim, masks)
        if is_table(X):
            samples = read_table(self, X, shape, like.channel_axis, masks, reset=False)
            return samples if self._fitted.tabular else as_images(samples)
        return read_stack(X, shape, like.channel_axis, masks, self._fitted.tabular)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_fitted") and not self._fitted.changed(vars(self))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = self.image_shape is None or np.size(self.image_shape) == 2
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def __getstate__(self) -> dict[str, Any]:
        attributes = {k: v for k, v in vars(self).items() if k not in ("_fitted", "n_channels_in_")}
        fit = self._fitted.stored() if hasattr(self, "_fitted") else None
        return pack(without_requests(attributes), read_requests(self), fit)

    def __setstate__(self, state: dict[str, Any]) -> None:
        attributes, requests, fit = unpack(state)
        defaults = SobolevInpainter().get_params()  # for parameters newer than the pickle
        self.__dict__.update(defaults | attributes)
        pin_requests(self, requests or read_requests(self))
        if fit is not None:
            self._keep(Fitted.restored(fit, defaults))


def _training_pictures(samples: Samples, y: Any) -> list[Picture]:
    pictures = samples.sources()
    if not samples.is_table:
        refuse_mask_as_y(samples, pictures, y)
    return private_copies(pictures)
