"""The format of a pickled estimator. Every version that was ever written must stay readable.

Version 1 is a dict of plain Python values and NumPy arrays:

``format_version``
    1.
``attributes``
    The constructor's parameters, and whatever scikit-learn or a subclass has set.
``fit``
    None, or a dict of ``options`` (the parameters as they were at the fit) and ``training``.
    That lists a dict for each image: its ``pixels``, with zeros in the holes; ``holes`` and
    ``allowed``, with the axes (plane, row, column); and ``missing``, with a channel axis after
    those. The last two may be None.
"""

from collections.abc import Sequence
from typing import Any

from .._data.picture import Picture

FORMAT_VERSION = 1

Fit = tuple[dict[str, Any], Sequence[Picture]]  # the options, and the training pictures


def pack(attributes: dict[str, Any], fit: Fit | None) -> dict[str, Any]:
    """The state to pickle."""
    stored = None
    if fit is not None:
        options, pictures = fit
        training = [
            {"pixels": p.array, "holes": p.holes, "allowed": p.allowed, "missing": p.missing}
            for p in pictures
        ]
        stored = {"options": options, "training": training}
    return {"format_version": FORMAT_VERSION, "attributes": attributes, "fit": stored}


def unpack(state: dict[str, Any]) -> tuple[dict[str, Any], Fit | None]:
    """What `pack` was given."""
    version = state.get("format_version")
    if version not in range(1, FORMAT_VERSION + 1):
        raise ValueError(
            f"This model is stored in format version {version}, but this skinpaint-sobolev "
            f"reads versions up to {FORMAT_VERSION}. Upgrade skinpaint-sobolev to load it."
        )
    if state["fit"] is None:
        return state["attributes"], None
    options = state["fit"]["options"]
    pictures = [
        Picture(t["pixels"], options["channel_axis"], t["holes"], t["allowed"], t["missing"])
        for t in state["fit"]["training"]
    ]
    return state["attributes"], (options, pictures)
