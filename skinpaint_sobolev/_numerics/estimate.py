"""What every predictor returns, and the one way to turn that into a fill with grain.

A conditional mean has little error, but none of the detail that the known pixels cannot foretell.
Conditional simulation [1] adds what the same predictor misses in another sample of the field::

    fill = mean + share * (sample - the predictor's mean for that sample)

References
----------
.. [1] A. Journel, "Geostatistics for conditional simulation of ore bodies", Economic Geology, 1974.
"""

from dataclasses import dataclass

import numpy as np

from .._kernels.memory import Planes
from .basics import ramp

# A copy's detail comes in over this range of the share of unknown pixels among the nearest 5 x 5.
_THICK = (0.25, 0.8)
# It also comes in over this range of the share of a patch's variance that is white noise.
_NOISY = (0.6, 0.95)


@dataclass(frozen=True, eq=False)
class Estimate:
    """A conditional `mean` (channels, ...), and the `variance` of its error, which broadcasts."""

    mean: Planes
    variance: Planes

    def with_detail(self, residual: Planes, share: Planes | float = 1) -> Planes:
        """The mean plus a `share` of a `residual`: a sample less the estimate of that sample."""
        return self.mean + share * residual


def grain_share(gaps: Planes | float, noise_share: Planes | float) -> Planes:
    """The share of a copy's detail to keep: all of it where a hole is thick or the data are noise.

    `gaps` is the share of unknown pixels among the 5 x 5 round each pixel.
    """
    return np.maximum(ramp(gaps, *_THICK), ramp(noise_share, *_NOISY))
