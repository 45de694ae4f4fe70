"""Outliers of an image: pixels that resemble none of the trusted pixels near them."""

cimport cython

import numpy as np

from libc.stdint cimport uint8_t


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
