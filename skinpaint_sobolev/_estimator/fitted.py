"""The state of a fitted estimator: its parameters, and a model of its own copies of the images."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core.limits import require_memory
from .._core.options import OF_THE_FIT, Options, check_options
from .._core.picture import Picture, four_axes
from .._driver.model import Model

MASKS = ("holes", "allowed", "missing", "ignored")  # in the order of a picture's fields
_FEWEST_STACKED = 8  # images of one shape in a list, which are then kept as one array


@dataclass(frozen=True, eq=False)
class Fitted:
    """The `parameters` that a fit depends on, its `model`, and whether it was on a table."""

    parameters: dict[str, Any]
    model: Model
    tabular: bool

    @classmethod
    def of(
        cls,
        parameters: Mapping[str, Any],
        batches: Sequence[Picture],
        *,
        tabular: bool,
        keeps_numbers: bool,
    ) -> "Fitted":
        """The state for some `private_copies` of training pictures."""
        own = {name: copy.deepcopy(parameters[name]) for name in (*OF_THE_FIT, "image_shape")}
        options = check_options(**{name: own[name] for name in OF_THE_FIT})
        # The columns of a plain table need have no order, so position is all that counts.
        is_table = tabular and own["image_shape"] is None
        if is_table and options.aligned is None:
            options = replace(options, aligned=options.method == "multiscale")
        model = Model([], options, keeps_numbers=keeps_numbers, is_table=is_table)
        return cls(own, model.extended(batches), tabular)

    def changed(self, parameters: Mapping[str, Any]) -> list[str]:
        """The names of the parameters that differ from those of the fit, and that it depends on."""
        pairs = self.parameters.items()
        return [name for name, value in pairs if not np.array_equal(parameters[name], value)]


def require_frame(batches: Sequence[Picture], like: Picture, options: Options) -> None:
    """Raise if the options say that images are aligned, but some are not shaped `like` one."""
    for number, batch in enumerate(batches if options.aligned else ()):
        if batch.shape != like.shape:
            raise ValueError(
                f"Sample {number} has shape {batch.shape}, but aligned=True needs one shape, "
                f"{like.shape}. Crop or resize them to one frame, or use aligned=None."
            )


def private_copies(batches: Sequence[Picture]) -> list[Picture]:
    """Copies of training pictures, with zeros in their holes and ignored pixels."""
    n_bytes = sum(batch.array.nbytes + batch.holes.nbytes for batch in batches)
    require_memory(n_bytes, "A copy of the training set", "Fit on fewer or smaller images.")
    if (stack := stacked(batches)) is not None:
        return [_blanked(stack)]
    return [_blanked(_copied(batch)) for batch in batches]


def stacked(images: Sequence[Picture]) -> Picture | None:
    """Many images of one shape and dtype as one stack, which is a copy; or else None."""
    kinds = {
        (p.array.shape, p.array.dtype, p.stack_axis, p.dims, p.is_indexed, p.white) for p in images
    }
    first = images[0]
    if len(images) < _FEWEST_STACKED or len(kinds) > 1 or first.stack_axis is not None:
        return None
    masks: dict[str, Any] = {}
    for name in MASKS:
        own = [getattr(image, name) for image in images]
        if any(mask is not None for mask in own):
            blank = np.full(first.holes.shape, name == "allowed")
            own = [p.lacking for p in images] if name == "missing" else own
            masks[name] = np.array([blank if mask is None else mask for mask in own])
    axis = None if first.channel_axis is None else first.channel_axis % first.array.ndim + 1
    array = np.array([image.array for image in images], first.array.dtype)
    masks["has_infinities"] = any(image.has_infinities for image in images)
    return replace(first, array=array, channel_axis=axis, stack_axis=0, spares=[], **masks)


def _copied(picture: Picture) -> Picture:
    """A copy of a picture. A mask that all images of a stack share stays one plane."""
    masks: dict[str, Any] = {}
    for name in MASKS:
        if (mask := getattr(picture, name)) is not None:
            is_shared = picture.stack_axis is not None and not mask.strides[0]
            masks[name] = np.broadcast_to(mask[:1].copy(), mask.shape) if is_shared else mask.copy()
    return replace(picture, array=np.array(picture.array, order="C"), spares=[], **masks)


def _blanked(picture: Picture) -> Picture:
    """A picture whose unread pixels have been set to 0 in place."""
    pixels = four_axes(picture.array, *picture.axes)
    for mask in (picture.holes if picture.missing is None else picture.missing, picture.ignored):
        if mask is not None:
            pixels[mask] = 0
    return picture
