"""The format of a pickled estimator. Every version that was ever written must stay readable.

Version 2 is a dict of plain Python values and NumPy arrays:

``format_version``
    2.
``attributes``
    The constructor's parameters, and whatever scikit-learn or a subclass has set.
``requests``
    For each method, the metadata that it requests: ``{name: alias}``.
``fit``
    None, or a dict of ``options`` (the parameters as they were at the fit) and ``training``.
    That lists a dict for each image: its ``pixels``, with zeros in the holes; ``holes``,
    ``allowed`` and ``ignored``, with the axes (plane, row, column); and ``missing``, with a
    channel axis after those. The last three may be None.

Version 1 has no ``ignored`` and no ``requests``; any that were set are among its ``attributes``.
"""

from collections.abc import Sequence
from typing import Any

from .._data.picture import Picture
from .._inputs.options import check_channel_axis

FORMAT_VERSION = 2

Fit = tuple[dict[str, Any], Sequence[Picture]]  # the options, and the training pictures
Requests = dict[str, dict[str, Any]]
_MASKS = ("holes", "allowed", "missing", "ignored")  # in the order of a picture's fields


def pack(attributes: dict[str, Any], requests: Requests, fit: Fit | None) -> dict[str, Any]:
    """The state to pickle."""
    stored = None
    if fit is not None:
        options, pictures = fit
        training = [{"pixels": p.array} | {m: getattr(p, m) for m in _MASKS} for p in pictures]
        stored = {"options": options, "training": training}
    return {
        "format_version": FORMAT_VERSION,
        "attributes": attributes,
        "requests": requests,
        "fit": stored,
    }


def unpack(state: dict[str, Any]) -> tuple[dict[str, Any], Requests | None, Fit | None]:
    """What `pack` was given."""
    version = state.get("format_version")
    if version not in range(1, FORMAT_VERSION + 1):
        raise ValueError(
            f"This model is stored in format version {version}, but this skinpaint-sobolev "
            f"reads versions up to {FORMAT_VERSION}. Upgrade skinpaint-sobolev to load it."
        )
    fit = None
    if state["fit"] is not None:
        options, training = state["fit"]["options"], state["fit"]["training"]
        axis = check_channel_axis(options["channel_axis"])
        fit = options, [Picture(t["pixels"], axis, *map(t.get, _MASKS)) for t in training]
    return state["attributes"], state.get("requests"), fit
