"""The exact method's search: the true minimiser of E_T over every candidate (sections 2 and 3).

A query is the list of a pixel's valid terms, each with its value and its weight in the energy.
The SIMD loop sums them for blocks of adjacent candidates, and abandons a block as soon as all its
sums exceed the best so far, which starts from the sources of the pixel's neighbours.
"""

cimport cython

import numpy as np

from libc.float cimport FLT_MAX
from libc.math cimport fabs, sqrt
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy

from .simd cimport LANES, Loops, Term, current_loops
from .state cimport (
    BankView, Banks, Canvas, Search, Site, continued, feature, inside, offset_of, site_at, site_of
)

cdef enum:
    BATCH = 128  # blocks scanned under one bound; their sums stay in the first-level cache

# Sums this close, relatively, are tied: equal energies differ that much in float32.
cdef float TIE = 1 + 2.0 ** -17


cdef struct Entry:
    # One valid term of one channel, wherever it may lie in a bank.
    Py_ssize_t plane
    int32_t step[3]
    float value
    double weight


cdef inline bint readable(const BankView* view, Py_ssize_t offset) noexcept nogil:
    """Whether a term stays within the bank for every block that starts on a usable pixel."""
    return (view.lowest <= offset + view.blocks[0]
            and offset + view.blocks[view.n_blocks - 1] + 2 * LANES - 2 <= view.highest)


@cython.final
cdef class ExhaustiveSearch(Search):
    """Search `banks` for the pixels of `canvas` under an `Energy`.

    `unit` turns a difference of canvas values into a fraction of the training range.
    The support shrinks until `fewest` candidates count, or one that matches exactly.
    A filled pixel's correction is the mean of its `n_ties` tied candidates less the first.
    """

    cdef const Loops* loops
    cdef bint l1, average_ties
    cdef double unit
    cdef const double[::1] order_weight
    # The energy's terms, and the taps of the features that they read.
    cdef const int32_t[:, ::1] anchor
    cdef const Py_ssize_t[::1] term_feature, term_count, term_shell, term_offset
    cdef const Py_ssize_t[::1] feature_order, first_tap, tap_offset
    cdef const float[::1] tap_factor
    # The current query.
    cdef object memory
    cdef Entry* entries
    cdef Term* terms
    cdef Py_ssize_t n_entries
    cdef Py_ssize_t[::1] valid, order_count
    cdef float best
    cdef Py_ssize_t n_counted, fewest
    # What `find` found for each pixel, which `accept` makes the pixel's own.
    cdef int32_t[:, ::1] found_site
    cdef int64_t[::1] found_ties
    cdef double[:, ::1] found_correction
    cdef double[::1] found_energy
    cdef uint8_t[::1] fresh
    cdef const Py_ssize_t[::1] reach
    cdef readonly int64_t[::1] n_ties

    def __init__(self, Canvas canvas, Banks banks, energy, reach, double unit, bint average_ties,
                 Py_ssize_t fewest):
        cdef Py_ssize_t n = canvas.n_pixels
        self.canvas, self.banks, self.loops = canvas, banks, current_loops()
        self.l1, self.order_weight = energy.l1, energy.order_weights
        self.unit, self.average_ties, self.reach = unit, average_ties, reach
        self.fewest = fewest
        terms, features = energy.terms, energy.features
        self.anchor, self.term_feature = terms.anchors, terms.features
        self.term_count, self.term_shell = terms.counts, terms.shells
        self.term_offset = canvas.grid.offsets(terms.anchors)
        self.feature_order, self.first_tap = features.orders, features.first_taps
        self.tap_offset, self.tap_factor = canvas.grid.offsets(features.taps), features.factors
        self.valid = np.empty(self.anchor.shape[0], np.intp)
        self.order_count = np.empty(self.order_weight.shape[0], np.intp)
        self.reserve(max(self.anchor.shape[0], canvas.n_adjacent) * canvas.n_channels + 1)
        self.found_site = np.full((n, 4), -1, np.int32)
        self.found_ties, self.n_ties = np.zeros((2, n), np.int64)
        self.found_correction = np.zeros((n, canvas.n_channels))
        self.found_energy = np.zeros(n)
        self.fresh = np.zeros(n, np.uint8)

    cdef void reserve(self, Py_ssize_t n_entries) except *:
        cdef uint8_t[::1] memory = np.empty(n_entries * (sizeof(Entry) + sizeof(Term)), np.uint8)
        self.memory = memory
        self.entries = <Entry*>&memory[0]
        self.terms = <Term*>(self.entries + n_entries)

    def revisit(self, const int32_t[::1] pixels, Py_ssize_t effort, bint refill):
        """Search for `pixels` in turn, for about `effort` terms; return how many were done."""
        cdef Py_ssize_t done = 0
        self.effort = 0
        with nogil:
            while done < pixels.shape[0] and self.effort < effort:
                self.find(pixels[done])
                if refill:
                    self.accept(pixels[done])
                done += 1
        return done

    def total_energy(self):
        """The sum of the energies that were last found."""
        return float(np.sum(self.found_energy))

    cdef double find(self, Py_ssize_t pixel) noexcept nogil:
        if self.fresh[pixel]:
            return self.found_energy[pixel]
        cdef Py_ssize_t at = self.canvas.flat[pixel]
        cdef Py_ssize_t n_valid = self.list_valid(at)
        while n_valid:
            self.ask(at, n_valid)
            self.search(pixel)
            if self.n_counted >= self.fewest or self.best == 0:
                break
            n_valid = self.shrink(n_valid)
        if not n_valid:
            self.ask_for_centre(at)
            self.search(pixel)
        self.found_energy[pixel] = self.measure((<Site*>&self.found_site[pixel, 0])[0])
        self.fresh[pixel] = True
        return self.found_energy[pixel]

    cdef void accept(self, Py_ssize_t pixel) noexcept nogil:
        cdef Py_ssize_t i, channel, other, at = self.canvas.flat[pixel]
        cdef Site site = (<Site*>&self.found_site[pixel, 0])[0]
        cdef const BankView* view = &self.banks.views[site.bank]
        cdef bint changed = self.canvas.weight[at] == 0
        cdef double correction
        cdef float value
        site_of(self.canvas, pixel)[0] = site
        self.canvas.energy[pixel] = self.found_energy[pixel]
        self.canvas.weight[at] = 1
        self.n_ties[pixel] = self.found_ties[pixel]
        for channel in range(self.canvas.n_channels):
            correction = self.found_correction[pixel, channel] / self.found_ties[pixel]
            self.canvas.correction[pixel, channel] = correction
            value = feature(view, channel, offset_of(view, site)) + correction
            changed |= value != self.canvas.planes[channel, at]
            self.canvas.planes[channel, at] = value
        if changed:
            for i in range(self.reach.shape[0]):
                other = self.canvas.slot[at + self.reach[i]]
                if other >= 0:
                    self.fresh[other] = False

    cdef Py_ssize_t list_valid(self, Py_ssize_t at) noexcept nogil:
        """List the terms that read only known or filled pixels, and count them."""
        cdef Py_ssize_t term, tap, kind, n = 0
        cdef bint valid
        for term in range(self.anchor.shape[0]):
            kind, valid = self.term_feature[term], True
            for tap in range(self.first_tap[kind], self.first_tap[kind + 1]):
                valid &= self.canvas.weight[at + self.term_offset[term] + self.tap_offset[tap]] > 0
            self.valid[n] = term
            n += valid
        return n

    cdef Py_ssize_t shrink(self, Py_ssize_t n_valid) noexcept nogil:
        """Drop the valid terms that reach farthest, and count the rest."""
        cdef Py_ssize_t i, n = 0, outermost = 0
        for i in range(n_valid):
            outermost = max(outermost, self.term_shell[self.valid[i]])
        for i in range(n_valid):
            self.valid[n] = self.valid[i]
            n += self.term_shell[self.valid[i]] < outermost
        return n

    cdef void add_entry(self, Py_ssize_t plane, const int32_t* step, float value,
                        double weight) noexcept nogil:
        cdef Entry* entry = &self.entries[self.n_entries]
        entry.plane, entry.value, entry.weight = plane, value, weight
        memcpy(entry.step, step, sizeof(entry.step))
        self.n_entries += 1

    cdef void start_query(self) noexcept nogil:
        """Begin with a weightless term on the centre, whose NaN rules out unusable candidates."""
        cdef int32_t centre[3]
        centre[:] = [0, 0, 0]
        self.n_entries = 0
        self.add_entry(0, centre, 0, 0)

    cdef inline Py_ssize_t order_of(self, Py_ssize_t term) noexcept nogil:
        return self.feature_order[self.term_feature[term]]

    cdef void ask(self, Py_ssize_t at, Py_ssize_t n_valid) noexcept nogil:
        """Build the query from the valid terms."""
        cdef Py_ssize_t i, order, start = 0, stop
        self.order_count[:] = 0
        for i in range(n_valid):
            self.order_count[self.order_of(self.valid[i])] += self.term_count[self.valid[i]]
        self.start_query()
        for order in range(self.order_count.shape[0]):
            stop = start
            while stop < n_valid and self.order_of(self.valid[stop]) == order:
                stop += 1
            if stop > start:
                self.ask_order(at, start, stop, self.order_weight[order] / self.order_count[order])
            start = stop

    cdef void ask_order(self, Py_ssize_t at, Py_ssize_t start, Py_ssize_t stop,
                        double weight) noexcept nogil:
        """Add one order's terms a channel at a time: distinct pixels rule out candidates sooner."""
        cdef Py_ssize_t i, channel, term, kind, tap, n_channels = self.canvas.n_channels
        cdef float value
        for channel in range(n_channels):
            for i in range(start, stop):
                term = self.valid[i]
                kind, value = self.term_feature[term], 0
                for tap in range(self.first_tap[kind], self.first_tap[kind + 1]):
                    value += self.tap_factor[tap] * self.canvas.planes[
                        channel, at + self.term_offset[term] + self.tap_offset[tap]
                    ]
                self.add_entry(kind * n_channels + channel, &self.anchor[term, 0], value,
                               weight * self.term_count[term] / n_channels)

    cdef void ask_for_centre(self, Py_ssize_t at) noexcept nogil:
        """With no support left, compare a candidate's own value with the pixel's neighbours."""
        cdef Py_ssize_t i, channel, other
        self.start_query()
        for i in range(self.canvas.n_adjacent):
            other = at + self.canvas.adjacent[i]
            if self.canvas.weight[other] > 0:
                for channel in range(self.canvas.n_channels):
                    self.add_entry(
                        channel, self.entries[0].step, self.canvas.planes[channel, other], 0
                    )
        for i in range(1, self.n_entries):
            self.entries[i].weight = 1.0 / (self.n_entries - 1)

    cdef void aim(self, const BankView* view) noexcept nogil:
        """Turn the query into terms at the offsets of one bank."""
        cdef Py_ssize_t i, offset
        cdef Entry* entry
        for i in range(self.n_entries):
            entry = &self.entries[i]
            offset = offset_of(view, Site(0, entry.step[0], entry.step[1], entry.step[2]))
            offset += entry.plane * view.size
            assert readable(view, offset)
            self.terms[i] = Term(offset, entry.value, entry.weight)

    cdef void search(self, Py_ssize_t pixel) noexcept nogil:
        cdef ptrdiff_t blocks[BATCH]
        cdef float sums[BATCH * LANES]
        cdef const BankView* view
        cdef Py_ssize_t bank, start, i, n
        cdef float bound = FLT_MAX
        cdef bint counting
        self.best, self.n_counted = FLT_MAX, 0
        for bank in range(self.banks.n_banks):
            view = &self.banks.views[bank]
            self.aim(view)
            bound = min(bound, self.warm_bound(pixel, bank))
            start = 0
            while start < view.n_blocks:
                n = min(view.n_blocks - start, BATCH)
                memcpy(blocks, view.blocks + start, n * sizeof(ptrdiff_t))
                # Until enough candidates are seen to count, none may be abandoned.
                counting = 1 < self.fewest and self.n_counted < self.fewest
                n = self.loops.scan(view.features, self.terms, self.n_entries, self.l1,
                                    FLT_MAX if counting else bound, blocks, n, sums)
                for i in range(n * LANES):
                    self.n_counted += sums[i] <= FLT_MAX
                    if sums[i] <= bound:
                        self.consider(pixel, bank, blocks[i // LANES] + i % LANES, sums[i])
                        bound = min(bound, self.best * TIE)
                start += BATCH
            self.effort += (view.n_blocks + 1) * self.n_entries

    cdef float warm_bound(self, Py_ssize_t pixel, Py_ssize_t bank) noexcept nogil:
        """A bound on the best sum in a bank, from the sources of the pixel and its neighbours."""
        cdef ptrdiff_t blocks[27]
        cdef float sums[27 * LANES]
        cdef const BankView* view = &self.banks.views[bank]
        cdef Py_ssize_t i, n = 0
        cdef float least = FLT_MAX
        cdef Site site = (<Site*>&self.found_site[pixel, 0])[0]
        for i in range(self.canvas.n_adjacent + 1):
            if i:
                site = continued(self.canvas, pixel, i - 1)
            if site.bank == bank and inside(view, site):
                blocks[n] = offset_of(view, site)
                n += feature(view, 0, blocks[n]) == feature(view, 0, blocks[n])  # not NaN
        n = self.loops.scan(
            view.features, self.terms, self.n_entries, self.l1, least, blocks, n, sums
        )
        for i in range(n * LANES):
            if sums[i] * TIE < least:
                least = sums[i] * TIE
        return least

    cdef void consider(self, Py_ssize_t pixel, Py_ssize_t bank, Py_ssize_t offset,
                       float total) noexcept nogil:
        """Count a candidate that beats the best so far or ties with it."""
        cdef const BankView* view = &self.banks.views[bank]
        cdef Site* first = <Site*>&self.found_site[pixel, 0]
        cdef const BankView* first_view
        cdef Py_ssize_t channel
        if total * TIE < self.best or self.best == FLT_MAX:
            first[0] = site_at(view, bank, offset)
            self.found_ties[pixel] = 1
            for channel in range(self.canvas.n_channels):
                self.found_correction[pixel, channel] = 0
        else:
            self.found_ties[pixel] += 1
            first_view = &self.banks.views[first.bank]
            for channel in range(self.canvas.n_channels if self.average_ties else 0):
                self.found_correction[pixel, channel] += (
                    <double>feature(view, channel, offset)
                    - feature(first_view, channel, offset_of(first_view, first[0]))
                )
        self.best = min(self.best, total)

    cdef double measure(self, Site site) noexcept nogil:
        """E_T of one candidate in double precision, which keeps rounding out of the priorities."""
        cdef const BankView* view = &self.banks.views[site.bank]
        cdef Py_ssize_t i, offset = offset_of(view, site)
        cdef double error, total = 0
        self.aim(view)
        for i in range(self.n_entries):
            error = <double>self.entries[i].value - feature(view, 0, offset + self.terms[i].offset)
            total += self.entries[i].weight * (fabs(error) if self.l1 else error * error)
        return self.unit * (total if self.l1 else sqrt(total))
