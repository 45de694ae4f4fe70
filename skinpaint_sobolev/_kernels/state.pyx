"""What every kernel works on: the banks to copy from, and the canvas to fill.

Both are stacks of float32 planes, each plane a padded (plane, row, column) box laid out flat; a
signal or an image is a box whose leading axes have length 1. The padding is as wide as any term
reaches, and each stack ends in a spare vector, so a term is read at a fixed offset from its
pixel with no test for borders. The memory belongs to NumPy arrays made in the Python layer.
"""

import numpy as np

from cpython.mem cimport PyMem_Calloc, PyMem_Free


cdef class Banks:
    """The banks of one search, in the order that breaks ties."""

    def __cinit__(self, banks):
        self.owners = tuple(banks)
        self.n_banks = len(self.owners)
        self.views = <BankView*>PyMem_Calloc(self.n_banks, sizeof(BankView))
        if not self.views:
            raise MemoryError
        cdef Py_ssize_t index
        for index in range(self.n_banks):
            describe(self.owners[index], &self.views[index])
            self.views[index].blocks_before = self.n_blocks
            self.n_blocks += self.views[index].n_blocks

    def __len__(self):
        return self.n_banks

    def __dealloc__(self):
        PyMem_Free(self.views)


cdef void describe(bank, BankView* view) except *:
    cdef const float[:, ::1] features = bank.features
    cdef const float[::1] coverage = bank.coverage
    cdef const Py_ssize_t[::1] blocks = bank.blocks
    cdef Py_ssize_t first = bank.grid.first
    view.features = &features[0, first]
    if coverage is not None:
        view.coverage = &coverage[first]
    view.n_blocks = blocks.shape[0]
    view.blocks = <const ptrdiff_t*>&blocks[0] if view.n_blocks else NULL
    view.size = features.shape[1]
    view.lowest, view.highest = -first, features.shape[0] * view.size - first - 1
    view.shape = bank.grid.shape
    view.strides = bank.grid.strides


cdef class Canvas:
    """A box round a hole, and the state of each of its hole pixels.

    A weight of 0 marks what no term may read: the padding, and holes that are not filled yet.
    Hole pixels are numbered in raster order; `slot` maps a flat index to that number, or to -1.
    `given` is None, or holds the channels that hole pixels have, and NaN for those they lack.
    """

    def __init__(self, grid, planes, weight, slot, points, flat, sites, energy, correction, given):
        self.grid, self.planes, self.weight, self.slot = grid, planes, weight, slot
        self.point, self.flat, self.site = points, flat, sites
        self.energy, self.correction = energy, correction
        self.given, self.has_given = given, given is not None
        self.n_pixels, self.n_channels = self.flat.shape[0], self.correction.shape[1]
        self.n_planes, self.size = self.planes.shape[0], self.planes.shape[1]
        self.ndim = self.grid.ndim
        self.strides = self.grid.strides
        cdef int32_t plane, row, column, deep = self.ndim > 2, rows = self.ndim > 1
        for plane in range(-deep, deep + 1):
            for row in range(-rows, rows + 1):
                for column in range(-1, 2):
                    if plane or row or column:
                        self.steps[self.n_adjacent][:] = [plane, row, column]
                        self.adjacent[self.n_adjacent] = (
                            plane * self.strides[0] + row * self.strides[1] + column
                        )
                        self.n_adjacent += 1


cdef class Search:
    """A way to find sources for a canvas's pixels; `effort` counts its work, roughly in terms."""

    cdef double find(self, Py_ssize_t pixel) noexcept nogil:
        """Look for a pixel's best source, remember it, and return its energy E_T."""
        return 0

    cdef void accept(self, Py_ssize_t pixel) noexcept nogil:
        """Fill a pixel from the source that was last found for it."""


def points(const Py_ssize_t[::1] flat, grid):
    """The (plane, row, column) of flat indices that lie inside a grid's padding."""
    cdef int32_t[:, ::1] out = np.empty((flat.shape[0], 3), np.int32)
    cdef Py_ssize_t i, first = grid.first
    cdef BankView view
    cdef Site site
    view.strides = grid.strides
    with nogil:
        for i in range(flat.shape[0]):
            site = site_at(&view, 0, flat[i] - first)
            out[i, 0], out[i, 1], out[i, 2] = site.plane, site.row, site.column
    return np.asarray(out)
