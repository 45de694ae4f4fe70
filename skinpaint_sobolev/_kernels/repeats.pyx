"""Finding shifts at which a hole's context stands again, exactly, in a bank."""

cimport cython

from math import gcd

import numpy as np

from libc.math cimport fabsf
from libc.stdint cimport int32_t

from .simd cimport LANES
from .state cimport (
    BankView, Banks, Canvas, Site, feature, moved, offset_of, site_at, site_of, usable
)

# Values this close are equal: one picture in two dtypes differs by that much in float32.
cdef float SAME = 2.0 ** -22
# The search of a bank ends after this many comparisons a bank pixel, and so many whole matches.
cdef Py_ssize_t EFFORT_A_PIXEL = 32
cdef Py_ssize_t MOST_MATCHES = 64
cdef Py_ssize_t MOST_EDGES = 64
# The score of a source that lies several periods away; any direct one is better.
cdef double FOLLOWED = 0.5


def most_telling_first(Canvas canvas, const Py_ssize_t[::1] context):
    """A context in the order that meets a mismatch soonest, and the number of edges at its head."""
    cdef Py_ssize_t i, at = 0, n = context.shape[0], n_edges = 1, step = n * 38 // 100
    cdef Py_ssize_t[::1] out = np.empty(1 + MOST_EDGES + n, np.intp), spread = np.empty_like(context)
    while gcd(step, n) != 1:
        step += 1
    with nogil:
        out[0] = rarest(canvas, context)
        for i in range(n):
            spread[i] = context[at]
            at += step - n * (at + step >= n)
            if n_edges <= MOST_EDGES and is_edge(canvas, spread[i]):
                out[n_edges] = spread[i]
                n_edges += 1
    out[n_edges:n_edges + n] = spread
    return np.asarray(out)[:n_edges + n], n_edges


cdef Py_ssize_t rarest(Canvas canvas, const Py_ssize_t[::1] context) noexcept nogil:
    """The pixel with the most unusual value, so that few places in a bank get a second look.

    Of equal ones it is the middle one, which has room on both sides where a pattern repeats.
    """
    cdef const float* values = &canvas.planes[0, 0]
    cdef Py_ssize_t i = 0, n_ties = 0, n = context.shape[0]
    cdef double total = 0
    cdef float mean, most = 0
    for i in range(n):
        total += values[context[i]]
    mean = total / n
    for i in range(n):
        most = max(most, fabsf(values[context[i]] - mean))
    for i in range(n):
        n_ties += fabsf(values[context[i]] - mean) == most
    n_ties //= 2
    for i in range(n):
        n_ties -= fabsf(values[context[i]] - mean) == most
        if n_ties < 0:
            break
    return context[i]


cdef inline bint is_edge(Canvas canvas, Py_ssize_t at) noexcept nogil:
    cdef Py_ssize_t axis, sign, other
    for axis in range(3 - canvas.ndim, 3):
        for sign in range(-1, 2, 2):
            other = at + sign * canvas.strides[axis]
            if canvas.weight[other] > 0 and canvas.planes[0, other] != canvas.planes[0, at]:
                return True
    return False


cdef inline bint holds(const float* block, float value) noexcept nogil:
    """Whether a block holds a value; without a branch, so that it compiles to vectors."""
    cdef int lane, count = 0
    cdef float same = SAME
    for lane in range(LANES):
        count += fabsf(block[lane] - value) <= same
    return count


@cython.final
cdef class Repeats:
    """Give a canvas's pixels the sources of shifts under which all of `context` matches.

    A pixel takes the shift that covers most of the hole, and of those the smoothest, which keeps
    a lone object out of a blank hole.

    Parameters
    ----------
    context : flat indices of known pixels, with `points`; the first must land on a usable pixel
    n_edges : so many at its head lie on edges, and rule most shifts out at once
    least_overlap : the share of those, and of all, that must land on usable pixels
    least_cover : how many hole pixels must
    own_origin : where the canvas begins in bank 0, if shifts in that bank are periods of the canvas
    """

    cdef Canvas canvas
    cdef Banks banks
    cdef const Py_ssize_t[::1] context
    cdef const int32_t[:, ::1] points
    cdef Py_ssize_t n_edges, least_cover, effort, n_matches
    cdef double least_overlap
    cdef double[::1] score
    cdef bint periodic
    cdef int32_t own_origin[3]
    cdef readonly Py_ssize_t n_covered

    def __init__(self, Canvas canvas, Banks banks, context, points, Py_ssize_t n_edges,
                 double least_overlap, Py_ssize_t least_cover, own_origin):
        self.canvas, self.banks, self.context, self.points = canvas, banks, context, points
        self.n_edges, self.least_overlap, self.least_cover = n_edges, least_overlap, least_cover
        self.score = np.zeros(canvas.n_pixels)
        self.periodic = own_origin is not None
        if self.periodic:
            self.own_origin = own_origin

    def search(self, int32_t bank):
        """Try each usable pixel of one bank as the place of the context's first pixel."""
        cdef const BankView* view = &self.banks.views[bank]
        cdef float anchor = self.canvas.planes[0, self.context[0]]
        cdef Py_ssize_t block, lane, start
        self.effort = EFFORT_A_PIXEL * view.size + 2 * MOST_MATCHES * self.context.shape[0]
        self.n_matches = 0
        with nogil:
            for block in range(view.n_blocks):
                start = view.blocks[block]
                if not holds(view.features + start, anchor):
                    continue
                for lane in range(LANES):
                    if fabsf(feature(view, 0, start + lane) - anchor) <= SAME and self.go_on():
                        self.attempt(site_at(view, bank, start + lane))

    cdef inline bint go_on(self) noexcept nogil:
        return self.effort > 0 and (
            self.n_matches < MOST_MATCHES or self.n_covered < self.canvas.n_pixels
        )

    cdef void attempt(self, Site place) noexcept nogil:
        cdef Site shift = moved(place, -self.points[0, 0], -self.points[0, 1], -self.points[0, 2])
        if usable(self.banks, place) and self.matches(shift):
            self.cover(shift)
            if self.periodic and shift.bank == 0 and self.n_covered < self.canvas.n_pixels:
                self.follow(moved(shift, -self.own_origin[0], -self.own_origin[1],
                                  -self.own_origin[2]))

    cdef bint matches(self, Site shift) noexcept nogil:
        cdef const BankView* view = &self.banks.views[shift.bank]
        cdef Py_ssize_t i, channel, missed = 0, n = self.context.shape[0]
        cdef Site site
        for i in range(n):
            self.effort -= 1
            site = moved(shift, self.points[i, 0], self.points[i, 1], self.points[i, 2])
            if not usable(self.banks, site):
                missed += 1
                if missed > (1 - self.least_overlap) * (self.n_edges if i < self.n_edges else n):
                    return False
                continue
            for channel in range(self.canvas.n_channels):
                if fabsf(feature(view, channel, offset_of(view, site))
                         - self.canvas.planes[channel, self.context[i]]) > SAME:
                    return False
        return True

    cdef inline Site source(self, Site shift, Py_ssize_t pixel) noexcept nogil:
        cdef const int32_t* point = &self.canvas.point[pixel, 0]
        return moved(shift, point[0], point[1], point[2])

    cdef void cover(self, Site shift) noexcept nogil:
        cdef const BankView* view = &self.banks.views[shift.bank]
        cdef Py_ssize_t pixel, covered = 0
        cdef double score, roughness = 0
        cdef Site site
        for pixel in range(self.canvas.n_pixels):
            site = self.source(shift, pixel)
            if usable(self.banks, site):
                covered += 1
                roughness += feature(view, self.canvas.n_channels, offset_of(view, site))
        self.effort -= self.canvas.n_pixels // 8
        if covered < self.least_cover:
            return
        self.n_matches += 1
        score = covered + 1 / (2 + roughness / covered)
        for pixel in range(self.canvas.n_pixels):
            site = self.source(shift, pixel)
            if score > self.score[pixel] and usable(self.banks, site):
                self.n_covered += self.score[pixel] == 0
                self.score[pixel] = score
                site_of(self.canvas, pixel)[0] = site

    cdef void follow(self, Site period) noexcept nogil:
        """Give each uncovered pixel the source of the hole pixel one period on, if that has one."""
        cdef Py_ssize_t i, pixel, other, n = self.canvas.n_pixels
        cdef Py_ssize_t step = (period.plane * self.canvas.strides[0]
                                + period.row * self.canvas.strides[1] + period.column)
        self.effort -= n // 8
        for i in range(n):
            pixel = n - 1 - i if step > 0 else i  # the pixel one period on comes first
            if self.score[pixel] or not 0 <= self.canvas.flat[pixel] + step < self.canvas.size:
                continue
            other = self.canvas.slot[self.canvas.flat[pixel] + step]
            if (other >= 0 and self.score[other]
                    and self.canvas.point[other, 2] == self.canvas.point[pixel, 2] + period.column
                    and self.canvas.point[other, 1] == self.canvas.point[pixel, 1] + period.row):
                site_of(self.canvas, pixel)[0] = site_of(self.canvas, other)[0]
                self.score[pixel] = FOLLOWED
                self.n_covered += 1
