"""Taking a linear shading off scattered pixels."""

from ..._kernels.memory import Floats, Indices, Planes
from ..._kernels.regression import combined, least_squares


def unshaded(values: Planes, points: Indices) -> Floats:
    """Channels at some points, less the planes that fit them."""
    terms = (points - points.mean(0)).T
    centred = values - values.mean(1, float, keepdims=True)
    return centred - combined(least_squares(terms, centred), terms)
