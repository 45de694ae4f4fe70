"""The guide's term of the energy: a patch of the guide against a candidate's, both as coarse."""

cimport cython

import numpy as np

from .state cimport BankView, flattened, offset_of

cdef float HALF = 0.5  # literals would be doubles


@cython.final
cdef class GuideTerm:
    """A `query` on a guide's canvas, and the `banks` at its level, which lies `shift` levels up.

    Each of its terms counts with `weight`. If it `is_fine`, no coarser level could see it all.
    If it `leads`, random samples are sifted by its colours.
    """

    def __init__(self, Query query, Banks banks, int shift, float weight, bint is_fine,
                 bint leads):
        self.query, self.banks, self.shift, self.weight = query, banks, shift, weight
        self.first, self.is_fine, self.leads = query.canvas.grid.first, is_fine, leads
        self.middle = np.empty(query.canvas.n_channels, np.float32)

    cdef Py_ssize_t cell(self, const int32_t* point) noexcept nogil:
        return self.first + flattened(self.query.canvas.strides, point[0] >> self.shift,
                                      point[1] >> self.shift, point[2] >> self.shift)

    cdef bint resolves(self, const int32_t* point) noexcept nogil:
        """Whether the guide is fine, and has a value at a point."""
        return self.is_fine and self.query.canvas.weight[self.cell(point)] > HALF

    cdef void start(self, const int32_t* point) noexcept nogil:
        """Become the term of the pixel at a point."""
        cdef Py_ssize_t axis
        self.query.start(self.cell(point))
        self.factor = 0
        if self.query.patches.per_weight > 0:
            self.factor = self.weight / self.query.patches.per_weight
        for axis in range(3):
            self.lag[axis] = (1 << self.shift >> 1) - (point[axis] & ((1 << self.shift) - 1))

    cdef const float* colour(self) noexcept nogil:
        """The guide's channels at the present pixel, or NULL."""
        cdef Py_ssize_t channel
        if self.query.canvas.weight[self.query.at] <= HALF:
            return NULL
        for channel in range(self.middle.shape[0]):
            self.middle[channel] = self.query.canvas.planes[channel, self.query.at]
        return &self.middle[0]

    cdef float texture(self) noexcept nogil:
        """The texture feature that is wanted at the present pixel, or 0 if the guide has none."""
        if self.query.canvas.n_planes == self.query.canvas.n_channels:
            return 0
        return self.query.canvas.planes[self.query.canvas.n_channels, self.query.at]

    cdef float error(self, Site site, float bound) noexcept nogil:
        """The term for a candidate, or `bound` or more."""
        cdef const BankView* view = &self.banks.views[site.bank]
        if not self.factor:
            return 0
        site.plane = min(max(site.plane + self.lag[0], 0) >> self.shift, view.shape[0] - 1)
        site.row = min(max(site.row + self.lag[1], 0) >> self.shift, view.shape[1] - 1)
        site.column = min(max(site.column + self.lag[2], 0) >> self.shift, view.shape[2] - 1)
        return self.factor * self.query.part(0, view, offset_of(view, site), bound / self.factor)
