"""A binary heap of numbered items whose keys can change: highest key first, then lowest number."""

cimport cython

import numpy as np


cdef inline bint precedes(Heap heap, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
    return heap.key[a] > heap.key[b] or (heap.key[a] == heap.key[b] and a < b)


cdef inline void place(Heap heap, Py_ssize_t item, Py_ssize_t at) noexcept nogil:
    heap.items[at] = item
    heap.position[item] = at


@cython.final
cdef class Heap:
    def __init__(self, Py_ssize_t n_items):
        self.items = np.empty(n_items, np.int32)
        self.position = np.full(n_items, -1, np.int32)
        self.key = np.zeros(n_items)

    cdef void put(self, Py_ssize_t item, double key) noexcept nogil:
        """Add an item, or give it a new key."""
        self.key[item] = key
        if self.position[item] < 0:
            self.position[item] = self.size
            self.size += 1
        self.settle(item, self.position[item])

    cdef void pop(self) noexcept nogil:
        """Remove ``items[0]``."""
        self.position[self.items[0]] = -1
        self.size -= 1
        if self.size:
            self.settle(self.items[self.size], 0)

    cdef void settle(self, Py_ssize_t item, Py_ssize_t at) noexcept nogil:
        cdef Py_ssize_t child
        while at and precedes(self, item, self.items[(at - 1) // 2]):
            place(self, self.items[(at - 1) // 2], at)
            at = (at - 1) // 2
        while 2 * at + 1 < self.size:
            child = 2 * at + 1
            if child + 1 < self.size and precedes(self, self.items[child + 1], self.items[child]):
                child += 1
            if not precedes(self, self.items[child], item):
                break
            place(self, self.items[child], at)
            at = child
        place(self, item, at)
