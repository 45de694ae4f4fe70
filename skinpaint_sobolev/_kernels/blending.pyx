"""Screened Poisson blending: keep the copied differences, and solve for the values.

The unknown is each hole pixel's correction d. Across the edge between neighbours p and q the
wanted difference is the mean of what their two sources show, and the copies miss it by m. The
corrections minimise  Σ w (d_q - d_p - m)² + screening Σ (d_p - anchor_p)²,  with d = 0 at known
pixels. Inside a piece that was copied whole m is 0, so a seamless fill is left as it is.

No tone is to cross an edge. So w is small where m is large, as two different things meet there. And
a large anchor comes from a patch or a cell that straddles an edge, and is dropped. Both fall off
like Geman and McClure's robust weight.

Red-black over-relaxation solves this. Channels are padded to fours, each one vector.
"""

cimport cython

import numpy as np

from libc.stdint cimport int32_t, uint8_t

from .quad cimport Quad, load, minus, plus_scaled, splat, store, times
from .state cimport BankView, Banks, Canvas, Site, feature, moved, offset_of, paste, same, site_of

cdef enum:
    FOUR = 4
    WIDEST_GAP = 3  # of pixels between the hole and its boundary that may not be read

# Literals would be doubles.
cdef float ONE = 1, HALF = 0.5
# The anchor that counts a quarter, as a share of the tolerance or of the usual one.
cdef float ANCHOR = 0.5, USUAL_TOLERANCE = 0.3


@cython.final
cdef class PoissonSystem:
    """The screened Poisson equation of a filled canvas.

    Parameters
    ----------
    means : by pixel, the mean that its cell is to have, or NaN. Its anchor is the correction that
        gives its source's cell that mean; with NaN or None, its present one
    screening : how firmly it is held to that
    boundary_weight : w of an edge to a known pixel
    boundary_depth : of the errors at so many known pixels out from the hole, the least is corrected
    tolerance : the miss at which w falls to a quarter
    shrinkage : the share of a seam's m that is taken from the two pixels' present corrections,
        which are means over their patches; in white noise, m itself is mostly noise
    """

    cdef Canvas canvas
    cdef Banks banks
    cdef const float[:, ::1] means
    cdef float screening, boundary_weight, per_tolerance, per_anchor, shrinkage
    cdef Py_ssize_t n_edges, width, boundary_depth, reach
    # An edge to a known pixel, or to none, leads to the last row of `d`, which stays 0.
    cdef int32_t[:, ::1] neighbour
    cdef uint8_t[::1] colour
    cdef float[:, ::1] weight, d, constant
    cdef float[::1] per_weight

    def __init__(self, Canvas canvas, Banks banks, means, float screening, float boundary_weight,
                 Py_ssize_t boundary_depth, float tolerance, float shrinkage):
        cdef Py_ssize_t n = canvas.n_pixels
        self.canvas, self.banks, self.means = canvas, banks, means
        self.screening, self.boundary_weight = screening, boundary_weight
        self.boundary_depth, self.shrinkage = boundary_depth, shrinkage
        self.reach = min(boundary_depth + WIDEST_GAP, *canvas.grid.pad[3 - canvas.ndim:])
        self.per_tolerance = 1 / (canvas.n_channels * tolerance * tolerance)
        tolerance = max(tolerance, USUAL_TOLERANCE)
        self.per_anchor = 1 / (canvas.n_channels * (ANCHOR * tolerance) ** 2)
        self.n_edges, self.width = 2 * canvas.ndim, (canvas.n_channels + FOUR - 1) // FOUR * FOUR
        self.neighbour = np.empty((n, self.n_edges), np.int32)
        self.colour = np.empty(n, np.uint8)
        self.weight = np.empty((n, self.n_edges), np.float32)
        self.d = np.zeros((n + 1, self.width), np.float32)
        self.constant = np.zeros((n, self.width), np.float32)
        self.per_weight = np.empty(n, np.float32)

    def measure(self, Py_ssize_t start, Py_ssize_t stop):
        """Set up the equations of some pixels, starting from their present corrections."""
        cdef float[::1] miss = np.zeros(self.width, np.float32)
        cdef Py_ssize_t pixel
        with nogil:
            for pixel in range(start, stop):
                self.measure_pixel(pixel, &miss[0])

    def relax(self, int n_sweeps, float overshoot, Py_ssize_t start, Py_ssize_t stop):
        """Move each colour of some pixels in turn `overshoot` times the way to its solution."""
        cdef int32_t[::1] by_colour = np.empty(stop - start + 1, np.int32)
        cdef Py_ssize_t colour, pixel, four, n = 0
        with nogil:
            for colour in range(2):
                for pixel in range(start, stop):
                    by_colour[n] = pixel
                    n += self.colour[pixel] == colour
            for four in range(self.width // FOUR):
                for _ in range(n_sweeps):
                    if self.n_edges == 4:  # as a constant, which unrolls an image's loop
                        self.sweep(&by_colour[0], n, FOUR * four, 4, overshoot)
                    else:
                        self.sweep(&by_colour[0], n, FOUR * four, self.n_edges, overshoot)

    def apply(self, Py_ssize_t start, Py_ssize_t stop):
        """Write the solution to the canvas."""
        cdef Py_ssize_t pixel, channel
        with nogil:
            for pixel in range(start, stop):
                for channel in range(self.canvas.n_channels):
                    self.canvas.correction[pixel, channel] = self.d[pixel, channel]
                paste(self.canvas, self.banks, pixel, self.canvas.weight[self.canvas.flat[pixel]])

    cdef inline void sweep(self, const int32_t* pixels, Py_ssize_t n, Py_ssize_t first,
                           Py_ssize_t n_edges, float overshoot) noexcept nogil:
        """Relax four channels of some pixels, from the `first` on."""
        cdef const int32_t* neighbour = &self.neighbour[0, 0]
        cdef const float* weight = &self.weight[0, 0]
        cdef const float* per_weight = &self.per_weight[0]
        cdef const float* constant = &self.constant[0, first]
        cdef float* d = &self.d[0, first]
        cdef Py_ssize_t i, edge, pixel, width = self.width
        cdef Quad total, own
        for i in range(n):
            pixel = pixels[i]
            total, own = load(constant + pixel * width), load(d + pixel * width)
            for edge in range(n_edges):
                total = plus_scaled(total, weight[pixel * n_edges + edge],
                                    load(d + neighbour[pixel * n_edges + edge] * width))
            total = minus(times(total, splat(per_weight[pixel])), own)
            store(d + pixel * width, plus_scaled(own, overshoot, total))

    cdef void measure_pixel(self, Py_ssize_t pixel, float* miss) noexcept nogil:
        cdef const int32_t* point = &self.canvas.point[pixel, 0]
        cdef float* constant = &self.constant[pixel, 0]
        cdef Py_ssize_t channel
        cdef float total = self.screening
        self.colour[pixel] = (point[0] ^ point[1] ^ point[2]) & 1
        self.find_anchor(pixel, &self.d[pixel, 0])
        cdef float kept = robust_weight(&self.d[pixel, 0], self.canvas.n_channels, self.per_anchor)
        for channel in range(self.canvas.n_channels):
            self.d[pixel, channel] *= kept
            constant[channel] = self.screening * self.d[pixel, channel]
        total += self.measure_axis(pixel, 2, miss)
        if self.n_edges > 2:
            total += self.measure_axis(pixel, 1, miss)
        if self.n_edges > 4:
            total += self.measure_axis(pixel, 0, miss)
        self.per_weight[pixel] = ONE / total

    cdef inline float measure_axis(self, Py_ssize_t pixel, Py_ssize_t axis,
                                   float* miss) noexcept nogil:
        """Set up a pixel's two edges along an axis, and return the sum of their w."""
        cdef Site site = site_of(self.canvas, pixel)[0]
        cdef const int32_t* slot = &self.canvas.slot[self.canvas.flat[pixel]]
        cdef Py_ssize_t side, channel, sign, other, first = 2 * (2 - axis)
        cdef float weight, total = 0
        for side in range(2):
            sign, weight = 1 - 2 * side, 1
            other = slot[sign * self.canvas.strides[axis]]
            self.neighbour[pixel, first + side] = other if other >= 0 else self.canvas.n_pixels
            if other < 0 or not same(site_of(self.canvas, other)[0], moved(
                site, sign * (axis == 0), sign * (axis == 1), sign * (axis == 2)
            )):
                weight = self.measure_edge(pixel, other, axis, sign, miss)
                for channel in range(self.canvas.n_channels):
                    self.constant[pixel, channel] -= weight * miss[channel]
            self.weight[pixel, first + side] = weight
            total += weight
        return total

    cdef inline void find_anchor(self, Py_ssize_t pixel, float* out) noexcept nogil:
        cdef const int32_t* point = &self.canvas.point[pixel, 0]
        cdef Site site = site_of(self.canvas, pixel)[0]
        cdef const BankView* view = &self.banks.views[site.bank]
        cdef Py_ssize_t channel, at, ndim = self.canvas.ndim
        cdef Py_ssize_t down = view.strides[1] * (ndim > 1), back = view.strides[0]
        cdef float mean
        if self.means is None or self.means[pixel, 0] != self.means[pixel, 0]:
            for channel in range(self.canvas.n_channels):
                out[channel] = self.canvas.correction[pixel, channel]
            return
        at = offset_of(view, moved(site, -(point[0] & 1), -(point[1] & 1), -(point[2] & 1)))
        for channel in range(self.canvas.n_channels):
            mean = square_mean(view, channel, at, down)
            if ndim > 2:
                mean = HALF * (mean + square_mean(view, channel, at + back, down))
            out[channel] = self.means[pixel, channel] - mean

    cdef float measure_edge(self, Py_ssize_t pixel, Py_ssize_t other, Py_ssize_t axis,
                            Py_ssize_t sign, float* miss) noexcept nogil:
        """Write the m of an edge on the boundary or on a seam, and return its w."""
        cdef float weight = 1
        if other >= 0:
            self.measure_seam(pixel, other, axis, sign, miss)
        else:
            weight = self.boundary_weight * self.measure_boundary(pixel, axis, sign, miss)
        return weight * robust_weight(miss, self.canvas.n_channels, self.per_tolerance)

    cdef bint measure_boundary(self, Py_ssize_t pixel, Py_ssize_t axis, Py_ssize_t sign,
                               float* miss) noexcept nogil:
        """Write the m of an edge on the boundary, if a known pixel lies within reach beyond it.

        A tight mask leaves a fringe of the object: an error that ends in it is not spread.
        """
        cdef Site site = site_of(self.canvas, pixel)[0]
        cdef const BankView* view = &self.banks.views[site.bank]
        cdef Py_ssize_t channel, at = self.canvas.flat[pixel], offset = offset_of(view, site)
        cdef Py_ssize_t n_known = 0
        cdef float error
        for _ in range(self.reach):
            at += sign * self.canvas.strides[axis]
            offset += sign * view.strides[axis]
            if self.canvas.slot[at] >= 0 or n_known == self.boundary_depth:
                break
            if self.canvas.weight[at] == 0:
                continue
            for channel in range(self.canvas.n_channels):
                error = feature(view, channel, offset) - self.canvas.planes[channel, at]
                if n_known:  # the value nearest to 0 between this error and the ones before
                    error = min(max(error, min(miss[channel], 0)), max(miss[channel], 0))
                miss[channel] = error
            n_known += 1
        return n_known > 0

    cdef void measure_seam(self, Py_ssize_t pixel, Py_ssize_t other, Py_ssize_t axis,
                           Py_ssize_t sign, float* miss) noexcept nogil:
        cdef Site site = site_of(self.canvas, pixel)[0], far_site = site_of(self.canvas, other)[0]
        cdef const BankView* view = &self.banks.views[site.bank]
        cdef const BankView* far_view = &self.banks.views[far_site.bank]
        cdef Py_ssize_t channel, near = offset_of(view, site), far = offset_of(far_view, far_site)
        cdef Py_ssize_t step = sign * view.strides[axis], far_step = sign * far_view.strides[axis]
        cdef float first, second
        for channel in range(self.canvas.n_channels):
            first = feature(view, channel, near + step) - feature(view, channel, near)
            second = feature(far_view, channel, far) - feature(far_view, channel, far - far_step)
            miss[channel] = HALF * (first + second) - (
                feature(far_view, channel, far) - feature(view, channel, near)
            )
        for channel in range(self.canvas.n_channels if self.shrinkage else 0):
            miss[channel] += self.shrinkage * (
                self.canvas.correction[other, channel] - self.canvas.correction[pixel, channel]
                - miss[channel]
            )


cdef inline float robust_weight(const float* values, Py_ssize_t n, float per_scale) noexcept nogil:
    """1 for small values, and a quarter where their sum of squares is 1 / `per_scale`."""
    cdef Py_ssize_t i
    cdef float size = 0
    for i in range(n):
        size += values[i] * values[i]
    size = ONE + size * per_scale
    return ONE / (size * size)


cdef inline float square_mean(const BankView* view, Py_ssize_t channel, Py_ssize_t at,
                              Py_ssize_t down) noexcept nogil:
    return HALF * HALF * (
        (feature(view, channel, at) + feature(view, channel, at + 1))
        + (feature(view, channel, at + down) + feature(view, channel, at + down + 1))
    )
