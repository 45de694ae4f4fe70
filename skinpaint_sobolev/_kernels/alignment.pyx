"""Lucas-Kanade alignment of a hole's boundary band, by robust and damped Gauss-Newton steps.

A step is a small homography of the band's own coordinates, which run from about -1 to 1. All but
its shift is held back in proportion to the error that is left, so that only a true match deforms.
"""

cimport cython

import numpy as np

from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int32_t
from libc.string cimport memcpy, memset

from .cholesky cimport factor, substitute
from .simd cimport Loops, current_loops
from .sinc cimport Stencil, find_stencil, interpolate
from .state cimport BankView, Banks, Site, feature, offset_of, usable
from .warping cimport Point, compose, enlarges, mapped, nearest, site_near

cdef enum:
    N = 9  # shift (2), turn, scale, stretch, shear, perspective (2), brightness
    STRIDE = 16  # room for these and an error, in whole vectors

# How firmly each is held: 1 over its prior variance, over the number of independent samples.
cdef double[N] STIFFNESS = [0.02, 0.02, 0.5, 1, 4, 4, 8, 8, 0]
cdef double LEAST_OVERLAP = 0.25
cdef double CHANCE = 0.4  # the best of many unrelated places may correlate so well
cdef double MOST_ENLARGED = 1.4  # a copy that is stretched further looks smeared
cdef double SETTLED = 0.02  # pixels
cdef double OUTLIER = 3  # a squared error of this many times the robust mean weighs a quarter


cdef struct Moments:
    double a, b  # the means of the band and of its source
    double aa, bb, ab  # sums of products, about those means


cdef double believed_gain(Moments m, double otherwise, double least) noexcept nogil:
    """The gain for equal contrast, as far as the squared correlation exceeds the `least`."""
    if not (m.aa > 1e-12 and m.bb > 1e-12 and m.ab > 0):
        return otherwise
    cdef double belief = (m.ab * m.ab / (m.aa * m.bb) - least) / (0.8 * (1 - least))
    return otherwise + (sqrt(m.aa / m.bb) - otherwise) * min(max(belief, 0), 1)


@cython.final
cdef class Aligner:
    """Samples of a band at one level: `points` in the hole's box, their `values` by channel, and
    some points `inside` the hole."""

    cdef Banks banks
    cdef const int32_t[:, ::1] points, inside
    cdef const float[:, ::1] values
    cdef const Loops* loops
    cdef float[:, ::1] found
    cdef float[:, ::1] rows  # of a step's equations
    cdef double[::1] weight
    cdef double[:, ::1] sums  # by channel, room for its moments
    cdef double row, column, radius, gain

    def __init__(self, Banks banks, points, values, inside, centre, double radius):
        self.banks, self.points, self.values, self.inside = banks, points, values, inside
        self.row, self.column, self.radius = centre[1], centre[2], radius
        self.found, self.weight = np.empty_like(values), np.empty(len(points))
        self.loops, self.rows = current_loops(), np.zeros((len(points), STRIDE), np.float32)
        self.sums = np.empty((values.shape[1], sizeof(Moments) // sizeof(double)))

    def refine(self, int32_t bank, matrix, int n_steps, int n_free, double gain):
        """A better matrix for an image, by the first `n_free` terms of a step, at some `gain`."""
        cdef double[:, ::1] out = matrix.copy()
        cdef double total[N]
        cdef double state[2]  # the mean error, and the robust mean of its square
        memset(total, 0, sizeof(total))
        state[0], state[1], self.gain = 0, INFINITY, gain
        with nogil:
            for _ in range(n_steps):
                if self.step(bank, &out[0, 0], n_free, total, state) < SETTLED:
                    break
        return np.asarray(out)

    cdef double step(self, int32_t bank, double* matrix, int n_free, double* total,
                     double* state) noexcept nogil:
        """Take one step, and return its length in pixels."""
        cdef double normal[N * N]
        cdef double change[N]
        cdef float sums[STRIDE * STRIDE]
        cdef Py_ssize_t j, k, n = self.linearise(bank, matrix, state[0], state[1])
        memset(sums, 0, sizeof(sums))
        self.loops.add_outer(&self.rows[0, 0], n, N + 1, STRIDE, sums)
        cdef double squares = sums[N * STRIDE + N], weights = sums[(N - 1) * (STRIDE + 1)]
        cdef double length = 0
        if n < max(LEAST_OVERLAP * self.points.shape[0], N) or not squares > 0:
            return 0
        for j in range(N):
            change[j] = sums[N * STRIDE + j]
            for k in range(j + 1):
                normal[j * N + k] = sums[j * STRIDE + k]
            normal[j * N + j] = 1.001 * normal[j * N + j] + (STIFFNESS[j] + 1e-6) * squares
            change[j] -= STIFFNESS[j] * squares * total[j] * (j > 1)
        for j in range(n_free, N - 1):
            normal[j * N + j] *= 1e12
        if not factor(normal, N):
            return 0
        substitute(normal, N, change, 1)
        state[0], state[1] = state[0] + change[N - 1], 2 * squares / weights
        for j in range(N - 1):
            total[j] += change[j]
            length += fabs(change[j]) * self.radius
        self.move(matrix, change)
        return length

    cdef Py_ssize_t linearise(self, int32_t bank, const double* m, float mean,
                              double square) noexcept nogil:
        """Write a row for each usable sample, and count them: how its source changes with each
        term, and its error in the mean of the channels. Outliers from some moments weigh less."""
        cdef const BankView* view = &self.banks.views[bank]
        cdef Py_ssize_t i, channel, n = 0, n_channels = self.values.shape[1]
        cdef float sample[3]
        cdef float y, x, dy, dx, error, root, scale, one = 1, share = 1.0 / n_channels
        cdef float gain = self.gain, per_radius = 1 / self.radius
        cdef float per_outlier = 1 / (OUTLIER * square)
        cdef float* row
        cdef Point p
        for i in range(self.points.shape[0]):
            y, x = self.points[i, 1], self.points[i, 2]
            p = mapped(m, 0, y, x)
            if not usable(self.banks, site_near(bank, p)):
                continue
            bilinear(view, n_channels, p, sample)
            error = -gain * sample[0]
            for channel in range(n_channels):
                error += self.values[i, channel]
            error = error * share - mean
            root = one / (one + error * error * per_outlier)
            scale = root * <float>(gain * share * self.radius / (m[13] * y + m[14] * x + m[15]))
            dy = sample[1] * (m[5] - p.row * m[13]) + sample[2] * (m[9] - p.column * m[13])
            dx = sample[1] * (m[6] - p.row * m[14]) + sample[2] * (m[10] - p.column * m[14])
            y, x = (y - <float>self.row) * per_radius, (x - <float>self.column) * per_radius
            row, n = &self.rows[n, 0], n + 1
            write_terms(row, y, x, dy * scale, dx * scale)
            row[N - 1], row[N] = root, root * error
        return n

    cdef void move(self, double* matrix, const double* c) noexcept nogil:
        cdef double r = self.radius, y = self.row, x = self.column
        cdef double[16] inward = [1, 0, 0, 0, 0, 1 / r, 0, -y / r, 0, 0, 1 / r, -x / r, 0, 0, 0, 1]
        cdef double[16] outward = [1, 0, 0, 0, 0, r, 0, y, 0, 0, r, x, 0, 0, 0, 1]
        cdef double[16] change = [1, 0, 0, 0,
                                  0, 1 + c[3] + c[4], c[2] + c[5], c[0],
                                  0, c[5] - c[2], 1 + c[3] - c[4], c[1],
                                  0, c[6], c[7], 1]
        cdef double first[16]
        cdef double second[16]
        compose(change, inward, first)
        compose(outward, first, second)
        compose(matrix, second, first)
        memcpy(matrix, first, sizeof(first))

    def assess(self, int32_t bank, const double[:, ::1] matrix):
        """The gains and offsets of a warp; each sample's squared error under them, or NaN where it
        is not usable, and their mean; and which points inside the hole it covers."""
        cdef float[::1] gains = np.ones(self.values.shape[1], np.float32)
        cdef float[::1] offsets = np.zeros(self.values.shape[1], np.float32)
        cdef double[::1] errors = np.full(self.points.shape[0], np.nan)
        cdef unsigned char[::1] covered = np.empty(self.inside.shape[0], np.uint8)
        cdef Py_ssize_t i, n, n_kept
        cdef double mean = INFINITY
        with nogil:
            n = self.look_up(bank, &matrix[0, 0])
            if n >= max(LEAST_OVERLAP * self.points.shape[0], 2):
                self.fit_tone(n, &gains[0], &offsets[0])
                mean = self.compare(&gains[0], &offsets[0], &errors[0]) / n
                n_kept = self.drop_outliers(&errors[0], OUTLIER * mean)
                self.fit_tone(n_kept, &gains[0], &offsets[0])
                mean = self.compare(&gains[0], &offsets[0], &errors[0]) / n
            for i in range(self.inside.shape[0]):
                covered[i] = self.covers(bank, &matrix[0, 0], &self.inside[i, 0])
        tone = np.asarray(gains), np.asarray(offsets)
        return *tone, np.asarray(errors), mean, np.asarray(covered).view(bool)

    cdef bint covers(self, int32_t bank, const double* matrix, const int32_t* point) noexcept nogil:
        cdef Site site = site_near(bank, mapped(matrix, point[0], point[1], point[2]))
        return usable(self.banks, site) and not enlarges(matrix, point[1], point[2], MOST_ENLARGED)

    cdef Py_ssize_t look_up(self, int32_t bank, const double* matrix) noexcept nogil:
        cdef const BankView* view = &self.banks.views[bank]
        cdef Py_ssize_t i, channel, n = 0
        cdef Stencil stencil
        cdef Point p
        for i in range(self.points.shape[0]):
            p = mapped(matrix, self.points[i, 0], self.points[i, 1], self.points[i, 2])
            self.weight[i] = usable(self.banks, site_near(bank, p))
            if self.weight[i]:
                n += 1
                find_stencil(view, Point(nearest(p.plane), p.row, p.column), &stencil)
                for channel in range(self.values.shape[1]):
                    self.found[i, channel] = interpolate(view, channel, &stencil, 0)
        return n

    cdef Py_ssize_t drop_outliers(self, const double* errors, double most) noexcept nogil:
        """Leave the samples with larger errors out of the tone, and count the rest."""
        cdef Py_ssize_t i, n = 0
        for i in range(self.points.shape[0]):
            if errors[i] > most:
                self.weight[i] = -1
            n += self.weight[i] > 0
        return n

    cdef Moments moments(self, Py_ssize_t channel, Py_ssize_t n) noexcept nogil:
        cdef Moments m = Moments(0, 0, 0, 0, 0)
        cdef Py_ssize_t i
        cdef double a, b
        for i in range(self.points.shape[0]):
            if self.weight[i] > 0:
                a, b = self.values[i, channel], self.found[i, channel]
                m = Moments(m.a + a, m.b + b, m.aa + a * a, m.bb + b * b, m.ab + a * b)
        a, b = m.a / n, m.b / n
        return Moments(a, b, m.aa - a * m.a, m.bb - b * m.b, m.ab - a * m.b)

    cdef void fit_tone(self, Py_ssize_t n, float* gains, float* offsets) noexcept nogil:
        """Equal contrast and means. A channel that correlates closely has a gain of its own."""
        cdef Moments m, whole = Moments(0, 0, 0, 0, 0)
        cdef Moments* each = <Moments*>&self.sums[0, 0]
        cdef Py_ssize_t channel
        for channel in range(self.values.shape[1]):
            each[channel] = m = self.moments(channel, n)
            whole = Moments(0, 0, whole.aa + m.aa, whole.bb + m.bb, whole.ab + m.ab)
        cdef double common = believed_gain(whole, 1, 0.75)
        # Even a loose match rules out gains beyond its two regression lines.
        if whole.ab > CHANCE * sqrt(whole.aa * whole.bb) + 1e-12:
            common = min(max(common, whole.ab / whole.bb), whole.aa / whole.ab)
        for channel in range(self.values.shape[1]):
            m = each[channel]
            gains[channel] = believed_gain(m, common, 0.85)
            offsets[channel] = m.a - gains[channel] * m.b

    cdef double compare(self, const float* gains, const float* offsets,
                        double* errors) noexcept nogil:
        cdef Py_ssize_t i, channel, n = self.values.shape[1]
        cdef double error, total = 0
        for i in range(self.points.shape[0]):
            if self.weight[i]:
                errors[i] = 0
                for channel in range(n):
                    error = self.values[i, channel] - gains[channel] * self.found[i, channel]
                    error -= offsets[channel]
                    errors[i] += error * error / n
                total += errors[i]
        return total


cdef inline void bilinear(const BankView* view, Py_ssize_t n_channels, Point p,
                          float* out) noexcept nogil:
    """The sum of the channels, and its slopes down and to the right. A signal has one row."""
    cdef int32_t row = <int32_t>(p.row + 1) - 1, column = <int32_t>(p.column + 1) - 1
    cdef Py_ssize_t channel, below = view.strides[1] if view.shape[1] > 1 else 0
    cdef Py_ssize_t at = offset_of(view, Site(0, nearest(p.plane), row if below else 0, column))
    cdef float y = p.row - row, x = p.column - column, a = 0, c = 0, top = 0, bottom = 0
    for channel in range(n_channels):
        a, top = a + feature(view, channel, at), top + feature(view, channel, at + 1)
        c += feature(view, channel, at + below)
        bottom += feature(view, channel, at + below + 1)
    top, bottom = top - a, bottom - c
    out[1], out[2] = c + x * bottom - (a + x * top), top + y * (bottom - top)
    out[0] = a + x * top + y * out[1]


cdef inline void write_terms(float* row, float y, float x, float dy, float dx) noexcept nogil:
    """How a value with some slopes changes under shifts, a turn, a zoom, shears and perspective."""
    row[0], row[1], row[2], row[3] = dy, dx, dy * x - dx * y, dy * y + dx * x
    row[4], row[5] = dy * y - dx * x, dy * x + dx * y
    row[6], row[7] = -row[3] * y, -row[3] * x
