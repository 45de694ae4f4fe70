"""PatchMatch on the paper's energy: E_T is computed for a few likely candidates instead of all.

A pixel's candidates are, in this order:

1. its present source, and those that its neighbours' sources continue to (propagation);
2. the continuations of its neighbours' runners-up (k-coherence);
3. the dominant offsets of the whole hole, and their multiples;
4. random samples round the pixel and anywhere, which a `Sieve` thins out (random search);
5. random samples round the best source so far (local search).

A candidate's cost is its energy times penalties for being far away, for reading unusable pixels,
for having too little or too much texture, for having been copied already and for breaking a copy
off. Random numbers come from a counter, so they are the same on every run. `_patches.search` has
the references.
"""

cimport cython

import numpy as np

from .tables import Searched

from libc.float cimport FLT_MAX
from libc.math cimport fabsf, sqrt, sqrtf
from libc.stdint cimport int32_t, uint8_t, uint64_t

from .costs cimport distance_factor, gap_factor, scramble, texture_factor
from .query cimport GuideTerm, Query, Sieve, offer
from .simd cimport LANES
from .state cimport (
    BankView, Banks, Search, Site, continued, feature, inside, moved, offset_of, paste, same,
    site_at, site_of, usable
)
from .warping cimport Point, site_near

cdef enum:
    MOST_PROPOSALS = 27  # the pixel's own source, and one for each neighbour in a volume
    N_RADII = 3  # random samples take turns at a radius, half of it and a quarter
    SIFTED = 8  # of so many blocks of random samples, one gets a second look
    PERIODS_TRIED = 4  # by a pixel, in turn; a good one spreads through its neighbours
    MOST_MULTIPLES = 4  # of a period that a source may lie away, in either sense
    MOST_USES = 16  # of a source pixel, that are penalised
    MEMORY = 256  # places for the candidates that a pixel has tried

# A candidate is dropped on its values if it would lose even with this share of the best one's E_S.
# Few candidates do that much better on differences while they do worse on values.
cdef float LEAST_STRUCTURE = 0.7
# A pixel's own known channels say more about it than the guesses that make up its patch.
cdef float GIVEN_WEIGHT = 8
cdef float ROUGHER = 3  # than the boundary foretells, a source may be at no cost
cdef float MOST_EXCESS = 2.5  # beyond that, a source is no less likely for being rougher still
# The share of a patch's own texture that is expected in any case. With less, thin lines break off;
# with more, a rough patch begets a rougher one.
cdef float INHERITED = 0.6
cdef float PRIOR_SHARE = 0.5  # the most that the boundary's term adds to an error in values
cdef float ONE = 1, TINY = 1e-9  # literals would be doubles


cdef inline int32_t spread(uint64_t bits, int32_t radius) noexcept nogil:
    """A number from -radius to radius, from the lowest 20 bits."""
    return <int32_t>((bits & 0xFFFFF) * (2 * <uint64_t>radius + 1) >> 20) - radius


cdef inline bint is_straight(const int32_t* step) noexcept nogil:
    return (step[0] != 0) + (step[1] != 0) + (step[2] != 0) == 1


cdef inline Py_ssize_t below(uint64_t bits, Py_ssize_t n) noexcept nogil:
    """A number from 0 to n - 1."""
    return <Py_ssize_t>((bits >> 12) * (n / <double>(<uint64_t>1 << 52)))


@cython.final
cdef class PatchMatch(Search):
    """A search of `banks` for the nearest neighbours of the hole pixels of a query's canvas.

    One search serves one thread. `seed` picks its random samples.
    """

    cdef Query query
    cdef Sieve sieve
    cdef uint64_t seed, counter
    cdef bint has_own, samples_all
    cdef bint all_pixels, seams  # which are searched, besides those that have no source
    cdef int32_t own_origin[3]
    cdef int32_t radius
    cdef float elsewhere, distance_penalty, coherence, gap_penalty
    cdef float offset_share, max_offset, filled_weight
    cdef float texture_penalty, cost_noise, phase_bonus
    cdef float lean[3]
    cdef float reuse_penalty, excess_penalty
    cdef bint leans
    cdef uint8_t[::1] uses  # how often this scan has copied each pixel of the first bank
    cdef GuideTerm guide
    cdef int n_near, n_far, n_local
    cdef const int32_t[:, ::1] shifts
    cdef const float[:, ::1] periods
    cdef Py_ssize_t period  # the last that was tried
    # The pixel being searched: where it lies in its own picture's bank, and its best source.
    cdef Py_ssize_t pixel
    cdef Site here, best
    cdef float best_cost, best_energy, best_structure, per_texture, per_expected
    # By pixel, the sources that matched its values best, in order; and the costs of this one's.
    cdef int32_t[:, :, ::1] coherent
    cdef float[::1] runner_up_costs
    cdef float worst_runner_up
    cdef Py_ssize_t n_coherent
    cdef uint64_t tried[MEMORY]
    cdef uint64_t n_searched

    def __init__(self, Query query, Banks banks, settings, uint64_t seed,
                 GuideTerm guide=None):
        self.query, self.canvas, self.banks = query, query.canvas, banks
        self.sieve = Sieve(query, settings.gap_penalty)
        self.seed = self.counter = scramble(seed)
        self.has_own = settings.own_origin is not None
        if self.has_own:
            self.own_origin = settings.own_origin
        self.radius, self.elsewhere = settings.radius, settings.elsewhere
        self.shifts, self.periods = settings.shifts, settings.periods
        self.n_near, self.n_far = settings.n_near, settings.n_far
        self.samples_all = settings.samples_all
        self.offset_share, self.max_offset = settings.offset_share, settings.max_offset
        self.n_local, self.filled_weight = settings.n_local, settings.filled_weight
        self.distance_penalty, self.coherence = settings.distance_penalty, settings.coherence
        self.gap_penalty, self.phase_bonus = settings.gap_penalty, settings.phase_bonus
        self.all_pixels = settings.searched == Searched.ALL
        self.seams = settings.searched == Searched.SEAMS
        self.texture_penalty = settings.texture_penalty
        self.cost_noise = settings.cost_noise / 2.0 ** 20
        self.lean, self.leans = settings.lean, any(settings.lean)
        self.excess_penalty = settings.excess_penalty
        self.reuse_penalty, self.guide = settings.reuse_penalty, guide
        if self.reuse_penalty:
            self.uses = np.zeros(banks.views[0].size, np.uint8)
        self.n_coherent = settings.n_coherent
        if self.n_coherent:
            self.coherent = np.full((self.canvas.n_pixels, self.n_coherent, 4), -1, np.int32)
            self.runner_up_costs = np.empty(self.n_coherent, np.float32)

    def refill(self, const int32_t[::1] pixels, Py_ssize_t effort):
        """Fill `pixels` again in turn, for about `effort` terms; return how many were done."""
        cdef Py_ssize_t done = 0
        self.effort = 0
        with nogil:
            while done < pixels.shape[0] and self.effort < effort:
                if self.all_pixels or not self.is_settled(pixels[done]):
                    self.find(pixels[done])
                    self.accept(pixels[done])
                else:
                    self.keep(pixels[done])
                done += 1
        return done

    def rate(self, const int32_t[::1] pixels):
        """The sum under E_T's root for some pixels' present sources."""
        cdef double[::1] out = np.empty(pixels.shape[0])
        cdef Py_ssize_t i
        cdef Site site
        cdef const BankView* view
        with nogil:
            for i in range(pixels.shape[0]):
                self.start(pixels[i])
                site = site_of(self.canvas, pixels[i])[0]
                view = &self.banks.views[site.bank]
                out[i] = (self.query.part(0, view, offset_of(view, site), FLT_MAX)
                          + self.query.structure(view, offset_of(view, site), FLT_MAX))
        return np.asarray(out)

    cdef inline void start(self, Py_ssize_t pixel) noexcept nogil:
        cdef const int32_t* point = &self.canvas.point[pixel, 0]
        cdef Py_ssize_t rank
        self.pixel, self.n_searched = pixel, self.n_searched + 1
        self.here = moved(Site(0, point[0], point[1], point[2]),
                          self.own_origin[0], self.own_origin[1], self.own_origin[2])
        self.best, self.best_cost, self.best_structure = Site(-1, 0, 0, 0), FLT_MAX, 0
        self.worst_runner_up = FLT_MAX if self.n_coherent else 0
        for rank in range(self.n_coherent):
            self.runner_up_costs[rank] = FLT_MAX
        self.query.start(self.canvas.flat[pixel])
        if self.guide is not None:
            self.guide.start(point)
        if self.texture_penalty or self.guide is not None:
            self.expect(self.query.mean(self.canvas.n_channels))

    cdef inline void expect(self, float texture) noexcept nogil:
        """Set the least and the most texture of a source, from that of the pixel's patch."""
        self.per_texture, self.per_expected = ONE / (texture + TINY), 0
        if self.guide is not None and self.guide.texture() > TINY:
            self.per_expected = ONE / max(self.guide.texture(), INHERITED * texture)

    cdef double find(self, Py_ssize_t pixel) noexcept nogil:
        cdef Py_ssize_t i
        self.start(pixel)
        self.propagate()
        if self.n_coherent:
            self.try_k_coherence()
        self.try_shifts()
        if self.samples_all or site_of(self.canvas, pixel).bank < 0 or self.is_drawn(pixel):
            self.random_search()
        if self.best.bank < 0:
            self.find_any()
        for i in reversed(range(self.n_local)):
            self.consider(self.near(self.best, 1 << i % N_RADII), 1)
        self.record()
        self.effort += self.query.n_strips * self.canvas.n_planes * (
            4 + 2 * self.n_coherent + self.n_near + self.n_far + self.n_local
            + self.shifts.shape[0] + PERIODS_TRIED
        )
        return self.canvas.energy[pixel]

    cdef void accept(self, Py_ssize_t pixel) noexcept nogil:
        paste(self.canvas, self.banks, pixel, self.filled_weight)
        self.keep(pixel)

    cdef inline void keep(self, Py_ssize_t pixel) noexcept nogil:
        """Count a pixel as filled from its present source, whose values it has."""
        cdef Py_ssize_t offset
        self.canvas.weight[self.canvas.flat[pixel]] = self.filled_weight
        if self.reuse_penalty and not site_of(self.canvas, pixel).bank:
            offset = offset_of(&self.banks.views[0], site_of(self.canvas, pixel)[0])
            self.uses[offset] += self.uses[offset] < MOST_USES

    cdef inline bint is_drawn(self, Py_ssize_t pixel) noexcept nogil:
        """Whether a guide shows a pixel finer than any coarser level could see."""
        return self.guide is not None and self.guide.resolves(&self.canvas.point[pixel, 0])

    cdef bint is_settled(self, Py_ssize_t pixel) noexcept nogil:
        """Whether a pixel has a source, and lies on no seam that is searched."""
        cdef Site site = site_of(self.canvas, pixel)[0]
        cdef Py_ssize_t i
        for i in range(self.canvas.n_adjacent if self.seams else 0):
            if not same(site, continued(self.canvas, pixel, i)):
                return False
        return site.bank >= 0 and not self.is_drawn(pixel)

    cdef void propagate(self) noexcept nogil:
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

    cdef void try_shifts(self) noexcept nogil:
        cdef const int32_t* point = &self.canvas.point[self.pixel, 0]
        cdef Py_ssize_t i
        for i in range(self.shifts.shape[0]):
            self.consider(moved((<Site*>&self.shifts[i, 0])[0], point[0], point[1], point[2]), 1)
        for _ in range(min(self.periods.shape[0], PERIODS_TRIED)):
            self.period = self.period + 1 if self.period + 1 < self.periods.shape[0] else 0
            self.consider(self.in_phase(&self.periods[self.period, 0]), 1 - self.phase_bonus)

    cdef inline Site in_phase(self, const float* period) noexcept nogil:
        """The nearest usable site that lies a whole number of periods away, if there is one."""
        cdef Site site
        cdef int i, times
        for i in range(2 * MOST_MULTIPLES):
            times = -(i // 2 + 1) if i % 2 else i // 2 + 1
            site = site_near(0, Point(self.here.plane + times * period[0],
                                      self.here.row + times * period[1],
                                      self.here.column + times * period[2]))
            if usable(self.banks, site):
                break
        return site

    cdef inline Site* runner_up(self, Py_ssize_t pixel, Py_ssize_t rank) noexcept nogil:
        return <Site*>&self.coherent[pixel, rank, 0]

    cdef void try_k_coherence(self) noexcept nogil:
        """Consider the continuations of the runners-up of the pixel's nearest neighbours."""
        cdef Py_ssize_t i, rank, other, at = self.canvas.flat[self.pixel]
        cdef const int32_t* step
        cdef Site site
        for i in range(self.canvas.n_adjacent):
            other, step = self.canvas.slot[at + self.canvas.adjacent[i]], self.canvas.steps[i]
            if other >= 0 and is_straight(step) and self.runner_up(other, 0).bank >= 0:
                for rank in range(self.n_coherent):
                    site = self.runner_up(other, rank)[0]
                    self.consider(moved(site, -step[0], -step[1], -step[2]), 1)

    cdef void keep_runner_up(self, Site site, float score) noexcept nogil:
        cdef Py_ssize_t rank = self.n_coherent - 1
        while rank and self.runner_up_costs[rank - 1] > score:
            self.runner_up_costs[rank] = self.runner_up_costs[rank - 1]
            self.runner_up(self.pixel, rank)[0] = self.runner_up(self.pixel, rank - 1)[0]
            rank -= 1
        self.runner_up_costs[rank] = score
        self.runner_up(self.pixel, rank)[0] = site
        self.worst_runner_up = self.runner_up_costs[self.n_coherent - 1]

    cdef inline bint is_new(self, Site site, Py_ssize_t offset) noexcept nogil:
        """Whether this pixel has not tried a site, as far as it remembers."""
        cdef uint64_t key = ((<uint64_t>offset << 8) + site.bank + (self.n_searched << 44))
        cdef uint64_t* place = &self.tried[key * 0x9E3779B97F4A7C15ULL >> 56]
        if place[0] == key:
            return False
        place[0] = key
        return True

    cdef void find_any(self) noexcept nogil:
        """If all candidates were unusable, take the first usable pixel of a random search."""
        cdef const BankView* view
        cdef int32_t bank
        while self.best.bank < 0:
            bank = self.any_bank()
            view = &self.banks.views[bank]
            self.consider(site_at(view, bank, self.any_block(view) + self.draw() % LANES), 1)

    cdef inline uint64_t draw(self) noexcept nogil:
        self.counter += 0x9E3779B97F4A7C15ULL
        return scramble(self.counter)

    cdef inline Site near(self, Site site, int32_t radius) noexcept nogil:
        cdef uint64_t bits = self.draw()
        return moved(site, spread(bits >> 40, radius) if self.canvas.ndim > 2 else 0,
                     spread(bits >> 20, radius) if self.canvas.ndim > 1 else 0,
                     spread(bits, radius))

    cdef void random_search(self) noexcept nogil:
        """Sift blocks round the pixel, and blocks anywhere in one of the banks."""
        cdef int32_t bank = self.any_bank() if self.n_far else 0
        cdef const BankView* view = &self.banks.views[0]
        cdef float far = self.radius * <float>self.radius
        cdef Site site
        for _ in range(self.n_near):
            site = self.near(self.here, self.radius >> ((self.counter >> 48) * N_RADII >> 16))
            site.column = max(site.column - LANES // 2, 0)
            if inside(view, site):
                offer(self.sieve, offset_of(view, site), distance_factor(
                    self.distance_penalty, self.squared_distance(moved(site, 0, 0, LANES // 2))
                ))
        if bank:
            self.try_sifted(0)
        view = &self.banks.views[bank]
        for _ in range(self.n_far):
            offer(self.sieve, self.any_block(view), distance_factor(self.distance_penalty, far))
        self.try_sifted(bank)

    cdef void try_sifted(self, int32_t bank) noexcept nogil:
        cdef const BankView* view = &self.banks.views[bank]
        if not self.sieve.n_blocks:
            return
        cdef const float* given = NULL
        if self.canvas.has_given:
            given = &self.canvas.given[self.pixel, 0]
        elif self.guide is not None and self.guide.leads:
            given = self.guide.colour()
        self.sieve.sift(view, given)
        for _ in range(min(1 + self.sieve.n_blocks // SIFTED, self.sieve.n_blocks)):
            self.consider(site_at(view, bank, self.sieve.take_best()), 1)
        self.sieve.n_blocks = 0

    cdef int32_t any_bank(self) noexcept nogil:
        """A random bank, with a chance in proportion to its blocks of candidates."""
        cdef Py_ssize_t block = below(self.draw(), self.banks.n_blocks)
        cdef int32_t middle, low = 0, high = self.banks.n_banks
        while high - low > 1:
            middle = (low + high) // 2
            if self.banks.views[middle].blocks_before <= block:
                low = middle
            else:
                high = middle
        return low

    cdef inline Py_ssize_t any_block(self, const BankView* view) noexcept nogil:
        return view.blocks[below(self.draw(), view.n_blocks)]

    cdef inline uint64_t noise_bits(self, Site site) noexcept nogil:
        """Random bits that depend on the seed and on the offset to a site, and nothing else."""
        cdef uint64_t step = ((site.plane - self.here.plane) * 4099 + site.bank * 61LL) * 4099
        step = (step + site.row - self.here.row) * 4099 + site.column - self.here.column
        return scramble(step + self.seed)

    cdef inline void consider(self, Site site, float penalty) noexcept nogil:
        if site.bank < 0:
            return
        cdef const BankView* view = &self.banks.views[site.bank]
        if not inside(view, site):
            return
        cdef Py_ssize_t offset = offset_of(view, site)
        cdef float coverage = view.coverage[offset]
        if coverage == 0 or not self.is_new(site, offset) and self.best.bank >= 0:
            return
        penalty *= gap_factor(self.gap_penalty, coverage)
        penalty *= distance_factor(self.distance_penalty, self.squared_distance(site))
        penalty *= texture_factor(self.texture_penalty,
                                  feature(view, self.canvas.n_channels, offset) * self.per_texture)
        if self.reuse_penalty and not site.bank:
            penalty *= ONE + self.reuse_penalty * self.uses[offset]
        if self.per_expected:
            penalty *= self.excess_factor(feature(view, self.canvas.n_channels, offset))
        if self.leans and not site.bank:
            penalty *= self.direction_factor(site)
        if self.cost_noise:
            penalty *= ONE + self.cost_noise * <int32_t>(self.noise_bits(site) >> 44)
        self.weigh(&site, view, offset, penalty)

    cdef void weigh(self, const Site* site, const BankView* view, Py_ssize_t offset,
                    float penalty) noexcept nogil:
        """Keep a usable site if it is the best so far, or a runner-up."""
        cdef float per_penalty = ONE / penalty, energy = 0
        cdef float bound = self.best_cost * per_penalty
        cdef float room = bound - LEAST_STRUCTURE * self.best_structure
        cdef float most = max(room, self.worst_runner_up * per_penalty)
        if self.canvas.has_given:
            energy = self.given_error(view, offset)
        if self.guide is not None and self.guide.leads:
            energy += self.guide.error(site[0], most)
        energy += self.query.part(0, view, offset, most - energy)
        if self.guide is not None and not self.guide.leads and energy < most:
            energy += self.prior_error(site, energy, most - energy)
        if energy < self.worst_runner_up * per_penalty:
            self.keep_runner_up(site[0], energy * penalty)
        if energy >= room and self.best.bank >= 0:
            return
        cdef float structure = self.query.structure(view, offset, bound - energy)
        if structure < bound - energy or self.best.bank < 0:
            self.best, self.best_structure = site[0], structure
            self.best_energy = energy + structure
            self.best_cost = self.best_energy * penalty

    cdef inline float prior_error(self, const Site* site, float energy, float bound) noexcept nogil:
        """The term of a guide that is only a guess, and so must not overrule a close match."""
        cdef float most = PRIOR_SHARE * energy
        return min(self.guide.error(site[0], min(bound, most)), most)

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
            if self.offset_share:
                error = self.query.mean_error(view, offset_of(view, self.best), channel)
            self.canvas.correction[self.pixel, channel] = min(
                max(self.offset_share * error, -self.max_offset), self.max_offset
            )

    cdef inline float squared_distance(self, Site site) noexcept nogil:
        """The squared distance from the pixel being searched to a site."""
        if not self.has_own:
            return 0
        if site.bank:
            return self.elsewhere * self.elsewhere
        cdef float planes = site.plane - self.here.plane, rows = site.row - self.here.row
        cdef float columns = site.column - self.here.column
        return planes * planes + rows * rows + columns * columns

    cdef inline float excess_factor(self, float texture) noexcept nogil:
        """The factor by which a candidate's cost grows if it is far rougher than is expected."""
        cdef float excess = max(texture * self.per_expected - ROUGHER, 0)
        return ONE + self.excess_penalty * min(excess, MOST_EXCESS)

    cdef inline float direction_factor(self, Site site) noexcept nogil:
        """The factor by which a candidate's cost grows if it lies against the search's lean."""
        cdef float planes = site.plane - self.here.plane, rows = site.row - self.here.row
        cdef float columns = site.column - self.here.column
        return ONE - (self.lean[0] * planes + self.lean[1] * rows + self.lean[2] * columns) / sqrtf(
            planes * planes + rows * rows + columns * columns + ONE
        )
