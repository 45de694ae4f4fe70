"""The format of a pickled estimator. Every version that was ever written must stay readable.

Version 4 is a dict of plain Python values and NumPy arrays:

``format_version``
    4.
``attributes``
    The constructor's parameters, and whatever scikit-learn or a subclass has set.
``requests``
    For each method, the metadata that it requests: ``{name: alias}``.
``fit``
    None, or a dict of ``options`` (the parameters that the fit depends on), ``tabular`` (whether
    it was on a table), ``keeps_numbers`` (as in `Model`) and ``training``.
    That lists a dict for each image or stack of images: its ``pixels``, with zeros in the holes;
    ``holes``, ``allowed`` and ``ignored``, with the axes (plane, row, column); and ``missing``,
    with a channel axis after those. The last three may be None. The masks of a stack or a sequence
    have a first axis more, of length 1 if they are shared. ``layout`` holds the fields of
    `Picture` that `_LAYOUT` names.

Version 3 has no ``keeps_numbers``, no stacks and no ``layout``, and the masks of a sequence are
those of a volume. Version 2 also has no ``tabular``. Version 1 also has no ``ignored`` and no
``requests``; any that were set are among its ``attributes``. A parameter that a pickle lacks gets
its default, and ``average`` is then false.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.utils.metadata_routing import MetadataRequest

from .._core.options import check_channel_axis
from .._core.picture import Picture, four_axes
from .._core.reading import read_picture
from .fitted import MASKS, Fitted, stacked

FORMAT_VERSION = 4

Requests = dict[str, dict[str, Any]]
_LAYOUT = ("channel_axis", "stack_axis", "is_sequence", "dims", "times", "is_indexed")


def pack(attributes: dict[str, Any], requests: Requests, fitted: Fitted | None) -> dict[str, Any]:
    """The state to pickle."""
    fit = fitted and {
        "options": fitted.parameters,
        "tabular": fitted.tabular,
        "keeps_numbers": fitted.model.keeps_numbers,
        "training": list(map(_packed, fitted.model.batches)),
    }
    # scikit-learn's own object for the requests is left out, as its layout may change.
    plain = {name: v for name, v in attributes.items() if not isinstance(v, MetadataRequest)}
    return {"format_version": FORMAT_VERSION, "attributes": plain, "requests": requests, "fit": fit}


def unpack(
    state: dict[str, Any], defaults: Mapping[str, Any]
) -> tuple[dict[str, Any], Requests | None, Fitted | None]:
    """What `pack` was given, with the `defaults` of parameters that are newer than the `state`."""
    version = state.get("format_version")
    if version not in range(1, FORMAT_VERSION + 1):
        raise ValueError(
            f"This model is stored in format version {version}, but this skinpaint-sobolev "
            f"reads versions up to {FORMAT_VERSION}. Upgrade skinpaint-sobolev to load it."
        )
    attributes, fitted = {**defaults, "average": False, **state["attributes"]}, None
    if (fit := state["fit"]) is not None:
        parameters, tabular = {**defaults, **fit["options"]}, fit.get("tabular", False)
        batches = [_unpacked(entry, parameters) for entry in fit["training"]]
        stack, keeps_numbers = stacked(batches), fit.get("keeps_numbers", tabular)
        batches = batches if stack is None else [stack]
        fitted = Fitted.of(parameters, batches, tabular=tabular, keeps_numbers=keeps_numbers)
    return attributes, state.get("requests"), fitted


def read_requests(estimator: Any) -> Requests:
    """The metadata that each method of an estimator requests now."""
    routing = estimator.get_metadata_routing()
    methods = "fit", "partial_fit", "transform", "score"
    return {name: dict(getattr(routing, name).requests) for name in methods}


def pin_requests(estimator: Any, requests: Requests) -> None:
    """Set requests on top of the class's defaults, all as requests of the instance.

    A `FrozenEstimator` sees only those. They are set on a blank instance and moved over, as they
    refer to their owner, which each clone would otherwise keep in memory with its banks.
    """
    blank = object.__new__(type(estimator))
    with config_context(enable_metadata_routing=True):
        for name, aliases in requests.items():
            if aliases:
                getattr(blank, f"set_{name}_request")(**aliases)
    vars(estimator).update(vars(blank))


def _packed(picture: Picture) -> dict[str, Any]:
    entry = {"pixels": picture.array, "layout": {name: getattr(picture, name) for name in _LAYOUT}}
    for name in MASKS:
        mask = getattr(picture, name)
        is_shared = mask is not None and picture.stack_axis is not None and not mask.strides[0]
        entry[name] = mask[:1].copy() if is_shared else mask
    return entry


def _unpacked(entry: dict[str, Any], parameters: Mapping[str, Any]) -> Picture:
    """The picture of an `entry` in the training set of a fit with some `parameters`."""
    axis, pixels = check_channel_axis(parameters["channel_axis"]), entry["pixels"]
    layout = entry.get("layout", {"channel_axis": axis})
    masks = {name: entry[name] for name in MASKS if entry.get(name) is not None}
    if layout.get("stack_axis") is not None:
        length = pixels.shape[layout["stack_axis"]]
        masks = {name: np.broadcast_to(m, (length, *m.shape[1:])) for name, m in masks.items()}
    picture = Picture(pixels, has_infinities=pixels.dtype.kind in "fc", **masks, **layout)
    if "layout" in entry or parameters["time_axis"] is None:
        return picture
    lacking = np.zeros(pixels.shape, bool)
    four_axes(lacking, axis)[...] = picture.lacking
    ignored = None if picture.ignored is None else picture.per_pixel(picture.ignored)
    axes = {"channel_axis": axis, "time_axis": parameters["time_axis"]}
    return read_picture(pixels, lacking, ignore_mask=ignored, **axes)
