"""Whether chance could have given a match: an a contrario test [1].

References
----------
.. [1] A. Desolneux, L. Moisan and J.-M. Morel, "Meaningful alignments", International Journal of
       Computer Vision, 2000.
"""

import numpy as np

from ..._kernels.simd import N_LANES
from ..._numerics.basics import FEW, TINY
from ..._numerics.pyramid import usable_samples
from ..hole import Hole

_FALSE_ALARMS = 0.01  # the most matches that chance may be expected to give
_MOST_ALIKE = 0.75  # even on a plain background, each sample that matches is some evidence


def beats_chance(hole: Hole, n_samples: float, error: float) -> bool:
    """Whether no source is likely to match so many samples by chance, with some squared error."""
    banks = hole.banks(0)
    n_places = N_LANES * sum(len(bank.blocks) for bank in banks)
    if n_places * _MOST_ALIKE ** max(n_samples, 0) < _FALSE_ALARMS:
        return True
    bank = max(banks, key=lambda bank: len(bank.blocks))
    some = usable_samples(bank, FEW // 3)
    close = np.square(some[:, None] - some[..., None]).mean(0) <= 4 * error + TINY
    share = (np.count_nonzero(close) - len(close) + 1) / close.size
    return bool(n_places * min(share, _MOST_ALIKE) ** max(n_samples, 0) < _FALSE_ALARMS)
