"""The format of a pickled estimator. Every version that was ever written must stay readable.

Version 3 is a dict of plain Python values and NumPy arrays:

``format_version``
    3.
``attributes``
    The constructor's parameters, and whatever scikit-learn or a subclass has set.
``requests``
    For each method, the metadata that it requests: ``{name: alias}``.
``fit``
    None, or a dict of ``options`` (the parameters as they were at the fit), ``tabular`` (whether
    it was on a table) and ``training``.
    That lists a dict for each image: its ``pixels``, with zeros in the holes; ``holes``,
    ``allowed`` and ``ignored``, with the axes (plane, row, column); and ``missing``, with a
    channel axis after those. The last three may be None.

Version 2 has no ``tabular``. Version 1 also has no ``ignored`` and no ``requests``; any that were
set are among its ``attributes``. A parameter that a pickle lacks gets its default.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from .._core.options import check_channel_axis
from .._core.picture import Picture

FORMAT_VERSION = 3

Requests = dict[str, dict[str, Any]]
_MASKS = ("holes", "allowed", "missing", "ignored")  # in the order of a picture's fields


class Fit(NamedTuple):
    """What is stored of a fit. All else is learned again from it."""

    options: dict[str, Any]
    pictures: Sequence[Picture]
    tabular: bool


def pack(attributes: dict[str, Any], requests: Requests, fit: Fit | None) -> dict[str, Any]:
    """The state to pickle."""
    stored: dict[str, Any] | None = None
    if fit is not None:
        training = [{"pixels": p.array} | {m: getattr(p, m) for m in _MASKS} for p in fit.pictures]
        stored = {"options": fit.options, "tabular": fit.tabular}
        stored["training"] = training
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
        pictures = [Picture(t["pixels"], axis, *map(t.get, _MASKS)) for t in training]
        fit = Fit(options, pictures, state["fit"].get("tabular", False))
    return state["attributes"], state.get("requests"), fit
