"""Means along short straight rays in an image, which show the edges and strokes that run that way.

Planes are (channels, rows, columns), and places are (row, column). Only pixels that have some
`weight` are read. The normal of a direction (y, x) is (x, -y).
"""

import numpy as np

from libc.math cimport NAN, fabs
from libc.stdint cimport int32_t

cdef float COHERENT = 0.25  # the least share of the slopes' power on a ray that its edge must have
cdef double ACROSS = 2.5, APART = 7  # in pixels: two rays that lie nearer are of one edge


def cross_sections(const float[:, :, :] planes, const float[:, :] weight,
                   const double[:, ::1] places, const double[:, ::1] along,
                   const double[:, ::1] across, int length, int half_width):
    """The profiles of k strips, each of `length` steps `along`, and `half_width` to either side.

    `places` are the strips' (k, 2) middles, and `along` and `across` their (k, 2) steps. Returns
    the (k, channels, 2 half_width + 1) means along them, which are NaN where a line has fewer than
    two samples; and the (k,) variances about those means, summed over the channels.
    """
    cdef Py_ssize_t strip, line, step, channel, n_channels = planes.shape[0], n
    cdef double[:, :, ::1] means = np.zeros((places.shape[0], n_channels, 2 * half_width + 1))
    cdef double[::1] variances = np.zeros(places.shape[0])
    cdef double y, x, ahead, value, squares
    with nogil:
        for strip in range(places.shape[0]):
            for line in range(2 * half_width + 1):
                n, squares = 0, 0
                for step in range(length):
                    ahead = step - (length - 1) / 2.0
                    y = places[strip, 0] + ahead * along[strip, 0]
                    x = places[strip, 1] + ahead * along[strip, 1]
                    y += (line - half_width) * across[strip, 0]
                    x += (line - half_width) * across[strip, 1]
                    if not is_readable(weight, y, x):
                        continue
                    n += 1
                    for channel in range(n_channels):
                        value = bilinear(planes, channel, y, x)
                        means[strip, channel, line] += value
                        squares += value * value
                for channel in range(n_channels):
                    value = means[strip, channel, line] / n if n > 1 else NAN
                    means[strip, channel, line], squares = value, squares - n * value * value
                variances[strip] += squares / max(n, 1) / (2 * half_width + 1)
    return np.asarray(means), np.asarray(variances)


cdef inline bint is_readable(const float[:, :] weight, double y, double x) noexcept nogil:
    """Whether the four pixels round a place have some weight."""
    if not (0 <= y < weight.shape[0] - 1 and 0 <= x < weight.shape[1] - 1):
        return False
    cdef Py_ssize_t row = <Py_ssize_t>y, column = <Py_ssize_t>x
    return min(weight[row, column], weight[row, column + 1], weight[row + 1, column],
               weight[row + 1, column + 1]) > 0


cdef inline double bilinear(const float[:, :, :] planes, Py_ssize_t channel, double y,
                            double x) noexcept nogil:
    cdef Py_ssize_t row = <Py_ssize_t>y, column = <Py_ssize_t>x
    cdef double above = planes[channel, row, column], below = planes[channel, row + 1, column]
    above += (x - column) * (planes[channel, row, column + 1] - above)
    below += (x - column) * (planes[channel, row + 1, column + 1] - below)
    return above + (y - row) * (below - above)


def best_rays(const float[:, ::1] slopes, const int32_t[::1] slots, const Py_ssize_t[::1] starts,
              const Py_ssize_t[:, ::1] rays, const double[:, ::1] directions):
    """For each of n pixels beside a hole, the ray away from it that best runs along an edge.

    Parameters
    ----------
    slopes : (m, 2 channels), for each of some pixels its slopes down, and then those to the right
    slots : a flat, padded image of each pixel's row in `slopes`, or -2 in the hole, or else -1
    starts : (n,), flat indices in that image
    rays : (d, length), the flat offsets of the pixels of a ray in each of the (d, 2) `directions`

    Returns each start's score, the number of its direction, and the mean of `slopes` on its ray.
    """
    cdef Py_ssize_t start, way, step, i, n = slopes.shape[1] // 2, length = rays.shape[1]
    cdef float[::1] scores = np.zeros(starts.shape[0], np.float32)
    cdef Py_ssize_t[::1] ways = np.zeros(starts.shape[0], np.intp)
    cdef float[:, ::1] means = np.zeros((starts.shape[0], 2 * n), np.float32)
    cdef float[::1] sums = np.empty(2 * n, np.float32)
    cdef const float[::1] powers = np.square(slopes).sum(1)
    cdef const int32_t* slot
    cdef float power, strength, rise
    with nogil:
        for start in range(starts.shape[0]):
            slot = &slots[starts[start]]
            for way in range(rays.shape[0]):
                if slot[-rays[way, length // 2]] != -2 or slot[rays[way, length // 2]] < 0:
                    continue
                sums[:] = 0
                power = strength = 0
                for step in range(length):
                    if slot[rays[way, step]] >= 0:
                        power += powers[slot[rays[way, step]]]
                        for i in range(2 * n):
                            sums[i] += slopes[slot[rays[way, step]], i]
                for i in range(n):
                    rise = sums[i] * directions[way, 1] - sums[n + i] * directions[way, 0]
                    strength += rise * rise / length
                if strength > COHERENT * power and strength * strength > scores[start] * power:
                    scores[start], ways[start] = strength * strength / power, way
                    for i in range(2 * n):
                        means[start, i] = sums[i] / length
    return np.asarray(scores), np.asarray(ways), np.asarray(means)


def distinct_edges(const double[:, ::1] places, const double[:, ::1] normals,
                   const double[:, ::1] rises, Py_ssize_t most):
    """The indices of the first `most` rays that lie on no earlier one's edge.

    The rays have (n, 2) `places` and `normals`, and (n, channels) `rises` along those.
    """
    cdef Py_ssize_t[::1] kept = np.empty(most, np.intp)
    cdef Py_ssize_t ray, i, other, channel, n = 0
    cdef double y, x, agreement
    with nogil:
        for ray in range(places.shape[0]):
            for i in range(n):
                other, agreement = kept[i], 0
                y, x = places[ray, 0] - places[other, 0], places[ray, 1] - places[other, 1]
                for channel in range(rises.shape[1]):
                    agreement += rises[ray, channel] * rises[other, channel]
                if (agreement > 0 and y * y + x * x < APART * APART
                        and fabs(y * normals[other, 0] + x * normals[other, 1]) < ACROSS):
                    break
            else:
                kept[n], n = ray, n + 1
                if n == most:
                    break
    return np.asarray(kept)[:n]
