"""Joining pieces by graph cuts: expansion moves on a nearest-neighbour field.

A piece is a set of hole pixels whose sources lie at one shift, which is named by its origin: the
site that the canvas's first pixel would copy. Where two pieces meet, the seam costs the Sobolev
norm of what they disagree by on each of its sides: in values, and in first differences. A seam with
the known pixels has only one side to compare.

In an expansion move, each of some pixels either keeps its source or takes that of one piece. The
best such move is a minimum cut. `_patches.pieces` has the references.
"""

cimport cython

import numpy as np

from libc.math cimport sqrtf
from libc.stdint cimport int32_t

from .maxflow cimport SOURCE, Graph, Node, link
from .state cimport (
    BankView, Banks, Canvas, Site, feature, flattened, inside, moved, offset_of, paste, same,
    site_of, usable
)

cdef float FORBIDDEN = 1e4  # the cost of a source that has no descriptor
cdef int32_t FREE_USES = 2, MOST_EXCESS = 6  # of a source pixel; only those between cost more
cdef float ONE = 1, HALF = 0.5  # literals would be doubles


cdef struct Copy:
    # A pixel of some planes, as it is seen with a correction added to its channels.
    const float* values
    const float* correction
    Py_ssize_t size  # of a plane
    Py_ssize_t steps[3]  # to the next pixel along each axis, the last axis first


cdef inline Copy beside(Copy copy, int arc) noexcept nogil:
    """The pixel of a copy at the end of an arc of `maxflow.Node`."""
    copy.values += -copy.steps[arc >> 1] if arc & 1 else copy.steps[arc >> 1]
    return copy


cdef inline Site stepped(Site site, int arc) noexcept nogil:
    cdef int sign = 1 - 2 * (arc & 1), axis = arc >> 1
    return moved(site, sign * (axis == 2), sign * (axis == 1), sign * (axis == 0))


@cython.final
cdef class DataTerm:
    """What each of n hole pixels costs by itself: its source's distance from what is wanted.

    Parameters
    ----------
    descriptors : for each bank, planes that describe a crop of it; the first is the brightness
    corners : (banks, 3), where each crop begins in its bank
    wanted : (n, planes), the descriptors that the pixels should have
    weights : (n,), of their distances
    per_tolerance : a distance d costs ``d + per_tolerance * d**2``
    costs : (n,), those of their present sources; the moves keep them up to date
    uses : for each pixel of the first bank, how many hole pixels copy it; also kept up to date
    reuse_penalty : for each use beyond the second, as a share of the last descriptor: the texture
    """

    cdef Banks descriptors
    cdef const int32_t[:, ::1] corners
    cdef const float[:, ::1] wanted
    cdef const float[::1] weights
    cdef float per_tolerance
    cdef float[::1] costs
    cdef int32_t[::1] uses
    cdef float reuse_penalty

    def __init__(self, Banks descriptors, corners, wanted, weights, float per_tolerance, costs,
                 uses, float reuse_penalty):
        self.descriptors, self.corners = descriptors, corners
        self.wanted, self.weights, self.costs = wanted, weights, costs
        self.per_tolerance, self.uses, self.reuse_penalty = per_tolerance, uses, reuse_penalty

    cdef inline float cost(self, Py_ssize_t pixel, Site site, float lift) noexcept nogil:
        """The cost of copying a pixel from a site, and making it brighter by `lift`."""
        cdef const BankView* view = &self.descriptors.views[site.bank]
        cdef const int32_t* corner = &self.corners[site.bank, 0]
        cdef Py_ssize_t plane
        cdef float error, total = 0
        site = moved(site, -corner[0], -corner[1], -corner[2])
        if not inside(view, site):
            return FORBIDDEN
        for plane in range(self.wanted.shape[1]):
            error = feature(view, plane, offset_of(view, site)) + lift - self.wanted[pixel, plane]
            total, lift = total + error * error, 0
        return self.weights[pixel] * (sqrtf(total) + self.per_tolerance * total)

    cdef inline float reuse_gain(self, Banks banks, Py_ssize_t pixel, Site present,
                                 Site offered) noexcept nogil:
        """What a pixel saves in the penalty for reuse, if it takes another source."""
        cdef int32_t before = self.uses[offset_of(banks.views, present)] if not present.bank else 0
        cdef int32_t after = self.uses[offset_of(banks.views, offered)] if not offered.bank else 0
        return (self.reuse_penalty * self.wanted[pixel, self.wanted.shape[1] - 1]
                * (excess_uses(before) - excess_uses(after + 1)))

    cdef inline void count(self, Banks banks, Site site, int32_t change) noexcept nogil:
        if not site.bank:
            self.uses[offset_of(banks.views, site)] += change


cdef inline int32_t excess_uses(int32_t uses) noexcept nogil:
    return min(max(uses - FREE_USES, 0), MOST_EXCESS)


@cython.final
cdef class Seams:
    """The costs of the seams of a canvas whose pixels are copied from `banks`.

    Parameters
    ----------
    colours : the weights of the channels
    structure_weight : that of the squared errors in first differences, against those in values
    boundary_weight : that of the one side of a seam with the known pixels
    """

    cdef Canvas canvas
    cdef Banks banks
    cdef float structure_weight, boundary_weight, hue_gain
    cdef float[::1] axis, no_correction
    cdef int ndim, n_channels
    cdef Py_ssize_t adjacent[6]  # the flat step along each arc

    def __init__(self, Canvas canvas, Banks banks, colours, float structure_weight,
                 float boundary_weight):
        self.canvas, self.banks = canvas, banks
        self.ndim, self.n_channels = canvas.ndim, canvas.n_channels
        self.structure_weight, self.boundary_weight = structure_weight, boundary_weight
        self.axis, self.hue_gain = np.array(colours.axis, np.float32), colours.gain
        self.no_correction = np.zeros(canvas.n_channels, np.float32)
        for arc in range(2 * self.ndim):
            self.adjacent[arc] = (1 - 2 * (arc & 1)) * canvas.strides[2 - (arc >> 1)]

    cdef inline int32_t neighbour(self, int32_t pixel, int arc) noexcept nogil:
        """The hole pixel at the end of an arc, or -1."""
        return self.canvas.slot[self.canvas.flat[pixel] + self.adjacent[arc]]

    cdef inline Copy copy_of(self, Site site, const float* correction) noexcept nogil:
        cdef const BankView* view = &self.banks.views[site.bank]
        cdef Copy copy
        copy.values, copy.correction = view.features + offset_of(view, site), correction
        copy.size = view.size
        copy.steps[0], copy.steps[1], copy.steps[2] = 1, view.strides[1], view.strides[0]
        return copy

    cdef inline Copy present(self, int32_t pixel) noexcept nogil:
        return self.copy_of(site_of(self.canvas, pixel)[0], &self.canvas.correction[pixel, 0])

    cdef inline float gap(self, Copy a, Copy b) noexcept nogil:
        """The Sobolev norm of the difference of two copies at a pixel."""
        if self.ndim == 2 and self.n_channels == 3:  # as constants, which unroll the loops
            return self.norm(&a, &b, 2, 3)
        return self.norm(&a, &b, self.ndim, self.n_channels)

    cdef inline float norm(self, const Copy* a, const Copy* b, int ndim,
                           int n_channels) noexcept nogil:
        cdef const float* first = a.values
        cdef const float* second = b.values
        cdef float error, step, values = 0, along = 0, differences = 0
        cdef int channel, axis
        for channel in range(n_channels):
            error = first[0] - second[0]
            for axis in range(ndim):
                step = first[a.steps[axis]] - second[b.steps[axis]] - error
                differences += step * step
            error += a.correction[channel] - b.correction[channel]
            values, along = values + error * error, along + self.axis[channel] * error
            first, second = first + a.size, second + b.size
        values += (self.hue_gain - ONE) * max(values - along * along, 0)
        return sqrtf(values + self.structure_weight * differences)

    cdef inline float between(self, Copy here, int arc, Copy there) noexcept nogil:
        """The cost of the seam between the copies at the two ends of an arc."""
        return self.gap(here, beside(there, arc ^ 1)) + self.gap(beside(here, arc), there)

    cdef inline float on_boundary(self, Copy copy, int32_t pixel, int arc) noexcept nogil:
        """The cost of a pixel's copy against the pixel at the end of an arc, if that is known."""
        cdef Py_ssize_t axis, step, at = self.canvas.flat[pixel] + self.adjacent[arc]
        cdef Copy known
        cdef int sign
        if not self.is_known(at):
            return 0
        copy = beside(copy, arc)
        known.values, known.correction = &self.canvas.planes[0, at], &self.no_correction[0]
        known.size = self.canvas.size
        for axis in range(self.ndim):  # differences are taken towards a known pixel, if any
            step = self.adjacent[2 * axis]
            sign = 1 if self.is_known(at + step) else -self.is_known(at - step)
            known.steps[axis], copy.steps[axis] = sign * step, sign * copy.steps[axis]
        return self.boundary_weight * self.gap(copy, known)

    cdef inline bint is_known(self, Py_ssize_t at) noexcept nogil:
        return self.canvas.slot[at] < 0 and self.canvas.weight[at] > 0

    cdef inline bint continues(self, int32_t pixel, int arc, int32_t other) noexcept nogil:
        """Whether `other`, at the end of a pixel's arc, is a hole pixel of the same piece."""
        return other >= 0 and same(stepped(site_of(self.canvas, pixel)[0], arc),
                                   site_of(self.canvas, other)[0])

    cdef inline void copy_to(self, int32_t pixel, Site site) noexcept nogil:
        site_of(self.canvas, pixel)[0] = site
        paste(self.canvas, self.banks, pixel, self.canvas.weight[self.canvas.flat[pixel]])

    def find(self, int32_t start, int32_t stop):
        """The m pixels from `start` to `stop` that lie on the rim of a piece, sorted by piece.

        Returns them, their pieces' (m, 4) origins, and where each piece's run of them ends.
        """
        cdef int32_t[::1] found = np.empty(stop - start, np.int32)
        cdef int32_t pixel, n = 0
        cdef int arc
        with nogil:
            for pixel in range(start, stop):
                for arc in range(2 * self.ndim if site_of(self.canvas, pixel).bank >= 0 else 0):
                    if not self.continues(pixel, arc, self.neighbour(pixel, arc)):
                        found[n], n = pixel, n + 1
                        break
        pixels = np.asarray(found)[:n]
        origins = np.take(self.canvas.site, pixels, 0)
        origins[:, 1:] -= np.take(self.canvas.point, pixels, 0)
        order = np.lexsort(origins.T)
        ends = np.flatnonzero(np.diff(origins[order], axis=0, append=-1).any(1)) + 1
        return pixels[order], origins[order], ends


@cython.final
cdef class Cutter:
    """Expansion moves on the hole pixels from `start` to `stop`. One cutter serves one thread."""

    cdef Seams seams
    cdef Canvas canvas
    cdef Graph graph
    cdef Node* nodes  # those of the graph
    cdef int32_t start, stop
    cdef int32_t[::1] numbers  # of each pixel's node, or -1
    # The move that is being set up: the piece's origin; and by node, its pixel, the correction
    # that it is offered, the norm of the change, and its cost in the data term.
    cdef Site origin
    cdef int32_t n_nodes
    cdef int32_t[::1] pixels
    cdef float[:, ::1] corrections
    cdef float[::1] gaps, costs

    def __init__(self, Seams seams, int32_t start, int32_t stop):
        self.seams, self.canvas, self.start, self.stop = seams, seams.canvas, start, stop
        self.graph = Graph(stop - start, seams.ndim)
        self.nodes = self.graph.nodes
        self.numbers = np.full(stop - start, -1, np.int32)
        self.pixels = np.empty(stop - start, np.int32)
        self.corrections = np.empty((stop - start, seams.n_channels), np.float32)
        self.gaps, self.costs = np.empty((2, stop - start), np.float32)

    def offer(self, const int32_t[:, ::1] origins, const float[::1] lifts,
              const int32_t[:, ::1] boxes, DataTerm data):
        """Offer k pieces in turn to the hole pixels of an image that lie in their `boxes`.

        `origins` is (k, 4). Each piece is made brighter by its one of `lifts`. A row of `boxes`
        holds a top, left, bottom and right within the canvas.
        """
        cdef float[::1] tone = np.empty(self.seams.n_channels, np.float32)
        cdef Py_ssize_t piece, channel, first = self.canvas.grid.first
        cdef int32_t node, pixel
        with nogil:
            for piece in range(origins.shape[0]):
                self.origin = (<Site*>&origins[piece, 0])[0]
                for channel in range(tone.shape[0]):
                    tone[channel] = lifts[piece] * self.seams.axis[channel]
                self.add_box(first, &boxes[piece, 0], &tone[0])
                self.graph.reset(self.n_nodes)
                for node in range(self.n_nodes):
                    pixel = self.pixels[node]
                    self.costs[node] = data.cost(pixel, self.offered_site(pixel), lifts[piece])
                    self.nodes[node].terminal = data.costs[pixel] - self.costs[node]
                    self.nodes[node].terminal += data.reuse_gain(
                        self.seams.banks, pixel, site_of(self.canvas, pixel)[0],
                        self.offered_site(pixel)
                    )
                self.cut()
                for node in range(self.n_nodes):
                    if self.nodes[node].tree == SOURCE:
                        pixel = self.pixels[node]
                        data.costs[pixel] = self.costs[node]
                        data.count(self.seams.banks, site_of(self.canvas, pixel)[0], -1)
                        data.count(self.seams.banks, self.offered_site(pixel), 1)
                self.apply()

    def recut(self, int width):
        """Offer each piece in turn to the pixels up to `width` beyond its rim."""
        cdef const int32_t[::1] rims
        cdef const int32_t[:, ::1] origins
        cdef const Py_ssize_t[::1] ends
        cdef Py_ssize_t piece, start
        rims, origins, ends = self.seams.find(self.start, self.stop)
        with nogil:
            for piece in range(ends.shape[0]):
                start = ends[piece - 1] if piece else 0
                self.origin = (<Site*>&origins[start, 0])[0]
                self.add_band(&rims[start], ends[piece] - start, width)
                self.graph.reset(self.n_nodes)
                self.cut()
                self.apply()

    cdef inline int32_t node_of(self, int32_t pixel) noexcept nogil:
        return self.numbers[pixel - self.start] if self.start <= pixel < self.stop else -1

    cdef inline Site offered_site(self, int32_t pixel) noexcept nogil:
        cdef const int32_t* point = &self.canvas.point[pixel, 0]
        return moved(self.origin, point[0], point[1], point[2])

    cdef inline Copy offered(self, int32_t node) noexcept nogil:
        return self.seams.copy_of(self.offered_site(self.pixels[node]), &self.corrections[node, 0])

    cdef inline void add(self, int32_t pixel, const float* correction) noexcept nogil:
        """Make a pixel a node, if it has a source and the piece has another for it."""
        if not self.start <= pixel < self.stop or self.numbers[pixel - self.start] >= 0:
            return
        cdef Site site = self.offered_site(pixel), present = site_of(self.canvas, pixel)[0]
        cdef Py_ssize_t channel
        if present.bank >= 0 and not same(site, present) and usable(self.seams.banks, site):
            self.numbers[pixel - self.start], self.pixels[self.n_nodes] = self.n_nodes, pixel
            for channel in range(self.seams.n_channels):
                self.corrections[self.n_nodes, channel] = correction[channel]
            self.n_nodes += 1

    cdef void add_box(self, Py_ssize_t first, const int32_t* box,
                      const float* correction) noexcept nogil:
        cdef Py_ssize_t row, column
        for row in range(box[0], box[2]):
            for column in range(box[1], box[3]):
                self.add(self.canvas.slot[first + flattened(self.canvas.strides, 0, row, column)],
                         correction)

    cdef void add_band(self, const int32_t* rim, Py_ssize_t n, int width) noexcept nogil:
        """Add the pixels within `width` of a rim, each with the correction of its nearest."""
        cdef int32_t node, first = 0, last
        cdef Py_ssize_t i
        for i in range(n if width else 0):
            if same(site_of(self.canvas, rim[i])[0], self.offered_site(rim[i])):  # or it was lost
                self.add_neighbours(rim[i], &self.canvas.correction[rim[i], 0])
        for _ in range(width - 1):
            last = self.n_nodes
            for node in range(first, last):
                self.add_neighbours(self.pixels[node], &self.corrections[node, 0])
            first = last

    cdef inline void add_neighbours(self, int32_t pixel, const float* correction) noexcept nogil:
        cdef int arc
        for arc in range(2 * self.seams.ndim):
            self.add(self.seams.neighbour(pixel, arc), correction)

    cdef void cut(self) noexcept nogil:
        """Add the seams to the graph, and solve it. A node's terminal is its gain by the offer."""
        cdef int32_t node, other, far
        cdef int arc
        for node in range(self.n_nodes):
            self.gaps[node] = self.seams.gap(self.offered(node),
                                             self.seams.present(self.pixels[node]))
        for node in range(self.n_nodes):
            for arc in range(2 * self.seams.ndim):
                other = self.seams.neighbour(self.pixels[node], arc)
                far = self.node_of(other)
                if far < 0:
                    self.nodes[node].terminal += self.gain_beside(node, arc, other)
                elif not arc & 1:
                    self.join(node, arc, far)
        self.graph.solve()

    cdef inline float gain_beside(self, int32_t node, int arc, int32_t other) noexcept nogil:
        """What the offer saves a node on its seam with a known pixel, or `other` that is fixed."""
        cdef int32_t pixel = self.pixels[node]
        cdef float gain = 0
        if other < 0:
            return (self.seams.on_boundary(self.seams.present(pixel), pixel, arc)
                    - self.seams.on_boundary(self.offered(node), pixel, arc))
        if site_of(self.canvas, other).bank < 0:
            return 0
        if not self.seams.continues(pixel, arc, other):
            gain += self.seams.between(self.seams.present(pixel), arc, self.seams.present(other))
        if not same(self.offered_site(other), site_of(self.canvas, other)[0]):
            gain -= self.seams.between(self.offered(node), arc, self.seams.present(other))
        return gain

    cdef inline void join(self, int32_t near, int arc, int32_t far) noexcept nogil:
        """Add the seam between two nodes, which is gone if both take the offer."""
        cdef float near_takes, far_takes, kept, share
        if self.seams.continues(self.pixels[near], arc, self.pixels[far]):
            near_takes = self.gaps[near] + self.gaps[far]
            link(self.graph, near, arc, far, near_takes, near_takes)
            return
        cdef Copy here = self.seams.present(self.pixels[near])
        cdef Copy there = self.seams.present(self.pixels[far])
        near_takes = self.gaps[far] + self.seams.gap(self.offered(near), beside(there, arc ^ 1))
        far_takes = self.gaps[near] + self.seams.gap(self.offered(far), beside(here, arc))
        # A cut needs the triangle inequality, which corrections that vary in a piece can break.
        kept = min(self.seams.between(here, arc, there), near_takes + far_takes)
        share = min(max(HALF * kept, kept - near_takes), far_takes)
        self.nodes[near].terminal += share
        self.nodes[far].terminal += kept - share
        link(self.graph, near, arc, far, max(near_takes - kept + share, 0), far_takes - share)

    cdef void apply(self) noexcept nogil:
        """Give the piece to the nodes on the source's side, and clear the move."""
        cdef int32_t node, pixel
        cdef Py_ssize_t channel
        for node in range(self.n_nodes):
            pixel = self.pixels[node]
            self.numbers[pixel - self.start] = -1
            if self.nodes[node].tree == SOURCE:
                for channel in range(self.seams.n_channels):
                    self.canvas.correction[pixel, channel] = self.corrections[node, channel]
                self.seams.copy_to(pixel, self.offered_site(pixel))
        self.n_nodes = 0
