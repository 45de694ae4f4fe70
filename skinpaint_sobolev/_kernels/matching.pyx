"""Template matching against every place of a bank: of a boundary band, and of a fill's windows.

The sums are direct. With a hundred samples that is faster than an FFT, and rounds alike everywhere.
"""

cimport cython

import numpy as np

from libc.float cimport FLT_MAX
from libc.math cimport sqrtf
from libc.stdint cimport int32_t

from .quad cimport Quad, load, minus, plus, plus_scaled, splat, store, times
from .simd cimport LANES, Loops, Term, current_loops
from .state cimport BankView, Banks, Site

# The share of the band's structure that must land on usable pixels. It is low, as a large hole has
# no whole place to go. A little overlap matches by chance, so what is missing costs extra.
cdef float LEAST_SEEN = 0.35
cdef float MISSING_COST = 0.7
# Blending removes a difference in mean brightness, so only this share of it counts.
cdef float MEAN_SHARE = 0.15
cdef float TINY = 1e-9
cdef float FLAT = 1e-5  # keeps rounding from passing for a correlation
cdef Py_ssize_t SHORT_LIST = 5  # places that get a second look, for each that is wanted

cdef enum:
    N_SUMS = 8  # the rows that `correlate` writes

TERM = np.dtype([("offset", np.intp), ("value", np.float32), ("weight", np.float32)], align=True)


@cython.final
cdef class Matcher:
    """The mean of one bank's channels, with a margin of `reach` that is not usable.

    A place counts only if the share `covered` of the hole lands on usable pixels. With
    `any_tone`, its error is the share of the band's variance that no gain and offset explain.
    """

    cdef const Loops* loops
    cdef float[:, :, ::1] grey, usable, errors
    cdef float covered
    cdef bint any_tone
    cdef Py_ssize_t reach[3]
    cdef Py_ssize_t shape[3]

    def __init__(self, Banks banks, Py_ssize_t bank, Py_ssize_t n_channels, reach, float covered,
                 bint any_tone):
        cdef list shape = banks.views[bank].shape
        self.loops, self.shape, self.reach = current_loops(), shape, reach
        self.covered, self.any_tone = covered, any_tone
        width = (shape[2] + LANES - 1) // LANES * LANES
        padded = [side + 2 * margin for side, margin in zip((*shape[:2], width), reach)]
        self.grey, self.usable = np.zeros((2, *padded), np.float32)
        self.errors = np.empty((*shape[:2], width), np.float32)
        with nogil:
            self.read(&banks.views[bank], n_channels)

    cdef void read(self, const BankView* view, Py_ssize_t n_channels) noexcept nogil:
        cdef Py_ssize_t z, y, x, channel, at
        cdef float share = 1.0 / n_channels
        cdef float* line
        for z in range(view.shape[0]):
            for y in range(view.shape[1]):
                at = z * view.strides[0] + y * view.strides[1]
                line = &self.grey[z + self.reach[0], y + self.reach[1], self.reach[2]]
                for channel in range(n_channels):
                    for x in range(view.shape[2]):
                        line[x] += share * view.features[channel * view.size + at + x]
                line = &self.usable[z + self.reach[0], y + self.reach[1], self.reach[2]]
                for x in range(view.shape[2]):
                    line[x] = view.coverage[at + x] > 0

    def best(self, band, values, weights, inside, Py_ssize_t count, Py_ssize_t every):
        """The errors and places of the best `count` local minima, best first.

        The steps `band` lead from a place to the band's `values`, and `inside` to the hole. The
        `weights` say how much of the band's structure each sample holds. Only one sample in `every`
        is tried everywhere; all are then tried at a short list of places.
        """
        some = band[::every], values[::every], weights[::every]
        cdef const Term[::1] terms = self.terms(some[0], some[1], some[2], inside)
        cdef float[::1] sums = np.empty(N_SUMS * self.errors.shape[2], np.float32)
        cdef float[::1] errors = np.full(SHORT_LIST * (count + 2), FLT_MAX, np.float32)
        cdef int32_t[:, ::1] places = np.empty((errors.shape[0], 3), np.int32)
        cdef Py_ssize_t i, n, n_inside = len(inside)
        with nogil:
            self.measure(&terms[0], terms.shape[0], terms.shape[0] - n_inside, &sums[0])
            n = self.collect(errors, places)
        terms = self.terms(band, values, weights, inside)
        with nogil:
            for i in range(n):
                errors[i] = self.error_at(&places[i, 0], terms, n_inside)
        order = np.argsort(errors[:n], kind="stable")[:count]
        order = order[np.asarray(errors)[order] < FLT_MAX]
        return np.asarray(errors)[order], np.asarray(places)[order]

    cdef terms(self, band, values, weights, inside):
        steps, out = np.concatenate([band, inside]), np.zeros(len(band) + len(inside), TERM)
        assert (np.abs(steps) <= self.reach).all()
        rows = steps[:, 0] * self.grey.shape[1] + steps[:, 1]
        out["offset"] = rows * self.grey.shape[2] + steps[:, 2]
        out["value"][: len(band)], out["weight"][: len(band)] = values, weights / weights.sum()
        return out

    cdef float error_at(self, const int32_t* place, const Term[::1] terms,
                        Py_ssize_t n_inside) noexcept nogil:
        """The error of the match at one place, as `measure` gives it for all."""
        cdef Py_ssize_t i, n_band = terms.shape[0] - n_inside
        cdef Py_ssize_t z = place[0] + self.reach[0], y = place[1] + self.reach[1]
        cdef const float* grey = &self.grey[z, y, place[2] + self.reach[2]]
        cdef const float* usable = &self.usable[z, y, place[2] + self.reach[2]]
        cdef float flag, error, value
        cdef float[N_SUMS] sums = [0, 0, 0, 0, 0, 0, 0, 0]
        for i in range(n_band):
            flag = usable[terms[i].offset]
            error = flag * (grey[terms[i].offset] - terms[i].value)
            sums[0], sums[1], sums[2] = sums[0] + flag, sums[1] + error, sums[2] + error * error
            sums[3] += flag * terms[i].weight
            if self.any_tone:
                value = flag * terms[i].value
                sums[5], sums[6] = sums[5] + value, sums[6] + value * value
                sums[7] += value * error
        for i in range(n_band, terms.shape[0]):
            sums[4] += usable[terms[i].offset]
        if self.any_tone:
            fit_tones(sums, 1)
        rate(sums, 1, 1.0 / n_inside, self.covered, &error)
        return error

    cdef void measure(self, const Term* terms, Py_ssize_t n_terms, Py_ssize_t n_band,
                      float* sums) noexcept nogil:
        cdef Py_ssize_t z, y, plane, row, width = self.errors.shape[2]
        for z in range(self.shape[0]):
            for y in range(self.shape[1]):
                plane, row = z + self.reach[0], y + self.reach[1]
                self.loops.correlate(&self.grey[plane, row, self.reach[2]],
                                     &self.usable[plane, row, self.reach[2]], terms, n_terms,
                                     n_band, width, self.any_tone, sums)
                if self.any_tone:
                    fit_tones(sums, width)
                rate(sums, width, 1.0 / (n_terms - n_band), self.covered, &self.errors[z, y, 0])

    cdef Py_ssize_t collect(self, float[::1] errors, int32_t[:, ::1] places) noexcept nogil:
        cdef Py_ssize_t z, y, x, i, axis, n = 0, last = errors.shape[0] - 1
        cdef float error, worst = FLT_MAX
        for z in range(self.shape[0]):
            for y in range(self.shape[1]):
                for x in range(self.shape[2]):
                    error = self.errors[z, y, x]
                    if error >= worst or not self.is_lowest(z, y, x):
                        continue
                    i, n = min(n, last), n + 1
                    while i and errors[i - 1] > error:
                        errors[i] = errors[i - 1]
                        for axis in range(3):
                            places[i, axis] = places[i - 1, axis]
                        i -= 1
                    errors[i], places[i, 0] = error, z
                    places[i, 1], places[i, 2] = y, x
                    worst = errors[last]
        return min(n, last + 1)

    cdef bint is_lowest(self, Py_ssize_t plane, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
        cdef Py_ssize_t z, y, x
        for z in range(max(plane - 1, 0), min(plane + 2, self.shape[0])):
            for y in range(max(row - 1, 0), min(row + 2, self.shape[1])):
                for x in range(max(column - 1, 0), min(column + 2, self.shape[2])):
                    if self.errors[z, y, x] < self.errors[plane, row, column]:
                        return False
        return True


cdef inline void fit_tones(float* sums, Py_ssize_t width) noexcept nogil:
    """Give each place the errors of a fit with any positive gain, in the band's own deviations."""
    cdef Py_ssize_t x
    cdef float each, band, errors, both, shared, tiny = TINY, one = 1, none = 0
    for x in range(width):
        each = one / (sums[x] + tiny)
        band = sums[6 * width + x] - sums[5 * width + x] * sums[5 * width + x] * each
        errors = sums[2 * width + x] - sums[width + x] * sums[width + x] * each
        both = sums[7 * width + x] - sums[width + x] * sums[5 * width + x] * each
        shared = max(band + both, none)
        shared *= shared / (max(band * (band + both + both + errors), none) + FLAT * sums[x] + tiny)
        sums[width + x], sums[2 * width + x] = none, sums[x] * max(one - shared, none)


cdef inline void rate(const float* sums, Py_ssize_t width, float per_hole, float covered,
                      float* errors) noexcept nogil:
    cdef Py_ssize_t x
    cdef float each, mean, on_band, on_hole, error, tiny = TINY, one = 1, most = FLT_MAX
    cdef float seen = LEAST_SEEN, cost = MISSING_COST
    cdef float dropped = 1 - MEAN_SHARE
    for x in range(width):
        each = one / (sums[x] + tiny)
        mean, on_band = sums[width + x] * each, sums[3 * width + x]
        on_hole = sums[4 * width + x] * per_hole
        error = sums[2 * width + x] * each - dropped * mean * mean + tiny
        error *= (one + cost * (one - on_hole)) / (on_band + tiny)
        errors[x] = error if (on_band >= seen) & (on_hole >= covered) else most


cdef enum:
    FOUR = 4
    N_PLACES = 8  # that are measured at once
    MOST_SAMPLES = 128  # a larger window is compared on a lattice of its pixels

cdef float ONE = 1  # a literal would be a double
cdef float LEAST_ERROR = 1e-7  # of a window, so that the penalties rank exact matches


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

    The planes are descriptors, of which the first is the brightness. The error is their weighted
    mean square, times penalties for unusable pixels and for distance. A shift is the `Site` that
    the first pixel of the planes lands on.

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
            total[half] = plus(total[half], splat(LEAST_ERROR))
            store(out + FOUR * half, times(total[half], times(error, error)))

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
