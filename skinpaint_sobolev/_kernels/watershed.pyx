"""Sharing a hole between two whole copies, with the seam where they agree: a watershed cut.

Each pixel of the boundary prefers one copy. That choice floods inwards, fastest where the copies
differ most, so a line that only one of them shows is kept for as far as it runs.
"""

import numpy as np

from .heap cimport Heap
from .state cimport BankView, Banks, Canvas, Site, feature, offset_of, site_of, usable


cdef float squared_gap(Canvas canvas, const BankView* view, Py_ssize_t offset, const float* values,
                       Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t channel
    cdef float step, total = 0
    for channel in range(canvas.n_channels):
        step = feature(view, channel, offset) - values[channel * size]
        total += step * step
    return total


cdef inline float misfit(Canvas canvas, const BankView* view, Py_ssize_t offset, Py_ssize_t at,
                         float unknown) noexcept nogil:
    """The squared error of a bank at a pixel of the canvas, or `unknown` if it is not usable."""
    if view.coverage[offset] > 0:
        return squared_gap(canvas, view, offset, &canvas.planes[0, at], canvas.size)
    return unknown / 2


def seam_cost(Canvas canvas, Banks banks):
    """Sum along the boundary and the seams how far a source is from what lies across.

    A seam costs nothing if either source runs on across it, as where two lines cross. Also gives
    what a slip by one pixel would cost along the boundary, and the boundary's number of edges.
    """
    cdef Py_ssize_t pixel, axis, sign, at, other, offset, there, n_edges = 0
    cdef double cost, total = 0, slip = 0
    cdef const BankView* view
    cdef Site site
    with nogil:
        for pixel in range(canvas.n_pixels):
            site = site_of(canvas, pixel)[0]
            if site.bank < 0:
                continue
            view = &banks.views[site.bank]
            offset = offset_of(view, site)
            for axis in range(3 - canvas.ndim, 3):
                for sign in range(-1, 2, 2):
                    at = canvas.flat[pixel] + sign * canvas.strides[axis]
                    other, there = canvas.slot[at], offset + sign * view.strides[axis]
                    if canvas.weight[at] == 0 or other >= 0 and canvas.site[other, 0] <= site.bank:
                        continue
                    cost = squared_gap(canvas, view, there, &canvas.planes[0, at], canvas.size)
                    if other >= 0:
                        total += min(cost, squared_gap(
                            canvas, &banks.views[canvas.site[other, 0]], offset,
                            &canvas.planes[0, canvas.flat[pixel]], canvas.size
                        ))
                    else:
                        total += cost if view.coverage[there] > 0 else cost / 2
                        n_edges += 1
                        slip += mean_squared_step(canvas, at)
    return total, slip, n_edges


cdef float mean_squared_step(Canvas canvas, Py_ssize_t at) noexcept nogil:
    """The mean squared step from a known pixel to its known neighbours."""
    cdef Py_ssize_t i, channel, other, n = 0
    cdef float step, total = 0
    for i in range(canvas.n_adjacent):
        other = at + canvas.adjacent[i]
        if canvas.slot[other] < 0 and canvas.weight[other] > 0:
            n += 1
            for channel in range(canvas.n_channels):
                step = canvas.planes[channel, other] - canvas.planes[channel, at]
                total += step * step
    return total / max(n, 1)


def share(Canvas canvas, Banks banks, int bank):
    """Give a bank on the canvas's own grid the pixels that it suits, and those that have no source.

    The sources so far are in such banks too.
    """
    cdef Heap heap = Heap(canvas.n_pixels)
    cdef float[::1] gap = np.zeros(canvas.n_pixels, np.float32)
    cdef signed char[::1] choice = np.zeros(canvas.n_pixels, np.int8)  # ±1 for now, ±2 for good
    cdef Py_ssize_t pixel
    cdef Site site
    with nogil:
        for pixel in range(canvas.n_pixels):
            seed(canvas, banks, bank, pixel, heap, &gap[pixel], &choice[pixel])
        flood(canvas, heap, gap, choice)
        for pixel in range(canvas.n_pixels):
            site = own_site(canvas, bank, pixel)
            if choice[pixel] > 0 and usable(banks, site):
                site_of(canvas, pixel)[0] = site


cdef inline Site own_site(Canvas canvas, int bank, Py_ssize_t pixel) noexcept nogil:
    return Site(bank, canvas.point[pixel, 0], canvas.point[pixel, 1], canvas.point[pixel, 2])


cdef void seed(Canvas canvas, Banks banks, int bank, Py_ssize_t pixel, Heap heap, float* gap,
               signed char* choice) noexcept nogil:
    """Measure how the copies differ at a pixel, and start from it if it has a preference."""
    cdef Site old = site_of(canvas, pixel)[0], new = own_site(canvas, bank, pixel)
    cdef const BankView* view = &banks.views[bank]
    cdef Py_ssize_t i, at, offset = offset_of(view, new), there
    cdef float gain = 0
    if old.bank < 0 or not usable(banks, new):
        choice[0] = 2 if old.bank < 0 else -2
        return
    cdef const BankView* other = &banks.views[old.bank]
    gap[0] = squared_gap(canvas, view, offset, other.features + offset, other.size)
    for i in range(canvas.n_adjacent):
        at, there = canvas.flat[pixel] + canvas.adjacent[i], offset + canvas.adjacent[i]
        if canvas.slot[at] < 0 and canvas.weight[at] > 0:
            gain += (misfit(canvas, other, there, at, gap[0])
                     - misfit(canvas, view, there, at, gap[0]))
    if gain:
        choice[0] = 1 if gain > 0 else -1
        heap.put(pixel, min(max(gain, -gain), gap[0]))


cdef void flood(Canvas canvas, Heap heap, const float[::1] gap,
                signed char[::1] choice) noexcept nogil:
    cdef Py_ssize_t pixel, other, i
    cdef double strength
    while heap.size:
        pixel = heap.items[0]
        heap.pop()
        for i in range(canvas.n_adjacent):
            other = canvas.slot[canvas.flat[pixel] + canvas.adjacent[i]]
            if other < 0 or choice[other] in (-2, 2):
                continue
            strength = min(heap.key[pixel], gap[other])
            if not choice[other] or strength > heap.key[other]:
                choice[other] = choice[pixel]
                heap.put(other, strength)
        choice[pixel] *= 2
