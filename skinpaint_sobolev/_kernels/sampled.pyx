"""The multiscale method's search: E_T for a few likely candidates instead of all.

The candidates are the pixel's last source, those that its neighbours' sources continue to, some
shifts of the whole hole, probes round the pixel and anywhere, and probes round the best so far.
Probes come from a counter, so they are the same on every run. A candidate's energy is multiplied
by handicaps for being far away, for lying among unusable pixels and for breaking a copy off.
"""

cimport cython
from libc.float cimport FLT_MAX
from libc.math cimport fabsf, sqrt, sqrtf
from libc.stdint cimport int32_t, uint64_t

from .query cimport Query
from .simd cimport LANES
from .state cimport (
    BankView, Banks, Search, Site, continued, feature, inside, moved, offset_of, paste, site_at,
    site_of, usable
)

cdef enum:
    MOST_PROPOSALS = 27  # the pixel's own source, and one for each neighbour in a volume
    OCTAVES = 3  # probes take turns at a radius, half of it and a quarter

# A pixel's own known channels say more about it than the guesses that make up its patch.
cdef float GIVEN_WEIGHT = 8


cdef inline uint64_t scramble(uint64_t x) noexcept nogil:
    """The output function of SplitMix64: well-spread bits from a counter."""
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9ULL
    x = (x ^ (x >> 27)) * 0x94D049BB133111EBULL
    return x ^ (x >> 31)


cdef inline int32_t spread(uint64_t bits, int32_t radius) noexcept nogil:
    """A number from -radius to radius, from the lowest 20 bits."""
    return <int32_t>((bits & 0xFFFFF) * (2 * <uint64_t>radius + 1) >> 20) - radius


cdef inline bint same(Site a, Site b) noexcept nogil:
    return (a.column == b.column) & (a.row == b.row) & (a.plane == b.plane) & (a.bank == b.bank)


@cython.final
cdef class SampledSearch(Search):
    """Search `banks` for the pixels of a query's canvas, as a `Sampling` says.

    One search serves one thread. `seed` picks its sequence of probes.
    """

    cdef Query query
    cdef uint64_t counter
    cdef bint has_own, seams_only
    cdef int32_t own_origin[3]
    cdef int32_t radius
    cdef float elsewhere, nearness, coherence, gap_penalty, bias_share, max_bias, filled_weight
    cdef int n_near, n_far, n_jitters
    cdef const int32_t[:, ::1] shifts
    # The pixel being searched: where it lies in its own picture's bank, and its best source.
    cdef Py_ssize_t pixel
    cdef Site here, best
    cdef float best_score, best_energy

    def __init__(self, Query query, Banks banks, sampling, uint64_t seed):
        self.query, self.canvas, self.banks = query, query.canvas, banks
        self.counter = scramble(seed)
        self.has_own = sampling.own_origin is not None
        if self.has_own:
            self.own_origin = sampling.own_origin
        self.radius, self.elsewhere = sampling.radius, sampling.elsewhere
        self.shifts = sampling.shifts
        self.n_near, self.n_far = sampling.n_near, sampling.n_far
        self.bias_share, self.max_bias = sampling.bias_share, sampling.max_bias
        self.n_jitters, self.filled_weight = sampling.n_jitters, sampling.filled_weight
        self.nearness, self.coherence = sampling.nearness, sampling.coherence
        self.gap_penalty, self.seams_only = sampling.gap_penalty, sampling.seams_only

    def refill(self, const int32_t[::1] pixels, Py_ssize_t effort):
        """Fill `pixels` again in turn, for about `effort` terms; return how many were done."""
        cdef Py_ssize_t done = 0
        self.effort = 0
        with nogil:
            while done < pixels.shape[0] and self.effort < effort:
                if not (self.seams_only and self.is_seamless(pixels[done])):
                    self.find(pixels[done])
                self.accept(pixels[done])
                done += 1
        return done

    def rate(self, const int32_t[::1] pixels):
        """Set the energy of some pixels to that of their present sources."""
        cdef Py_ssize_t i, pixel
        cdef Site site
        cdef const BankView* view
        cdef double energy
        with nogil:
            for i in range(pixels.shape[0]):
                pixel = pixels[i]
                site = site_of(self.canvas, pixel)[0]
                view = &self.banks.views[site.bank]
                self.query.start(self.canvas.flat[pixel])
                energy = self.query.energy(view, offset_of(view, site), FLT_MAX)
                self.canvas.energy[pixel] = energy if self.query.l1 else sqrt(energy)

    cdef double find(self, Py_ssize_t pixel) noexcept nogil:
        cdef const int32_t* point = &self.canvas.point[pixel, 0]
        cdef Py_ssize_t i
        self.pixel = pixel
        self.here = moved(Site(0, point[0], point[1], point[2]),
                          self.own_origin[0], self.own_origin[1], self.own_origin[2])
        self.best, self.best_score = Site(-1, 0, 0, 0), FLT_MAX
        self.query.start(self.canvas.flat[pixel])
        self.try_neighbours()
        for i in range(self.shifts.shape[0]):
            self.consider(moved((<Site*>&self.shifts[i, 0])[0], point[0], point[1], point[2]), 1)
        for _ in range(self.n_near):
            self.consider(self.near(self.here, self.radius >> (self.counter >> 61) % OCTAVES), 1)
        for _ in range(self.n_far):
            self.consider(self.anywhere(), 1)
        if self.best.bank < 0:
            self.find_any()
        for i in reversed(range(self.n_jitters)):
            self.consider(self.near(self.best, 1 << i % OCTAVES), 1)
        self.record()
        self.effort += (
            (4 + self.n_near + self.n_far + self.n_jitters + self.shifts.shape[0])
            * self.query.n_strips * self.canvas.n_planes
        )
        return self.canvas.energy[pixel]

    cdef void accept(self, Py_ssize_t pixel) noexcept nogil:
        paste(self.canvas, self.banks, pixel, self.filled_weight)

    cdef bint extend(self, Py_ssize_t pixel, Py_ssize_t other) noexcept nogil:
        cdef const int32_t* start = &self.canvas.point[pixel, 0]
        cdef const int32_t* end = &self.canvas.point[other, 0]
        cdef Site site = moved(site_of(self.canvas, pixel)[0], end[0] - start[0],
                               end[1] - start[1], end[2] - start[2])
        cdef Py_ssize_t channel
        if not usable(self.banks, site):
            return False
        site_of(self.canvas, other)[0] = site
        self.canvas.energy[other] = self.canvas.energy[pixel]
        for channel in range(self.canvas.n_channels):
            self.canvas.correction[other, channel] = self.canvas.correction[pixel, channel]
        return True

    cdef bint is_seamless(self, Py_ssize_t pixel) noexcept nogil:
        """Whether a pixel and all its neighbours are copied in one piece."""
        cdef Site site = site_of(self.canvas, pixel)[0]
        cdef Py_ssize_t i
        for i in range(self.canvas.n_adjacent):
            if not same(site, continued(self.canvas, pixel, i)):
                return False
        return site.bank >= 0

    cdef void try_neighbours(self) noexcept nogil:
        """Consider each distinct continuation once, favoured by how many neighbours lead to it."""
        cdef Site proposals[MOST_PROPOSALS]
        cdef int votes[MOST_PROPOSALS]
        cdef Site site
        cdef Py_ssize_t i, j, n = 1
        proposals[0], votes[0] = site_of(self.canvas, self.pixel)[0], 0
        for i in range(self.canvas.n_adjacent):
            site = continued(self.canvas, self.pixel, i)
            if site.bank < 0:
                continue
            for j in range(n):
                if same(site, proposals[j]):
                    votes[j] += 1
                    break
            else:
                proposals[n], votes[n] = site, 1
                n += 1
        for i in range(n):
            self.consider(proposals[i], 1 - self.coherence * votes[i] / self.canvas.n_adjacent)

    cdef void find_any(self) noexcept nogil:
        """When all proposals were unusable: probe anywhere."""
        while self.best.bank < 0:
            self.consider(self.anywhere(), 1)

    cdef inline uint64_t draw(self) noexcept nogil:
        self.counter += 0x9E3779B97F4A7C15ULL
        return scramble(self.counter)

    cdef inline Site near(self, Site site, int32_t radius) noexcept nogil:
        cdef uint64_t bits = self.draw()
        return moved(site, spread(bits >> 40, radius) if self.canvas.ndim > 2 else 0,
                     spread(bits >> 20, radius) if self.canvas.ndim > 1 else 0,
                     spread(bits, radius))

    cdef Site anywhere(self) noexcept nogil:
        """A lane of a block of candidates, any of them equally."""
        cdef uint64_t bits = self.draw()
        cdef Py_ssize_t block = bits // LANES % <uint64_t>self.banks.n_blocks
        cdef Py_ssize_t middle, low = 0, high = self.banks.n_banks
        while high - low > 1:
            middle = (low + high) // 2
            if self.banks.views[middle].blocks_before <= block:
                low = middle
            else:
                high = middle
        cdef const BankView* view = &self.banks.views[low]
        return site_at(view, low, view.blocks[block - view.blocks_before] + bits % LANES)

    cdef inline void consider(self, Site site, float handicap) noexcept nogil:
        if site.bank < 0:
            return
        cdef const BankView* view = &self.banks.views[site.bank]
        if not inside(view, site) or same(site, self.best):
            return
        cdef Py_ssize_t offset = offset_of(view, site)
        cdef float coverage = view.coverage[offset], distance = self.squared_distance(site)
        if coverage == 0:
            return
        handicap *= 1 + self.gap_penalty * (1 - coverage)
        handicap *= 1 + self.nearness * sqrtf(sqrtf(distance))
        cdef float bound = self.best_score / handicap, energy = 0
        if self.canvas.has_given:
            energy = self.given_error(view, offset)
            if energy >= bound and self.best.bank >= 0:
                return
        cdef float room = bound - energy, rest = self.query.energy(view, offset, room)
        energy += rest
        if rest < room or self.best.bank < 0:
            self.best, self.best_score, self.best_energy = site, energy * handicap, energy

    cdef float given_error(self, const BankView* view, Py_ssize_t offset) noexcept nogil:
        """The cost of a candidate in the channels that the pixel itself has."""
        cdef Py_ssize_t channel
        cdef float error, total = 0
        for channel in range(self.canvas.n_channels):
            error = self.canvas.given[self.pixel, channel] - feature(view, channel, offset)
            if error == error:
                total += fabsf(error) if self.query.l1 else error * error
        return GIVEN_WEIGHT * total / self.canvas.n_channels

    cdef void record(self) noexcept nogil:
        """Note the best source, and carry some of its error in brightness over as a correction."""
        cdef const BankView* view = &self.banks.views[self.best.bank]
        cdef Py_ssize_t channel
        cdef double energy = self.best_energy
        cdef float error = 0
        site_of(self.canvas, self.pixel)[0] = self.best
        self.canvas.energy[self.pixel] = energy if self.query.l1 else sqrt(energy)
        for channel in range(self.canvas.n_channels):
            if self.bias_share:
                error = self.query.mean_error(view, offset_of(view, self.best), channel)
            self.canvas.correction[self.pixel, channel] = min(
                max(self.bias_share * error, -self.max_bias), self.max_bias
            )

    cdef inline float squared_distance(self, Site site) noexcept nogil:
        """From the pixel to a site."""
        if not self.has_own:
            return 0
        if site.bank:
            return self.elsewhere * self.elsewhere
        cdef float planes = site.plane - self.here.plane, rows = site.row - self.here.row
        cdef float columns = site.column - self.here.column
        return planes * planes + rows * rows + columns * columns
