"""Samples of a hole's boundary band, statistics of their differences, and its outliers."""

cimport cython

import numpy as np

from libc.math cimport fabsf, sqrt
from libc.stdint cimport int32_t, uint8_t

cdef enum:
    N_LAGS = 4
    N_HARMONICS = 4  # of twice the angle of a slope

cdef float LEAST_KNOWN = 0.7  # of the weight of the best-known sample


def draw(const float[::1] weights, Py_ssize_t count):
    """A systematic sample of `count` indices, each as often as its weight says."""
    cdef Py_ssize_t[::1] out = np.empty(count, np.intp)
    cdef Py_ssize_t i, at = 0, last = weights.shape[0] - 1
    cdef double total = 0, end = weights[0]
    with nogil:
        for i in range(last + 1):
            total += weights[i]
        total /= count
        for i in range(count):
            while at < last and end < (i + 0.5) * total:
                at += 1
                end += weights[at]
            out[i] = at
    return np.asarray(out)


def at_level(const double[:, ::1] places, double zoom, const float[:, :, ::1] weight,
             const float[:, :, :] texture, Py_ssize_t count):
    """Draw `count` of the known pixels that zoomed places lie in, textured ones more often."""
    cdef Py_ssize_t i, axis, n = places.shape[0]
    cdef int32_t[:, ::1] points = np.empty((n, 3), np.int32)
    cdef float[::1] known = np.empty(n, np.float32), shares = np.empty(n, np.float32)
    cdef double total = 0, most = 0
    with nogil:
        for i in range(n):
            for axis in range(3):
                points[i, axis] = min(<int32_t>(places[i, axis] * zoom), weight.shape[axis] - 1)
            known[i] = weight[points[i, 0], points[i, 1], points[i, 2]]
            shares[i] = texture[points[i, 0], points[i, 1], points[i, 2]]
            total, most = total + shares[i], max(most, known[i])
        total = 1 / max(total / n, 1e-9)
        for i in range(n):
            shares[i] = 1 + shares[i] * total if known[i] >= LEAST_KNOWN * most else 0
    return np.asarray(points).take(draw(shares, count), 0)


def pick(const float[:, :, :, :] planes, const int32_t[:, :] points):
    """The values of some planes, by point."""
    cdef float[:, ::1] out = np.empty((points.shape[0], planes.shape[0]), np.float32)
    cdef Py_ssize_t i, index
    with nogil:
        for i in range(points.shape[0]):
            for index in range(planes.shape[0]):
                out[i, index] = planes[index, points[i, 0], points[i, 1], points[i, 2]]
    return np.asarray(out)


def variance(const float[:, ::1] values):
    """The variance of some samples, as a mean over their channels."""
    cdef Py_ssize_t i, channel, n = values.shape[0]
    cdef double step, total, squares, out = 0
    for channel in range(values.shape[1]):
        total = squares = 0
        for i in range(n):
            step = values[i, channel] - values[0, channel]
            total, squares = total + step, squares + step * step
        out += (squares - total * total / n) / n
    return out / values.shape[1]


def steps(const float[:, :, :, :] channels, const float[:, :, ::1] weight,
          const int32_t[:, ::1] points, Py_ssize_t ndim):
    """The sizes of the steps from some points to their next known pixels along the axes.

    Also gives, for the best of a few lags, the mean squared step summed over the axes.
    """
    cdef Py_ssize_t lag, axis, i, channel, count, n = 0
    cdef float[::1] sizes = np.empty(ndim * points.shape[0] * channels.shape[0], np.float32)
    cdef double[::1] slips = np.zeros(N_LAGS)
    cdef const int32_t* start
    cdef int32_t end[3]
    cdef double total
    cdef float step
    for lag in range(N_LAGS):
        for axis in range(3 - ndim, 3):
            total = count = 0
            for i in range(points.shape[0]):
                start = &points[i, 0]
                end[0], end[1], end[2] = start[0], start[1], start[2]
                end[axis] += lag + 1
                if end[axis] >= weight.shape[axis] or not weight[end[0], end[1], end[2]] > 0:
                    continue
                for channel in range(channels.shape[0]):
                    step = (channels[channel, end[0], end[1], end[2]]
                            - channels[channel, start[0], start[1], start[2]])
                    total, count = total + <double>step * step, count + 1
                    if not lag:
                        sizes[n] = fabsf(step)
                        n += 1
            slips[lag] += total / max(count, 1)
    return np.asarray(sizes)[:n], min(slips)


def orientation_strength(const float[:, :, :, :] channels, const float[:, :, ::1] weight,
                         const int32_t[:, ::1] points):
    """How far the slopes at some points of an image keep to a few directions, from 0 to 3.

    It is the power in the 4th, 6th and 8th harmonics of their angles, so no turn changes it.
    """
    cdef double[N_HARMONICS] cosines = [0, 0, 0, 0], sines = [0, 0, 0, 0]
    cdef double slope[2]
    cdef double size, cosine, sine, real, imaginary, total = 0, power = 0
    cdef Py_ssize_t i, k
    for i in range(points.shape[0]):
        if not sobel(channels, weight, points[i, 1], points[i, 2], slope):
            continue
        size = slope[0] * slope[0] + slope[1] * slope[1] + 1e-30
        cosine = (slope[0] * slope[0] - slope[1] * slope[1]) / size
        sine = 2 * slope[0] * slope[1] / size
        real, imaginary = sqrt(size), 0
        total += real
        for k in range(N_HARMONICS):
            real, imaginary = real * cosine - imaginary * sine, real * sine + imaginary * cosine
            cosines[k], sines[k] = cosines[k] + real, sines[k] + imaginary
    for k in range(1, N_HARMONICS):
        power += cosines[k] * cosines[k] + sines[k] * sines[k]
    return power / (total * total) if total else 0.0


cdef bint sobel(const float[:, :, :, :] channels, const float[:, :, ::1] weight, Py_ssize_t row,
                Py_ssize_t column, double* slope) noexcept nogil:
    """The slope of the channels' sum down and to the right, if all nine pixels are known."""
    cdef Py_ssize_t y, x, channel
    if not (0 < row < weight.shape[1] - 1 and 0 < column < weight.shape[2] - 1):
        return False
    slope[0] = slope[1] = 0
    for y in range(-1, 2):
        for x in range(-1, 2):
            if not weight[0, row + y, column + x] > 0:
                return False
            for channel in range(channels.shape[0]):
                slope[0] += y * (2 - x * x) * channels[channel, 0, row + y, column + x]
                slope[1] += x * (2 - y * y) * channels[channel, 0, row + y, column + x]
    return True


@cython.final
cdef class Neighbours:
    """The `trusted` pixels of an image whose last plane is its texture feature.

    Gaps are weighed by `colours`. Two pixels are alike within about `least` in each channel, and
    `slack` times the texture feature.
    """

    cdef const float[:, :, :] planes
    cdef const uint8_t[:, ::1] trusted
    cdef const double[::1] axis
    cdef double share, least, slack

    def __init__(self, planes, trusted, colours, double least, double slack):
        self.planes, self.trusted = planes, trusted.view(np.uint8)
        self.axis, self.share = np.array(colours.axis, float), 1 - 1 / colours.gain
        self.least = len(colours.axis) * least * least / colours.gain
        self.slack = slack * slack / colours.gain

    def outliers(self, const Py_ssize_t[::1] flat, const Py_ssize_t[:, :] steps):
        """Which pixels have trusted ones at some (row, column) `steps`, but none that is alike."""
        cdef uint8_t[::1] out = np.empty(flat.shape[0], np.uint8)
        cdef Py_ssize_t i, width = self.trusted.shape[1]
        with nogil:
            for i in range(flat.shape[0]):
                out[i] = self.is_outlier(flat[i] // width, flat[i] % width, steps)
        return np.asarray(out).view(bool)

    cdef bint is_outlier(self, Py_ssize_t row, Py_ssize_t column,
                         const Py_ssize_t[:, :] steps) noexcept nogil:
        cdef Py_ssize_t i, y, x, n_seen = 0
        for i in range(steps.shape[0]):
            y, x = row + steps[i, 0], column + steps[i, 1]
            if (<size_t>y < <size_t>self.trusted.shape[0]
                    and <size_t>x < <size_t>self.trusted.shape[1] and self.trusted[y, x]):
                if self.are_alike(row, column, y, x):
                    return False
                n_seen += 1
        return 4 * n_seen > steps.shape[0]  # among fewer, any pixel may seem an outlier

    cdef inline bint are_alike(self, Py_ssize_t row, Py_ssize_t column, Py_ssize_t y,
                               Py_ssize_t x) noexcept nogil:
        cdef Py_ssize_t channel, n_channels = self.axis.shape[0]
        cdef double gap, squares = 0, along = 0, texture = self.planes[n_channels, y, x]
        for channel in range(n_channels):
            gap = self.planes[channel, row, column] - self.planes[channel, y, x]
            squares += gap * gap
            along += gap * self.axis[channel]
        squares -= self.share * along * along
        return squares <= self.least + self.slack * texture * texture
