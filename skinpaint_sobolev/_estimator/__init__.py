"""The estimator, in the manner of scikit-learn.

Stored models name this module, so the class stays in it.
"""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import ArrayLike, NDArray
from sklearn import get_config
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._core.limits import usable_cores
from .._core.messages import invalid
from .._core.options import Options, Seed, check_progress, check_threads, options_among
from .._core.picture import Picture
from .._core.reading import check_marks
from .._core.threads import Progress, Work
from .._driver.batches import Output, fill_batch, naming_sample
from .._driver.model import Model
from .._kernels.memory import Mask
from .fitted import Fitted, private_copies, require_frame, stacked
from .samples import (
    Layout,
    Samples,
    check_image_shape,
    has_labels,
    image_of,
    in_own_units,
    layout_like,
    layout_of_shape,
    layout_to_fit,
    read_samples,
    refuse_mask_as_y,
    table_as_stack,
)
from .score import Truth, check_weights
from .stored import pack, pin_requests, read_requests, unpack

_SCORES = (None, "rmse")
_CONTAINERS = ("default", "pandas", "polars")


def _gives_tables(estimator: "SobolevInpainter") -> bool:
    fitted = getattr(estimator, "_fitted", None)
    return estimator.image_shape is not None if fitted is None else fitted.tabular


# scikit-learn's own wrapping of the output would take a stack of images for a table.
class SobolevInpainter(TransformerMixin, BaseEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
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
        By default that is done for a table and with `image_shape`, if the other options allow it.
    wrap_axes : int or sequence of int, optional
        The axes whose two ends meet, in each image that is filled.
    time_axis : int, optional
        Multiscale method only: the axis of each image along which its planes are frames of one
        scene. Each is filled from its own frames, as the sequel of the last training sequence.
    channel_axis : int, optional
        The axis of each image's channels. None means that there is none.
    preserve_range : bool, optional
        False returns floats, on scikit-image's scale for a plain array of integers. True returns
        each image's dtype, and rescales nothing.
    include_known : bool, optional
        Whether to copy from the known part of the image being filled too. An image that was
        itself in the training set, with the same holes, always does.
    n_jobs : int, optional
        The number of workers, as in scikit-learn. A long batch goes to joblib's backend, and all
        else to threads. It never changes the result.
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
    Without `image_shape`, a `y` with a label for each entry of the first axis says that those are
    samples: the rows of a table, or the images of a stack. So does a data frame, a `y` with a clean
    image for each, or a mask with the shape of one. After `fit`, an array with one axis more than
    the training images is a stack. A list leaves no doubt: ``[volume]`` is one volume.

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
        average: bool | None = None,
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
        self._prepare(fitted.model)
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
        model = self._fitted.model
        batches = _training_batches(self._samples(X, masks), y, model.options, model.batches[0])
        return self._keep(replace(self._fitted, model=model.extended(batches)))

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
        samples = self._samples(X, {"mask": mask, "ignore_mask": ignore_mask})
        outs = samples.like_input([out for out, _ in self._fill(samples, guide)])
        return self._in_container(outs, X) if samples.layout == "table" else outs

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
        samples = self._samples(X, {"mask": mask, "ignore_mask": ignore_mask})
        results = self._fill(samples, guide, return_info=True)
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
        samples = self._samples(X, {"mask": mask, "ignore_mask": ignore_mask})
        name, truths = _check_score_with(self.score_with), []
        for index, (clean, picture) in enumerate(
            zip(samples.truths(y), samples.pictures, strict=True)
        ):
            picture = picture.with_white(1.0) if self.preserve_range else picture
            with naming_sample(samples.number(index)):
                truths.append(Truth(clean, picture, keeps_numbers=self._fitted.model.keeps_numbers))
        scored = [truth.scored for truth in truths]
        weights = check_weights(sample_weight, scored)
        results = zip(truths, self._fill(samples, guide, only=scored), strict=True)
        if name is None:
            errors = [truth.error(out) for truth, (out, _) in results]
            return 0.0 - float(np.average(errors, weights=weights))
        squares, counts = np.transpose([truth.squared_errors(out) for truth, (out, _) in results])
        return 0.0 - float(np.sqrt((weights * squares).sum() / (weights * counts).sum()))

    @property
    def aligned_(self) -> bool:
        """Whether the training images are taken to share one frame."""
        return self._model().is_aligned

    @property
    def bank_nbytes_(self) -> int:
        """The bytes of memory that the feature banks, the index and the prior hold."""
        return self._model().nbytes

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
        # No fit depends on the seed, so a generator is not to be drawn from.
        options = self._options(tabular=False, seed=copy.deepcopy(self.seed))
        shape = check_image_shape(self.image_shape)
        check_progress(self.progress)
        _check_score_with(self.score_with)
        self._n_jobs()
        for name in ("_fitted", "n_channels_in_", "n_features_in_", "feature_names_in_"):
            self.__dict__.pop(name, None)
        layout = layout_of_shape(X) if shape else layout_to_fit(X, y, masks, options)
        samples = self._read(X, layout, masks, options, reset=True)
        batches = _training_batches(samples, y, options, None)
        # A pipeline that trains on clean integers will be given floats with NaN for them.
        is_clean = not any(samples.has_mask) and not any(b.can_mark_holes for b in batches)
        is_step = (
            is_clean and layout != "image" and has_labels(y, (len(samples.pictures), 0, 0), None)
        )
        tabular = layout == "table"
        return Fitted.of(vars(self), batches, tabular=tabular, keeps_numbers=tabular or is_step)

    def _keep(self, fitted: Fitted) -> Self:
        self._fitted, self.n_channels_in_ = fitted, fitted.model.batches[0].n_channels
        pin_requests(self, read_requests(self))
        return self

    def _options(self, *, tabular: bool, **others: Any) -> Options:
        """The checked options. An imputer averages unless the user or the method says otherwise."""
        if self.average is None:
            can_average = self.method == "multiscale" and (self.blend is None or bool(self.blend))
            others["average"] = can_average and (tabular or self.image_shape is not None)
        return options_among(vars(self), **others)

    def _n_jobs(self) -> int | None:
        return None if self.n_jobs is None else check_threads("n_jobs", self.n_jobs)

    def _prepare(self, model: Model) -> Model:
        with Work(min(effective_n_jobs(self._n_jobs()), usable_cores())) as work:
            average = self._options(tabular=model.is_table, seed=0).average
            model.prepare(work, preserve_range=bool(self.preserve_range), average=average)
        return model

    def _model(self) -> Model:
        """The model, with all built that `fit` builds."""
        if not hasattr(self, "_fitted"):
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")
        return self._prepare(self._fitted.model)

    def _samples(self, X: Any, masks: dict[str, Any]) -> Samples:
        """The samples of an `X` after the fit, or NotFittedError unless that fit still holds."""
        if hasattr(self, "_fitted") and (changed := self._fitted.changed(vars(self))):
            raise NotFittedError(
                f"{' and '.join(changed)} changed after this {type(self).__name__} was fitted. "
                "Call fit again."
            )
        check_is_fitted(self)
        model = self._fitted.model
        if self.image_shape is not None or self._fitted.tabular:
            layout = layout_of_shape(X)
        else:
            layout = layout_like(X, model.batches[0], model.options)
        samples = self._read(X, layout, masks, model.options, reset=False)
        return in_own_units(samples) if model.keeps_numbers or layout == "table" else samples

    def _read(
        self, X: Any, layout: Layout, masks: dict[str, Any], options: Options, *, reset: bool
    ) -> Samples:
        shape = check_image_shape(self.image_shape)
        if layout == "table":
            X, masks = table_as_stack(self, X, masks, shape or (-1,), reset=reset)
        return read_samples(X, layout, masks, options, shape)

    def _fill(
        self, samples: Samples, guide: Any, only: Sequence[Mask] | None = None, **others: Any
    ) -> list[Output]:
        """Fill the samples; where there are masks in `only`, at least the pixels of those."""
        options = self._options(tabular=self._fitted.tabular, **others)
        batches = samples.pictures.batches
        for index, has_mask in enumerate(np.broadcast_to(samples.has_mask, len(batches))):
            if has_mask or samples.layout == "image":  # a clean batch just passes through
                check_marks(batches[index], has_mask=bool(has_mask))
        require_frame(batches, self._fitted.model.batches[0], options)
        stack, model = None, self._model()
        if batches and guide is None and model.fills_frames_whole:
            stack = batches[0] if batches[0].is_batch else stacked(batches)
        return fill_batch(
            samples.guided(guide, options),
            model,
            options,
            self._n_jobs(),
            check_progress(self.progress),
            stack=stack,
            only=only,
            is_numbered=samples.layout != "image",
        )

    def _in_container(self, table: NDArray[Any], X: Any) -> Any:
        """A filled table in the container that `set_output` asks for, with any index of `X`."""
        chosen = getattr(self, "_sklearn_output_config", {}).get("transform")
        container = chosen or get_config()["transform_output"]
        if container == "default" or not self._fitted.tabular:
            return table
        names, given = self.get_feature_names_out(), X if isinstance(X, list) else image_of(X)
        if container == "polars":
            import polars

            return polars.DataFrame(table, schema=names.tolist(), orient="row")
        import pandas

        return pandas.DataFrame(table, given.index if hasattr(given, "iloc") else None, names)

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
        return pack(attributes, read_requests(self), getattr(self, "_fitted", None))

    def __setstate__(self, state: dict[str, Any]) -> None:
        attributes, requests, fitted = unpack(state, SobolevInpainter().get_params())
        self.__dict__.update(attributes)
        pin_requests(self, requests or read_requests(self))
        if fitted is not None:
            self._keep(fitted)


def _check_score_with(value: Any) -> str | None:
    if not isinstance(value, str | None) or value not in _SCORES:
        raise invalid("score_with", value, f"Choose one of {_SCORES}.")
    return value


def _training_batches(
    samples: Samples, y: Any, options: Options, like: Picture | None
) -> list[Picture]:
    """Private copies of some training samples, which join images `like` a picture, if any."""
    if not samples.pictures:
        raise ValueError("The training set is empty: X holds no image.")
    refuse_mask_as_y(samples, y)
    batches = samples.pictures.batches
    require_frame(batches, like or batches[0], options)
    return private_copies(batches)
