"""What every kernel works on: the banks to copy from, and the canvas to fill.

Both are stacks of float32 planes, each plane a padded (plane, row, column) box laid out flat; a
signal or an image is a box whose leading axes have length 1. The padding is as wide as any term
reaches, and each stack ends in a spare vector, so a term is read at a fixed offset from its
pixel with no test for borders. The memory belongs to NumPy arrays made in the Python layer.
"""

import numpy as np

from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.stdint cimport uint8_t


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
    `nnf` is the nearest-neighbour field: the bank and the point that each hole pixel copies.
    Hole pixels are numbered in raster order; `slot` maps a flat index to that number, or to -1.
    `given` is None, or holds the channels that hole pixels have, and NaN for those they lack.
    """

    def __init__(self, grid, planes, weight, slot, points, flat, nnf, energy, correction, given):
        self.grid, self.planes, self.weight, self.slot = grid, planes, weight, slot
        self.point, self.flat, self.site = points, flat, nnf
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


def number(const uint8_t[:, :, ::1] holes, grid):
    """A canvas's `slot`, and the point and the flat index of each of its hole pixels."""
    cdef Py_ssize_t plane, row, column, at, n = np.count_nonzero(holes), first = grid.first
    cdef Py_ssize_t[3] strides = grid.strides
    arrays = np.full(grid.size, -1, np.int32), np.empty((n, 3), np.int32), np.empty(n, np.intp)
    cdef int32_t[::1] slot = arrays[0]
    cdef int32_t[:, ::1] points = arrays[1]
    cdef Py_ssize_t[::1] flat = arrays[2]
    with nogil:
        n = 0
        for plane in range(holes.shape[0]):
            for row in range(holes.shape[1]):
                at = first + plane * strides[0] + row * strides[1]
                for column in range(holes.shape[2]):
                    if holes[plane, row, column]:
                        slot[at + column], flat[n] = n, at + column
                        points[n, 0], points[n, 1], points[n, 2] = plane, row, column
                        n += 1
    return arrays
