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

import numpy as np

from ..._core.threads import EFFORT
from ..._kernels.autoregression import burg, interpolate
from ..._kernels.filters import dilate
from ..._kernels.memory import Bank, Floats, Mask, Planes
from ..._numerics.kriging import Estimate
from ..hole import Hole

_MOST_TAPS = 256
_MOST_SAMPLES = 8192  # of other signals to learn from
_N_TURNS = 4
_SHORT = 8  # a gap that is no longer is learned from, once it is filled
_DENSE = 0.01  # the share of samples in such gaps, from which that pays


def krige_signal(hole: Hole) -> Estimate:
    """The estimate of a signal's hole, from its surroundings and its sources."""
    values, known, start = _surroundings(hole)
    others = [_line(bank) for bank in hole.banks(0)[hole.n_own :]]
    theirs = np.hstack(
        [np.empty((len(values), 0)), *(np.pad(v, [(0, 0), (0, 1)]) for v, _ in others)]
    )
    usable = np.concatenate([known[:0], *(np.append(k, False) for _, k in others)])
    theirs, usable = theirs[:, -_MOST_SAMPLES:], usable[-_MOST_SAMPLES:]
    at, found = start + np.flatnonzero(hole.touched[0]), []
    for line, other in zip(values, theirs, strict=True):
        found.append([part[at] for part in _krige_line(line, known, other, usable)])
        hole.work.advance()
    means, variances, shares = np.array(found, np.float32).swapaxes(0, 1)
    return Estimate(means, variances.mean(0), shares.mean(0))


def _surroundings(hole: Hole) -> tuple[Floats, Mask, int]:
    """The longest stretch at hand round a hole, its known samples, and the box's start in it."""
    values, known = hole.levels[0].values[:-1, 0, 0].astype(float), hole.context[0, 0]
    if hole.own_origin is None:
        return values, known, 0
    (wide, usable), start = _line(hole.banks(0)[0]), int(hole.own_origin[2])
    first, last = max(start - _MOST_SAMPLES, 0), start + len(known) + _MOST_SAMPLES
    before, after = slice(first, max(start, 0)), slice(max(start + len(known), 0), last)
    if not 0 <= start + len(known) // 2 < len(usable):
        before = after = slice(0, 0)
    values = np.hstack([wide[:, before], values, wide[:, after]])
    return values, np.concatenate([usable[before], known, usable[after]]), len(usable[before])


def _line(bank: Bank) -> tuple[Planes, Mask]:
    """A bank's channels, and which of its samples are usable."""
    coverage = bank.grid.inner(np.asarray(bank.coverage))
    return bank.grid.inner(bank.features)[:-1, 0, 0], coverage[0, 0] > 0


def _krige_line(line: Floats, known: Mask, others: Floats, usable: Mask) -> tuple[Floats, ...]:
    """One channel with its gaps filled, their variances, and the share that is unpredictable."""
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
