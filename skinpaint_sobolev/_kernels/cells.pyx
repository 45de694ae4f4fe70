"""Block matching for a shallow hole in an image: the pixels of a small cell share one search.

Most of the patch round such a cell is known, so the order of the cells hardly matters, and its best
match lies close by. The patch is compared with blocks of eight adjacent candidates at once: first
those that its neighbours' sources continue to and the very nearest, and then, under the bound that
they set, all within a radius. Each pixel takes the best candidate that has a usable source for it.

The patch's pixels take turns at the channels, so a colour picture costs what a grey one does.
"""

cimport cython

import numpy as np

from libc.float cimport FLT_MAX
from libc.math cimport sqrt
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t, uint64_t

from .costs cimport distance_factor, gap_factor, scramble, texture_factor
from .simd cimport LANES, Loops, Term, current_loops
from .state cimport (
    BankView, Banks, Canvas, Site, feature, inside, moved, offset_of, paste, same, site_at, site_of
)

cdef enum:
    SIDE = 3  # of a cell
    MOST_REACH = 4  # of its patch, from its middle
    MOST_TERMS = 81
    MOST_BLOCKS = 64  # that are compared under one bound
    NEAREST = 3  # the rows above and below whose candidates are compared first
    SIEVE_TERMS = 16
    SHORTLIST = 10  # candidates of some blocks that are weighed, once all pixels have a source

# A block is dropped on its first terms if they use up this much of their share of the bound.
cdef float SIEVE = 0.4
cdef float EXACT = 1e-8  # a cost that no other match can better
cdef float ONE = 1, HALF = 0.5, TINY = 1e-9  # literals would be doubles


cdef struct Cell:
    Py_ssize_t n_pixels, at  # `at` is the flat index of its middle
    int32_t row, column, height, width  # of its middle, and of its box
    Py_ssize_t pixels[SIDE * SIDE]
    # By pixel: its best source so far, with the cost and the error of that match.
    Site sources[SIDE * SIDE]
    float costs[SIDE * SIDE]
    float errors[SIDE * SIDE]
    float worst  # of the costs
    float weight, sieve_weight, texture  # sums over its terms


@cython.final
cdef class CellSearch:
    """A search of the first of some `banks`, which is of the `canvas`'s own picture.

    The hole pixels of the canvas hold a guess, with a small weight. `settings` is a `CellSettings`,
    and `own_origin` the (plane, row, column) at which the canvas begins in that bank.
    """

    cdef const Loops* loops
    cdef Canvas canvas
    cdef Banks banks
    cdef const BankView* view
    cdef Site own  # where the canvas begins in the bank
    cdef int32_t margin, radius
    cdef uint64_t seed
    cdef float taper, filled_weight, distance_penalty, gap_penalty, texture_penalty, cost_noise
    cdef const int32_t[:, ::1] spiral  # the steps to a patch's pixels, nearest first
    cdef Cell cell
    cdef Term terms[MOST_TERMS]
    cdef ptrdiff_t blocks[MOST_BLOCKS]  # still to compare, as offsets of the cell's middle
    cdef Py_ssize_t n_terms, n_blocks, effort

    def __init__(self, Canvas canvas, Banks banks, settings, own_origin, seed):
        reach = SIDE // 2 + settings.margin
        assert reach <= min(MOST_REACH, *canvas.grid.pad[1:])
        self.loops, self.canvas, self.banks = current_loops(), canvas, banks
        self.view, self.seed = &banks.views[0], scramble(seed & 0xFFFFFFFFFFFFFFFF)
        self.own = Site(0, 0, own_origin[1], own_origin[2])
        self.margin, self.radius, self.taper = settings.margin, settings.radius, settings.taper
        self.distance_penalty, self.gap_penalty = settings.distance_penalty, settings.gap_penalty
        self.texture_penalty, self.filled_weight = settings.texture_penalty, settings.filled_weight
        self.cost_noise = settings.cost_noise / 2.0 ** 20 if seed else 0
        steps = np.indices((2 * reach + 1,) * 2, np.int32).reshape(2, -1).T - reach
        self.spiral = steps[np.argsort(np.square(steps).sum(1), kind="stable")]

    def fill(self, Py_ssize_t start, Py_ssize_t effort):
        """Fill the pixels from `start` on, for about `effort` terms; return the next one.

        A pixel with nothing usable close by is left without a source.
        """
        self.effort = 0
        with nogil:
            while start < self.canvas.n_pixels and self.effort < effort:
                if self.is_open(self.canvas.flat[start]):
                    self.gather(start)
                    self.read_patch()
                    self.search()
                    self.accept()
                start += 1
        return start

    cdef inline bint is_open(self, Py_ssize_t at) noexcept nogil:
        """Whether a flat index is that of a hole pixel with no source."""
        return self.canvas.slot[at] >= 0 and site_of(self.canvas, self.canvas.slot[at]).bank < 0

    cdef void gather(self, Py_ssize_t first) noexcept nogil:
        """Form the cell with a `first` pixel in its top row; it leans the way the hole runs."""
        cdef Cell* cell = &self.cell
        cdef Py_ssize_t at = self.canvas.flat[first], stride = self.canvas.strides[1]
        cdef int32_t y, x, left = 0, low = 0, high = 0, bottom = 0
        while (left > 1 - SIDE and self.is_open(at + (SIDE - 1) * stride + left - 1)
               and not self.is_open(at + left + SIDE - 1)):
            left -= 1
        cell.n_pixels, cell.worst = 0, FLT_MAX
        for y in range(SIDE):
            for x in range(left, left + SIDE):
                if self.is_open(at + y * stride + x):
                    cell.pixels[cell.n_pixels] = self.canvas.slot[at + y * stride + x]
                    cell.costs[cell.n_pixels] = FLT_MAX
                    cell.n_pixels += 1
                    low, high, bottom = min(low, x), max(high, x), y
        cell.height, cell.width = bottom + 1, high - low + 1
        y, x = bottom // 2, low + (high - low) // 2
        cell.row, cell.column = self.canvas.point[first, 1] + y, self.canvas.point[first, 2] + x
        cell.at = at + y * stride + x

    cdef void read_patch(self) noexcept nogil:
        """List the cell's terms: the known ones first, and those from its middle outwards."""
        cdef Cell* cell = &self.cell
        cdef Term guesses[MOST_TERMS]
        cdef float rows[2 * MOST_REACH + 1]
        cdef float columns[2 * MOST_REACH + 1]
        cdef Py_ssize_t i, at, n_known = 0, n_guesses = 0, channel = 0
        cdef int32_t y, x
        cdef float texture = 0
        cdef Term term
        taper_line(cell.height, self.margin, self.taper, rows)
        taper_line(cell.width, self.margin, self.taper, columns)
        for i in range(self.spiral.shape[0]):
            y, x = self.spiral[i, 0], self.spiral[i, 1]
            at = cell.at + y * self.canvas.strides[1] + x
            term.weight = rows[MOST_REACH + y] * columns[MOST_REACH + x] * self.canvas.weight[at]
            term.value = self.canvas.planes[channel, at]
            term.offset = channel * self.view.size + y * self.view.strides[1] + x
            texture += term.weight * self.canvas.planes[self.canvas.n_channels, at]
            self.terms[n_known] = guesses[n_guesses] = term
            n_known += (term.weight > 0) & (self.canvas.slot[at] < 0)
            n_guesses += (term.weight > 0) & (self.canvas.slot[at] >= 0)
            channel = channel + 1 if channel + 1 < self.canvas.n_channels else 0
        for i in range(n_guesses):
            self.terms[n_known + i] = guesses[i]
        self.n_terms, cell.texture = n_known + n_guesses, texture
        cell.weight = total_weight(self.terms, self.n_terms)
        cell.sieve_weight = total_weight(self.terms, min(self.n_terms, SIEVE_TERMS))

    cdef void search(self) noexcept nogil:
        cdef int32_t y, x
        self.propagate()
        for y in range(-NEAREST, NEAREST + 1):
            self.queue(moved(self.own, 0, y, 0))
        self.compare()
        if self.cell.worst < EXACT:
            return
        for y in range(-self.radius, self.radius + 1):
            for x in range(-(self.radius // LANES), self.radius // LANES + 1):
                if x or not -NEAREST <= y <= NEAREST:
                    self.queue(moved(self.own, 0, y, LANES * x))
        self.compare()

    cdef void propagate(self) noexcept nogil:
        """Queue the shifts of the pixels just above the cell and just before it."""
        cdef Py_ssize_t i, pixel, stride = self.canvas.strides[1]
        cdef Py_ssize_t corner = (self.cell.at - (self.cell.height + 1) // 2 * stride
                                  - (self.cell.width + 1) // 2)
        cdef Site shift, last = self.own
        for i in range(-self.cell.height, self.cell.width + 2):
            pixel = self.canvas.slot[corner + (i if i > 0 else -i * stride)]
            if pixel >= 0 and site_of(self.canvas, pixel).bank >= 0:
                shift = moved(site_of(self.canvas, pixel)[0], 0, -self.canvas.point[pixel, 1],
                              -self.canvas.point[pixel, 2])
                if not same(shift, last):
                    self.queue(shift)
                last = shift

    cdef inline void queue(self, Site shift) noexcept nogil:
        """Queue the block of candidates that has a `shift` in its middle."""
        cdef Site site = moved(shift, 0, self.cell.row, self.cell.column - LANES // 2)
        site.column = 0 if -LANES < site.column < 0 else site.column
        if inside(self.view, site):
            self.blocks[self.n_blocks] = offset_of(self.view, site)
            self.n_blocks += 1
        if self.n_blocks == MOST_BLOCKS:
            self.compare()

    cdef void compare(self) noexcept nogil:
        """Compare the queued blocks, and offer their candidates to the cell, best first."""
        cdef Cell* cell = &self.cell
        cdef Py_ssize_t block, lane, n_weighed = 0, n = self.n_blocks
        cdef float errors[MOST_BLOCKS * LANES]
        cdef float lows[MOST_BLOCKS]
        self.effort, self.n_blocks = self.effort + n * self.n_terms * LANES, 0
        if cell.worst < FLT_MAX:
            n = self.loops.scan(self.view.features, self.terms, min(self.n_terms, SIEVE_TERMS),
                                False, SIEVE * cell.sieve_weight / cell.weight * cell.worst,
                                self.blocks, n, errors)
        n = self.loops.scan(self.view.features, self.terms, self.n_terms, False, cell.worst,
                            self.blocks, n, errors)
        for block in range(n):
            lows[block] = lowest(errors + block * LANES)
        while n and n_weighed < SHORTLIST:
            n_weighed += cell.worst < FLT_MAX
            block = least(lows, n)
            if not lows[block] < cell.worst:
                break
            lane = least(errors + block * LANES, LANES)
            self.consider(moved(site_at(self.view, 0, self.blocks[block]), 0, -cell.row,
                                lane - cell.column), lows[block])
            errors[block * LANES + lane] = FLT_MAX
            lows[block] = lowest(errors + block * LANES)

    cdef inline void consider(self, Site shift, float error) noexcept nogil:
        """Offer each of the cell's pixels its source under a `shift` that has some `error`."""
        cdef Cell* cell = &self.cell
        cdef float cost, shared = (error + TINY) * self.shift_factor(shift)
        cdef float per_texture = cell.weight / (cell.texture + TINY)
        cdef Py_ssize_t i, at
        cdef Site site
        if shared >= cell.worst:
            return
        cell.worst = 0
        for i in range(cell.n_pixels):
            site = moved(shift, 0, self.canvas.point[cell.pixels[i], 1],
                         self.canvas.point[cell.pixels[i], 2])
            at = offset_of(self.view, site)
            if shared < cell.costs[i] and inside(self.view, site) and self.view.coverage[at] > 0:
                cost = shared * gap_factor(self.gap_penalty, self.view.coverage[at])
                cost *= texture_factor(self.texture_penalty,
                                       feature(self.view, self.canvas.n_channels, at) * per_texture)
                if cost < cell.costs[i]:
                    cell.sources[i], cell.costs[i], cell.errors[i] = site, cost, error
            cell.worst = max(cell.worst, cell.costs[i])

    cdef inline float shift_factor(self, Site shift) noexcept nogil:
        """The factor by which a shift's cost grows with its length, and by the seed's choice."""
        cdef int32_t rows = shift.row - self.own.row, columns = shift.column - self.own.column
        cdef int32_t noise = scramble(self.seed + rows * 4099LL + columns) >> 44
        cdef float square = <float>rows * rows + <float>columns * columns
        return distance_factor(self.distance_penalty, square) * (ONE + self.cost_noise * noise)

    cdef void accept(self) noexcept nogil:
        cdef Cell* cell = &self.cell
        cdef Py_ssize_t i
        for i in range(cell.n_pixels):
            if cell.costs[i] < FLT_MAX:
                site_of(self.canvas, cell.pixels[i])[0] = cell.sources[i]
                self.canvas.energy[cell.pixels[i]] = sqrt(cell.errors[i] / cell.weight)
                paste(self.canvas, self.banks, cell.pixels[i], self.filled_weight)


cdef inline void taper_line(int32_t length, int32_t margin, float taper, float* out) noexcept nogil:
    """Write the weights along one axis of the patch of a cell that has some `length` there."""
    cdef int32_t i
    cdef float step, half = HALF * (length - 1) + margin
    for i in range(2 * MOST_REACH + 1):
        step = (i - MOST_REACH - HALF * (1 - length % 2)) / half
        out[i] = ONE / (ONE + taper * step * step) if step * step <= ONE else 0


cdef inline float total_weight(const Term* terms, Py_ssize_t n) noexcept nogil:
    cdef float total = 0
    cdef Py_ssize_t i
    for i in range(n):
        total += terms[i].weight
    return total


cdef inline float lowest(const float* lanes) noexcept nogil:
    """The least of a block's eight values."""
    return min(min(min(lanes[0], lanes[4]), min(lanes[1], lanes[5])),
               min(min(lanes[2], lanes[6]), min(lanes[3], lanes[7])))


cdef inline Py_ssize_t least(const float* values, Py_ssize_t n) noexcept nogil:
    """The index of the first of the least of `n` values."""
    cdef Py_ssize_t i, best = 0
    cdef float low = values[0]
    for i in range(1, n):
        best, low = i if values[i] < low else best, min(values[i], low)
    return best
