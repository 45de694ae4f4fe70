"""Finding shifts at which a hole's context stands again, exactly, in a bank."""

cimport cython

from math import gcd

import numpy as np

from libc.math cimport fabsf
from libc.stdint cimport int32_t

from .simd cimport LANES
from .state cimport (
    BankView, Banks, Canvas, Site, feature, moved, offset_of, same, site_at, site_of, usable
)

cdef enum:
    MOST_EDGES = 64

# Values this close are equal: one picture in two dtypes differs by that much in float32.
cdef float SAME = 2.0 ** -22
# The search of a bank ends after this many comparisons a bank pixel, and so many whole matches.
cdef Py_ssize_t EFFORT_A_PIXEL = 32
cdef Py_ssize_t MOST_MATCHES = 64
# The score of a source several periods away, or one period back; any direct one is better.
cdef double INDIRECT = 0.5


cdef Py_ssize_t rarest(Canvas canvas, const Py_ssize_t[::1] context) noexcept nogil:
    """The pixel with the most unusual value, so that few places in a bank get a second look.

    Of equal ones it is the middle one, which has room on both sides where a pattern repeats.
    """
    cdef const float* values = &canvas.planes[0, 0]
    cdef Py_ssize_t i = 0, n_ties = 0, n = context.shape[0]
    cdef double total = 0
    cdef float mean, most, low = values[context[0]], high = low
    for i in range(n):
        total += values[context[i]]
        low, high = min(low, values[context[i]]), max(high, values[context[i]])
    mean = total / n
    most = max(fabsf(high - mean), fabsf(low - mean))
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
    cdef float tolerance = SAME
    for lane in range(LANES):
        count += fabsf(block[lane] - value) <= tolerance
    return count


@cython.final
cdef class Repeats:
    """Give a canvas's pixels the sources of shifts under which all of `context` matches.

    A pixel takes the shift that covers most of the hole, and of those the smoothest, which keeps
    a lone object out of a blank hole.

    Parameters
    ----------
    context : flat indices of known pixels; the rarest must land on a usable pixel
    least_overlap : the share of those on edges, and of all, that must land on usable pixels
    least_cover : how many hole pixels must
    own_origin : where the canvas begins in bank 0, if that is of the same picture
    periodic : whether shifts in that bank are periods of the canvas
    """

    cdef Canvas canvas
    cdef Banks banks
    cdef const Py_ssize_t[::1] context
    # Edges rule most shifts out at once. The rest is taken in long strides, which spread out.
    cdef Py_ssize_t anchor, n_edges, stride
    cdef Py_ssize_t edges[MOST_EDGES]
    cdef Py_ssize_t first, least_cover, effort, n_matches
    cdef BankView frame  # of the canvas
    cdef double least_overlap
    cdef double[::1] score
    cdef bint periodic
    cdef Site own
    cdef readonly Py_ssize_t n_covered

    def __init__(self, Canvas canvas, Banks banks, context, double least_overlap,
                 Py_ssize_t least_cover, own_origin, bint periodic):
        self.canvas, self.banks, self.context = canvas, banks, context
        self.least_overlap, self.least_cover = least_overlap, least_cover
        self.first, self.frame.strides = canvas.grid.first, canvas.strides
        self.score = np.zeros(canvas.n_pixels)
        self.own.bank, self.periodic = -1, periodic
        if own_origin is not None:
            self.own = Site(0, own_origin[0], own_origin[1], own_origin[2])
        self.stride = len(context) * 38 // 100
        while gcd(self.stride, len(context)) != 1:
            self.stride += 1
        with nogil:
            self.anchor = rarest(canvas, self.context)
            self.list_edges()

    cdef inline Py_ssize_t after(self, Py_ssize_t i) noexcept nogil:
        return i + self.stride - self.context.shape[0] * (i + self.stride >= self.context.shape[0])

    cdef inline Site point(self, Py_ssize_t at) noexcept nogil:
        return site_at(&self.frame, 0, at - self.first)

    cdef void list_edges(self) noexcept nogil:
        cdef Py_ssize_t i = 0
        self.edges[0], self.n_edges = self.anchor, 1
        for _ in range(self.context.shape[0]):
            if self.n_edges == MOST_EDGES:
                break
            self.edges[self.n_edges] = self.context[i]
            self.n_edges += is_edge(self.canvas, self.context[i])
            i = self.after(i)

    def search(self, int32_t bank):
        """Try each usable pixel of one bank as the place of the context's rarest pixel."""
        cdef const BankView* view = &self.banks.views[bank]
        cdef float anchor = self.canvas.planes[0, self.anchor]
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
        cdef Site point = self.point(self.anchor)
        cdef Site shift = moved(place, -point.plane, -point.row, -point.column)
        cdef Site step = moved(shift, -self.own.plane, -self.own.row, -self.own.column)
        cdef Site back = moved(self.own, -step.plane, -step.row, -step.column)
        if not usable(self.banks, place) or same(shift, self.own) or not self.matches(shift):
            return
        self.cover(shift, is_last_resort=False)
        if self.periodic and shift.bank == self.own.bank and self.n_covered < self.canvas.n_pixels:
            self.follow(step)
            # The rarest pixel may lie so near to an end that it never takes the opposite step.
            if self.n_covered < self.canvas.n_pixels and self.matches(back):
                self.cover(back, is_last_resort=True)

    cdef bint matches(self, Site shift) noexcept nogil:
        cdef Py_ssize_t i, missed = 0, n = self.context.shape[0]
        for i in range(self.n_edges):
            if not self.agrees(shift, self.edges[i], &missed, self.n_edges):
                return False
        i = missed = 0
        for _ in range(n):
            if not self.agrees(shift, self.context[i], &missed, n):
                return False
            i = self.after(i)
        return True

    cdef inline bint agrees(self, Site shift, Py_ssize_t at, Py_ssize_t* missed,
                            Py_ssize_t n) noexcept nogil:
        """Whether one of `n` pixels equals its source, or has none while few others have none."""
        cdef const BankView* view = &self.banks.views[shift.bank]
        cdef Site point = self.point(at), site = moved(shift, point.plane, point.row, point.column)
        cdef Py_ssize_t channel
        self.effort -= 1
        if not usable(self.banks, site):
            missed[0] += 1
            return missed[0] <= (1 - self.least_overlap) * n
        for channel in range(self.canvas.n_channels):
            if fabsf(feature(view, channel, offset_of(view, site))
                     - self.canvas.planes[channel, at]) > SAME:
                return False
        return True

    cdef inline Site source(self, Site shift, Py_ssize_t pixel) noexcept nogil:
        cdef const int32_t* point = &self.canvas.point[pixel, 0]
        return moved(shift, point[0], point[1], point[2])

    cdef void cover(self, Site shift, bint is_last_resort) noexcept nogil:
        cdef const BankView* view = &self.banks.views[shift.bank]
        cdef Py_ssize_t pixel, covered = 0
        cdef double score, texture = 0
        cdef Site site
        for pixel in range(self.canvas.n_pixels):
            site = self.source(shift, pixel)
            if usable(self.banks, site):
                covered += 1
                texture += feature(view, self.canvas.n_channels, offset_of(view, site))
        self.effort -= self.canvas.n_pixels // 8
        if covered < self.least_cover:
            return
        self.n_matches += 1
        score = INDIRECT if is_last_resort else covered + 1 / (2 + texture / covered)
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
                self.score[pixel] = INDIRECT
                self.n_covered += 1
