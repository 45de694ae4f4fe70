"""Kriging of a signal: the conditional mean of its gaps under an autoregressive model.

The model is fitted by Burg's method to all runs of known samples [1], and Akaike's criterion
chooses its length: a few taps for a random walk, and hundreds for a chord. The gaps then get the
values that leave the least prediction error. Among dense gaps, the two steps take turns [2].

References
----------
.. [1] S. de Waele and P. Broersen, "The Burg algorithm for segments", IEEE Transactions on Signal
       Processing, 2000.
.. [2] A. Janssen, R. Veldhuis and L. Vries, "Adaptive interpolation of discrete-time signals that
       can be modeled as autoregressive processes", IEEE Transactions on Acoustics, Speech, and
       Signal Processing, 1986.
"""

from collections.abc import Sequence

import numpy as np

from .._core.threads import EFFORT, Work
from .._kernels.autoregression import burg, interpolate
from .._kernels.filters import dilate
from .._kernels.memory import Floats, Mask, Planes
from .kriging import Kriged

_MOST_TAPS = 256
MOST_SAMPLES = 8192  # of other signals to learn from
_N_TURNS = 4  # of fitting and filling, among dense gaps
_SHORT = 8  # a gap that is no longer is learned from, once it is filled
_DENSE = 0.01  # the share of samples in such gaps, from which that pays


def krige_signal(
    values: Planes, known: Mask, others: Sequence[tuple[Planes, Mask]], work: Work
) -> Kriged:
    """Estimate the samples of `values` (channels, n) that are not `known` (n,).

    The model also learns from `others`, which are pairs of the same kind.
    """
    # An unknown sample after each of the others keeps runs from spanning two signals.
    theirs = np.hstack([values[:, :0], *(np.pad(v, [(0, 0), (0, 1)]) for v, _ in others)])
    usable = np.concatenate([known[:0], *(np.append(k, False) for _, k in others)])
    found = []
    for line, other in zip(values.astype(float), theirs[:, -MOST_SAMPLES:], strict=True):
        found.append(_krige_line(line, known, other, usable[-MOST_SAMPLES:]))
        work.advance()
    means, variances, shares = np.array(found, np.float32).swapaxes(0, 1)
    return Kriged(means, variances.mean(0), shares.mean(0))


def _krige_line(line: Floats, known: Mask, others: Floats, usable: Mask) -> tuple[Floats, ...]:
    """One channel's `line` with its gaps filled, their variances, and its share of white noise."""
    samples, learned = np.concatenate([others, line]), np.concatenate([usable, known])
    mean, power = line[known].mean(), samples[learned].var()
    samples = np.where(learned, samples - mean, 0)
    own, n_unknown = slice(len(others), None), np.count_nonzero(~known)
    long = dilate(~dilate(known[None, None].copy(), _SHORT // 2), _SHORT // 2)[0, 0]
    most = int(min(_MOST_TAPS, max(np.sqrt(EFFORT / n_unknown), _SHORT)))
    for _ in range(_N_TURNS if np.mean(~known & ~long) > _DENSE else 1):
        taps, error = burg(samples, learned, most)
        # Beyond its ends the signal is unknown too.
        order, inner = len(taps) - 1, np.pad(known, len(taps) - 1)
        gaps = np.flatnonzero(~inner) + order
        padded, variances = np.pad(samples[own] * known, 2 * order), np.zeros(len(line) + 4 * order)
        padded[gaps], variances[gaps] = interpolate(padded, gaps, taps)
        middle = slice(2 * order, 2 * order + len(line))
        samples[own], learned[own] = padded[middle], ~long
    share = error / np.square(taps).sum() / power if power else 0
    return samples[own] + mean, error * variances[middle], np.full(len(line), share)
