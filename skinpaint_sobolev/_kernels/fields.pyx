"""Nearest-neighbour fields: upsampling them, painting them, and ordering their pixels."""

import numpy as np

from libc.math cimport NAN
from libc.stdint cimport int32_t

from .state cimport BankView, Banks, Canvas, Site, feature, offset_of, paste, site_of, usable

cdef enum:
    TILE = 24
    N_TILES = 256


cdef Site child_site(Banks banks, Site parent, const int32_t* point) noexcept nogil:
    """The pixel of a parent's source that lies as `point` does in its cell, or a usable sibling."""
    cdef int flip
    cdef Site site
    for flip in range(8):
        site = Site(parent.bank, 2 * parent.plane + ((point[0] ^ flip >> 2) & 1),
                    2 * parent.row + ((point[1] ^ flip >> 1) & 1),
                    2 * parent.column + ((point[2] ^ flip) & 1))
        if usable(banks, site):
            return site
    return Site(-1, 0, 0, 0)


cdef void guess(Canvas canvas, Banks banks, Py_ssize_t pixel, Site site, const float* correction,
                float weight) noexcept nogil:
    cdef Py_ssize_t channel
    site_of(canvas, pixel)[0] = site
    for channel in range(canvas.n_channels):
        canvas.correction[pixel, channel] = correction[channel]
    paste(canvas, banks, pixel, weight)


def upsample(Canvas coarse, Canvas fine, Banks banks, float weight, int32_t[::1] parents,
             float[:, ::1] means, Py_ssize_t start, Py_ssize_t stop):
    """Guess fine pixels from their parents' sources and corrections, and give them `weight`.

    Writes each pixel's parent, or -1 if that is known, and to `means` its channels, or NaN.
    """
    cdef Py_ssize_t pixel, parent, channel, above, first = coarse.grid.first
    cdef const int32_t* point
    cdef Site site
    with nogil:
        for pixel in range(start, stop):
            point = &fine.point[pixel, 0]
            above = (first + point[0] // 2 * coarse.strides[0] + point[1] // 2 * coarse.strides[1]
                     + point[2] // 2)
            parent = coarse.slot[above]
            parents[pixel] = parent
            for channel in range(fine.n_channels):
                means[pixel, channel] = coarse.planes[channel, above] if parent >= 0 else NAN
            if parent >= 0:
                site = child_site(banks, site_of(coarse, parent)[0], point)
                if site.bank >= 0:
                    guess(fine, banks, pixel, site, &coarse.correction[parent, 0], weight)
                    fine.energy[pixel] = coarse.energy[parent]


def place(Canvas canvas, Banks banks, float weight):
    """Write the pixels that have a source to the canvas."""
    cdef Py_ssize_t pixel
    with nogil:
        for pixel in range(canvas.n_pixels):
            if site_of(canvas, pixel).bank >= 0:
                paste(canvas, banks, pixel, weight)


def copied(Banks banks, const int32_t[:, ::1] sites, Py_ssize_t n_channels):
    """The channels at some sites."""
    cdef float[:, ::1] out = np.empty((n_channels, sites.shape[0]), np.float32)
    cdef Py_ssize_t i, channel
    cdef const BankView* view
    with nogil:
        for i in range(sites.shape[0]):
            view = &banks.views[sites[i, 0]]
            for channel in range(n_channels):
                out[channel, i] = feature(view, channel, offset_of(view, (<Site*>&sites[i, 0])[0]))
    return np.asarray(out)


cdef sort_by(const int32_t[::1] items, const int32_t[::1] keys, Py_ssize_t n_keys):
    """Items sorted stably by the keys that they index, and where those of each key end."""
    cdef Py_ssize_t i
    cdef int32_t[::1] out = np.empty(items.shape[0], np.int32)
    cdef int32_t[::1] places = np.zeros(n_keys + 1, np.int32)
    with nogil:
        for i in range(items.shape[0]):
            places[keys[items[i]] + 1] += 1
        for i in range(n_keys):
            places[i + 1] += places[i]
        for i in range(items.shape[0]):
            out[places[keys[items[i]]]] = items[i]
            places[keys[items[i]]] += 1
    return np.asarray(out), np.asarray(places)[:n_keys]


def upsample_order(const int32_t[::1] coarse_order, const int32_t[::1] parents):
    """Pixels sorted by when their parents were filled, those of known parents first."""
    cdef Py_ssize_t i, n = coarse_order.shape[0]
    cdef int32_t[::1] ranks = np.zeros(n + 1, np.int32), keys = np.empty_like(parents)
    with nogil:
        for i in range(n):
            ranks[coarse_order[i] + 1] = i + 1
        for i in range(parents.shape[0]):
            keys[i] = ranks[parents[i] + 1]
    return sort_by(np.arange(parents.shape[0], dtype=np.int32), keys, n + 1)[0]


def by_slab(order, const int32_t[:, ::1] points, Py_ssize_t axis, int32_t low, int32_t thickness,
            Py_ssize_t n_slabs):
    """An order sorted by slab along an axis, then by tile along the next; and the slabs' ends."""
    cdef int32_t[::1] keys = np.empty(points.shape[0], np.int32)
    cdef Py_ssize_t i, across = min(axis + 1, 2)
    with nogil:
        for i in range(points.shape[0]):
            keys[i] = (N_TILES * ((points[i, axis] - low) // thickness)
                       + points[i, across] // TILE % N_TILES)
    order, ends = sort_by(order, keys, N_TILES * n_slabs)
    return order, ends[N_TILES - 1::N_TILES]
