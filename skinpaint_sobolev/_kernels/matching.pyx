"""Template matching of samples of a hole's boundary band against every place of a bank.

The sums are direct. With a hundred samples that is faster than an FFT, and rounds alike everywhere.
"""

cimport cython

import numpy as np

from libc.float cimport FLT_MAX
from libc.stdint cimport int32_t

from .simd cimport LANES, Loops, Term, current_loops
from .state cimport BankView, Banks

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
