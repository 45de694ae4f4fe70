"""The log-odds that a candidate is a defect: a quadratic form of its features, twice over.

The second form reads the first one's verdict on the neighbours, as in auto-context [1].
``python -m benchmarks.defects --fit`` fits both by logistic regression.

References
----------
.. [1] Z. Tu and X. Bai, "Auto-context and its application to high-level vision tasks and 3D brain
       image segmentation", IEEE TPAMI, 2010.
"""

import functools
import json
from importlib import resources

import numpy as np

from .._kernels.memory import Planes
from .features import Tile, describe, in_context

UNLIKELY = -20.0  # the log-odds of a pixel that is no candidate


def log_odds(tile: Tile, sign: int) -> Planes:
    """The log-odds of each pixel of a tile, for light defects or dark ones."""
    first, second = _forms()
    odds, (flat, features) = np.full_like(tile.grey, UNLIKELY), describe(tile, sign)
    odds.flat[flat] = quadratic(second, in_context(tile, sign, flat, quadratic(first, features)))
    return odds


def quadratic(form: Planes, features: Planes) -> Planes:
    """The value of a form for features by row. Its last row and column are for a constant."""
    terms = np.vstack([features, np.ones_like(features[:1])])
    return np.asarray(np.einsum("ij,ij->j", form @ terms, terms))


@functools.cache
def _forms() -> list[Planes]:
    text = resources.files(__package__).joinpath("forms.json").read_text("utf-8")
    return [np.array(form, np.float32) for form in json.loads(text)]
