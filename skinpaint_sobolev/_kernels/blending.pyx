"""Gradient-domain blending: keep the copied differences, and solve for the values.

The unknown is each hole pixel's correction d. Across the edge between neighbours p and q the
wanted difference is the mean of what their two sources show, and the copies miss it by m. The
corrections minimise  Σ w (d_q - d_p - m)² + screening Σ (copy_p + d_p - guide_p)²,  with d = 0 at
known pixels. Inside a piece that was copied whole m is 0, so a seamless fill is left as it is.

Red-black over-relaxation solves this. Each colour reads only the other, so any ranges of pixels
can be relaxed at once. Channels are padded to fours, which compilers turn into one vector.
"""

cimport cython

import numpy as np

from libc.math cimport sqrtf
from libc.stdint cimport int32_t, uint8_t

from .state cimport BankView, Banks, Canvas, Site, feature, offset_of, site_of

cdef enum:
    FOUR = 4


@cython.final
cdef class Blender:
    """The blend of a filled canvas. Without a `guide`, the canvas's own values guide it."""

    cdef Canvas canvas
    cdef Banks banks
    cdef const float[:, ::1] guide
    cdef float screening, rim_weight, contrast
    cdef Py_ssize_t n_edges, width
    # An edge to a known pixel, or to none, leads to the last row of `d`, which stays 0.
    cdef int32_t[:, ::1] neighbour
    cdef uint8_t[::1] colour
    cdef float[:, ::1] weight, d, constant, pull
    cdef float[:, :, ::1] miss
    cdef float[::1] per_weight

    def __init__(self, Canvas canvas, Banks banks, guide, float screening, float rim_weight,
                 float contrast):
        cdef Py_ssize_t n = canvas.n_pixels
        self.canvas, self.banks, self.guide = canvas, banks, guide
        self.screening, self.rim_weight, self.contrast = screening, rim_weight, contrast
        self.n_edges, self.width = 2 * canvas.ndim, (canvas.n_channels + FOUR - 1) // FOUR * FOUR
        self.neighbour = np.empty((n, self.n_edges), np.int32)
        self.colour = np.empty(n, np.uint8)
        self.weight = np.empty((n, self.n_edges), np.float32)
        self.d = np.zeros((n + 1, self.width), np.float32)
        self.constant = np.zeros((n, self.width), np.float32)
        self.pull = np.empty((n, canvas.n_channels), np.float32)
        self.miss = np.empty((n, self.n_edges, canvas.n_channels), np.float32)
        self.per_weight = np.empty(n, np.float32)

    def measure(self, Py_ssize_t start, Py_ssize_t stop):
        """Set up the equations of some pixels, starting from their present corrections."""
        cdef Py_ssize_t pixel, edge
        cdef const int32_t* point
        with nogil:
            for pixel in range(start, stop):
                point = &self.canvas.point[pixel, 0]
                self.colour[pixel] = (point[0] ^ point[1] ^ point[2]) & 1
                self.measure_pixel(pixel)
                for edge in range(self.n_edges):
                    self.measure_edge(pixel, edge)
                self.assemble(pixel)

    def reweigh(self, float tolerance, Py_ssize_t start, Py_ssize_t stop):
        """Loosen edges that still miss by more than `tolerance`: a seam smears less than it shows."""
        cdef Py_ssize_t pixel, edge, channel, n_channels = self.canvas.n_channels
        cdef float left, total
        with nogil:
            for pixel in range(start, stop):
                for edge in range(self.n_edges):
                    total = 0
                    for channel in range(n_channels):
                        left = (self.d[self.neighbour[pixel, edge], channel] - self.d[pixel, channel]
                                - self.miss[pixel, edge, channel])
                        total += left * left
                    self.weight[pixel, edge] /= 1 + total / (n_channels * tolerance * tolerance)
                self.assemble(pixel)

    def relax(self, int colour, float overshoot, Py_ssize_t start, Py_ssize_t stop):
        """Move the pixels of one colour `overshoot` times the way to their solutions."""
        cdef Py_ssize_t pixel, four
        with nogil:
            for pixel in range(start, stop):
                if self.colour[pixel] == colour:
                    for four in range(self.width // FOUR):
                        self.relax_four(pixel, FOUR * four, overshoot)

    def apply(self, Py_ssize_t start, Py_ssize_t stop):
        """Write the solution to the canvas."""
        cdef Py_ssize_t pixel, channel
        with nogil:
            for pixel in range(start, stop):
                for channel in range(self.canvas.n_channels):
                    self.canvas.planes[channel, self.canvas.flat[pixel]] += (
                        self.d[pixel, channel] - self.canvas.correction[pixel, channel]
                    )
                    self.canvas.correction[pixel, channel] = self.d[pixel, channel]

    cdef inline void relax_four(self, Py_ssize_t pixel, Py_ssize_t first,
                                float overshoot) noexcept nogil:
        cdef float total[FOUR]
        cdef float* own = &self.d[pixel, first]
        cdef const float* other = &self.constant[pixel, first]
        cdef float weight
        cdef Py_ssize_t edge, i
        for i in range(FOUR):
            total[i] = other[i]
        for edge in range(self.n_edges):
            other, weight = &self.d[self.neighbour[pixel, edge], first], self.weight[pixel, edge]
            for i in range(FOUR):
                total[i] += weight * other[i]
        weight = self.per_weight[pixel]
        for i in range(FOUR):
            own[i] += overshoot * (total[i] * weight - own[i])

    cdef void measure_pixel(self, Py_ssize_t pixel) noexcept nogil:
        cdef Site site = site_of(self.canvas, pixel)[0]
        cdef const BankView* view = &self.banks.views[site.bank]
        cdef Py_ssize_t channel
        for channel in range(self.canvas.n_channels):
            self.d[pixel, channel] = self.pull[pixel, channel] = self.canvas.correction[pixel, channel]
            if self.guide is not None:
                self.pull[pixel, channel] = (
                    self.guide[pixel, channel] - feature(view, channel, offset_of(view, site))
                )

    cdef void measure_edge(self, Py_ssize_t pixel, Py_ssize_t edge) noexcept nogil:
        cdef Py_ssize_t axis = 2 - edge // 2, sign = 1 - 2 * (edge % 2), channel
        cdef Py_ssize_t at = self.canvas.flat[pixel] + sign * self.canvas.strides[axis]
        cdef Py_ssize_t other = self.canvas.slot[at]
        cdef Site site = site_of(self.canvas, pixel)[0]
        cdef const BankView* view = &self.banks.views[site.bank]
        cdef Py_ssize_t beyond = offset_of(view, site) + sign * view.strides[axis]
        if other >= 0:
            self.neighbour[pixel, edge], self.weight[pixel, edge] = other, 1
            self.measure_seam(pixel, other, axis, sign, &self.miss[pixel, edge, 0])
            return
        self.neighbour[pixel, edge] = self.canvas.n_pixels
        self.weight[pixel, edge] = self.rim_weight if self.canvas.weight[at] > 0 else 0
        for channel in range(self.canvas.n_channels):
            self.miss[pixel, edge, channel] = (
                feature(view, channel, beyond) - self.canvas.planes[channel, at]
            )

    cdef void measure_seam(self, Py_ssize_t pixel, Py_ssize_t other, Py_ssize_t axis,
                           Py_ssize_t sign, float* miss) noexcept nogil:
        """The mean of two unrelated differences is smaller than either: restore some of its size."""
        cdef Site site = site_of(self.canvas, pixel)[0], far_site = site_of(self.canvas, other)[0]
        cdef const BankView* view = &self.banks.views[site.bank]
        cdef const BankView* far_view = &self.banks.views[far_site.bank]
        cdef Py_ssize_t channel, near = offset_of(view, site), far = offset_of(far_view, far_site)
        cdef Py_ssize_t step = sign * view.strides[axis], far_step = sign * far_view.strides[axis]
        cdef float first, second, apart = 0, together = 0, gain = 1
        if view == far_view and near + step == far:
            for channel in range(self.canvas.n_channels):
                miss[channel] = 0
            return
        for channel in range(self.canvas.n_channels):
            first = feature(view, channel, near + step) - feature(view, channel, near)
            second = feature(far_view, channel, far) - feature(far_view, channel, far - far_step)
            miss[channel] = (first + second) / 2
            apart += (first * first + second * second) / 2
            together += miss[channel] * miss[channel]
        if together > 0:
            gain += self.contrast * (min(sqrtf(apart / together), 2) - 1)
        for channel in range(self.canvas.n_channels):
            miss[channel] = gain * miss[channel] - (
                feature(far_view, channel, far) - feature(view, channel, near)
            )

    cdef void assemble(self, Py_ssize_t pixel) noexcept nogil:
        cdef Py_ssize_t edge, channel
        cdef float total = self.screening
        for channel in range(self.canvas.n_channels):
            self.constant[pixel, channel] = self.screening * self.pull[pixel, channel]
        for edge in range(self.n_edges):
            total += self.weight[pixel, edge]
            for channel in range(self.canvas.n_channels):
                self.constant[pixel, channel] -= (
                    self.weight[pixel, edge] * self.miss[pixel, edge, channel]
                )
        self.per_weight[pixel] = 1 / total
