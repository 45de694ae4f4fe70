"""Matching windows of a filled image against every place of a bank near by.

Both are planes of descriptors, of which the first is the brightness. The error is their weighted
mean square, times penalties for unusable pixels and for distance. The sums are direct, eight places
at a time, and round alike everywhere. A shift is the `Site` that the image's first pixel lands on.
"""

cimport cython

import numpy as np

from libc.float cimport FLT_MAX
from libc.math cimport sqrtf
from libc.stdint cimport int32_t

from .quad cimport Quad, load, minus, plus, plus_scaled, splat, store, times
from .state cimport BankView, Banks, Site

cdef enum:
    FOUR = 4
    N_PLACES = 8  # that are measured at once
    MOST_SAMPLES = 128  # a larger window is compared on a lattice of its pixels

cdef float ONE = 1, TINY = 1e-7  # literals would be doubles


cdef struct Box:
    int32_t top, left, bottom, right


cdef inline Box overlap(Box a, Box b) noexcept nogil:
    return Box(max(a.top, b.top), max(a.left, b.left), min(a.bottom, b.bottom),
               min(a.right, b.right))


cdef inline Box around(int32_t row, int32_t column, int32_t radius) noexcept nogil:
    return Box(row - radius, column - radius, row + radius + 1, column + radius + 1)


@cython.final
cdef class WindowMatcher:
    """Matches windows of (planes, rows, columns) `planes`, whose pixels have some `weight`.

    One matcher serves one thread. Its methods take (n, 4) `boxes` of windows, each as its top,
    left, bottom and right; and the (n, 4) shifts at which their searches have their `centres`.
    They write the (n, k) `errors` and the (n, k, 4) `shifts` of k matches for each window.
    """

    cdef Banks banks
    cdef const float[:, :, :] planes
    cdef const float[:, :] weight
    cdef float mean_share, gap_penalty, distance_penalty
    # The present window: its samples, its bank, and the shifts that keep it inside that.
    cdef Py_ssize_t n_samples, n_planes
    cdef float[:, ::1] values
    cdef float weights[MOST_SAMPLES]
    cdef Py_ssize_t offsets[MOST_SAMPLES]
    cdef const BankView* view
    cdef Site centre
    cdef Box allowed

    def __init__(self, Banks banks, planes, weight, float tone_share, float gap_penalty,
                 float distance_penalty):
        self.banks, self.planes, self.weight, self.n_planes = banks, planes, weight, len(planes)
        self.mean_share = tone_share * (2 - tone_share)
        self.gap_penalty, self.distance_penalty = gap_penalty, distance_penalty
        self.values = np.empty((MOST_SAMPLES, self.n_planes), np.float32)

    def search(self, const int32_t[:, ::1] boxes, const int32_t[:, ::1] centres, int32_t radius,
               float[:, ::1] errors, int32_t[:, :, ::1] shifts):
        """Find the lowest local minima of the error, up to `radius` from the centres."""
        cdef float[:, ::1] table = np.empty((2 * radius + 1, 2 * radius + N_PLACES), np.float32)
        cdef Py_ssize_t i
        with nogil:
            for i in range(boxes.shape[0]):
                self.read(&boxes[i, 0], &centres[i, 0])
                self.list_minima(radius, table, &errors[i, 0], <Site*>&shifts[i, 0, 0],
                                 errors.shape[1])

    def refine(self, const int32_t[:, ::1] boxes, const int32_t[:, ::1] centres,
               float[:, ::1] errors, int32_t[:, :, ::1] shifts, float[:, ::1] lifts):
        """Move the next coarser level's matches to the best places here.

        `lifts` (n, k) gets by how much each window is brighter than each of its matches.
        """
        cdef Py_ssize_t i, match
        cdef Site* shift
        with nogil:
            for i in range(boxes.shape[0]):
                self.read(&boxes[i, 0], &centres[i, 0])
                for match in range(errors.shape[1]):
                    shift = <Site*>&shifts[i, match, 0]
                    if errors[i, match] < FLT_MAX:
                        errors[i, match] = self.descend(shift)
                    if errors[i, match] < FLT_MAX:
                        lifts[i, match] = self.lift(shift[0])

    cdef void read(self, const int32_t* sides, const int32_t* centre) noexcept nogil:
        """Take the samples of a window."""
        cdef Box box = overlap((<Box*>sides)[0],
                               Box(0, 0, self.weight.shape[0], self.weight.shape[1]))
        cdef Py_ssize_t width = max(box.right - box.left, 0)
        cdef Py_ssize_t area = width * max(box.bottom - box.top, 0)
        cdef Py_ssize_t i, row, column, plane, n = 0, step = area // MOST_SAMPLES + 1
        cdef float total = 0
        self.centre = (<Site*>centre)[0]
        self.view = &self.banks.views[self.centre.bank]
        while step > 1 and width % step == 0:  # or the samples would line up in columns
            step += 1
        for i in range((area + step - 1) // step):
            row, column = box.top + i * step // width, box.left + i * step % width
            if self.weight[row, column] > 0:
                self.offsets[n] = row * self.view.strides[1] + column
                self.weights[n] = self.weight[row, column]
                for plane in range(self.n_planes):
                    self.values[n, plane] = self.planes[plane, row, column]
                total, n = total + self.weights[n], n + 1
        for i in range(n):
            self.weights[i] /= total
        self.n_samples, self.allowed = n, Box(0, 0, 0, 0)
        if n:
            self.allowed = Box(-box.top, -box.left, self.view.shape[1] - box.bottom + 1,
                               self.view.shape[2] - box.right + 1)

    cdef void measure(self, int32_t row, int32_t column, float* out) noexcept nogil:
        """Write the errors of a shift and of the next seven to its right, but for distance."""
        cdef Quad total[2]
        cdef Quad mean[2]
        cdef Quad covered[2]
        cdef Quad squares[2]
        cdef Quad error
        cdef const float* source
        cdef Py_ssize_t i, plane, half, at
        for half in range(2):
            total[half] = mean[half] = covered[half] = splat(0)
        for i in range(self.n_samples):
            at = row * self.view.strides[1] + column + self.offsets[i]
            source = self.view.features + at
            for half in range(2):
                error = minus(load(source + FOUR * half), splat(self.values[i, 0]))
                squares[half] = times(error, error)
                mean[half] = plus_scaled(mean[half], self.weights[i], error)
                covered[half] = plus_scaled(covered[half], self.weights[i],
                                            load(self.view.coverage + at + FOUR * half))
            for plane in range(1, self.n_planes):
                source += self.view.size
                for half in range(2):
                    error = minus(load(source + FOUR * half), splat(self.values[i, plane]))
                    squares[half] = plus(squares[half], times(error, error))
            for half in range(2):
                total[half] = plus_scaled(total[half], self.weights[i], squares[half])
        for half in range(2):
            total[half] = plus_scaled(total[half], -self.mean_share, times(mean[half], mean[half]))
            error = plus_scaled(splat(ONE), self.gap_penalty, minus(splat(ONE), covered[half]))
            store(out + FOUR * half, times(plus(total[half], splat(TINY)), times(error, error)))

    cdef inline float distance_factor(self, int32_t row, int32_t column) noexcept nogil:
        cdef float down = row - self.centre.row, right = column - self.centre.column
        return ONE + self.distance_penalty * sqrtf(sqrtf(down * down + right * right))

    cdef void list_minima(self, int32_t radius, float[:, ::1] table, float* errors, Site* shifts,
                          Py_ssize_t most) noexcept nogil:
        """Merge the window's local minima into a sorted list of the `most` lowest."""
        cdef Box box = overlap(self.allowed, around(self.centre.row, self.centre.column, radius))
        cdef int32_t y, x, height = box.bottom - box.top, width = box.right - box.left
        cdef Py_ssize_t i
        cdef float error
        for y in range(height):
            for x in range((width + N_PLACES - 1) // N_PLACES):
                self.measure(box.top + y, box.left + N_PLACES * x, &table[y, N_PLACES * x])
        for y in range(height):
            for x in range(width):
                if table[y, x] >= errors[most - 1] or not is_lowest(table, y, x, height, width):
                    continue
                error, i = table[y, x] * self.distance_factor(box.top + y, box.left + x), most - 1
                if error < errors[i]:
                    while i and errors[i - 1] > error:
                        errors[i], shifts[i] = errors[i - 1], shifts[i - 1]
                        i -= 1
                    errors[i] = error
                    shifts[i] = Site(self.centre.bank, 0, box.top + y, box.left + x)

    cdef float descend(self, Site* shift) noexcept nogil:
        """Move a coarse shift to the best of the fine ones round it, and return its error."""
        cdef Box box = overlap(self.allowed, around(2 * shift.row, 2 * shift.column, 1))
        cdef float errors[N_PLACES]
        cdef float least = FLT_MAX
        cdef int32_t y, x
        if box.left >= box.right or box.top >= box.bottom:
            return least
        for y in range(box.top, box.bottom):
            self.measure(y, box.left, errors)
            for x in range(box.left, box.right):
                if errors[x - box.left] < least:
                    least, shift.row, shift.column = errors[x - box.left], y, x
        return least * self.distance_factor(shift.row, shift.column)

    cdef float lift(self, Site shift) noexcept nogil:
        cdef const float* source = (
            self.view.features + shift.row * self.view.strides[1] + shift.column
        )
        cdef float total = 0
        cdef Py_ssize_t i
        for i in range(self.n_samples):
            total += self.weights[i] * (self.values[i, 0] - source[self.offsets[i]])
        return total


cdef inline bint is_lowest(float[:, ::1] table, int32_t row, int32_t column, int32_t height,
                           int32_t width) noexcept nogil:
    cdef Box box = overlap(around(row, column, 1), Box(0, 0, height, width))
    cdef int32_t y, x
    for y in range(box.top, box.bottom):
        for x in range(box.left, box.right):
            if table[y, x] < table[row, column]:
                return False
    return True
