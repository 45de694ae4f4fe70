"""Masks as runs, so that work on holes costs what the holes do and not what the image does.

A run is a row ``(plane, row, start, stop)`` of an array sorted in raster order.
"""

import numpy as np

from libc.math cimport sqrt
from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memchr, memset

cdef int32_t FAR = 1 << 30
cdef Py_ssize_t NARROW = 8  # with a smaller radius, few spans overlap


cdef Py_ssize_t list_runs(const uint8_t[:, :, ::1] mask, Py_ssize_t[:, ::1] runs) noexcept nogil:
    """Count the runs, and write down as many as `runs` has room for."""
    cdef Py_ssize_t plane, row, start, stop, n = 0, width = mask.shape[2]
    cdef const uint8_t* line
    cdef const uint8_t* found
    for plane in range(mask.shape[0]):
        for row in range(mask.shape[1]):
            line = &mask[plane, row, 0]
            stop = 0
            while True:
                found = <const uint8_t*>memchr(line + stop, 1, width - stop)
                if not found:
                    break
                start = found - line
                found = <const uint8_t*>memchr(found, 0, width - start)
                stop = found - line if found else width
                if n < runs.shape[0]:
                    runs[n, 0], runs[n, 1], runs[n, 2], runs[n, 3] = plane, row, start, stop
                n += 1
    return n


def find(const uint8_t[:, :, ::1] mask):
    """The runs of a mask of zeros and ones."""
    cdef Py_ssize_t n = 4096  # a first guess, which spares most masks a second look
    cdef Py_ssize_t[:, ::1] runs
    while True:
        runs = np.empty((n, 4), np.intp)
        with nogil:
            n = list_runs(mask, runs)
        if n <= runs.shape[0]:
            return np.asarray(runs)[:n]


cdef inline Py_ssize_t root(Py_ssize_t[::1] parent, Py_ssize_t run) noexcept nogil:
    while parent[run] != run:
        parent[run] = parent[parent[run]]
        run = parent[run]
    return run


cdef inline bint ends_before(const Py_ssize_t[:, ::1] runs, Py_ssize_t run, Py_ssize_t plane,
                             Py_ssize_t row, Py_ssize_t column) noexcept nogil:
    if runs[run, 0] != plane:
        return runs[run, 0] < plane
    if runs[run, 1] != row:
        return runs[run, 1] < row
    return runs[run, 3] <= column


cdef void join_rows(const Py_ssize_t[:, ::1] runs, Py_ssize_t[::1] parent, Py_ssize_t planes_up,
                    Py_ssize_t rows_up, Py_ssize_t gap) noexcept nogil:
    """Join each run to the runs within `gap` columns on the row that lies so far above it."""
    cdef Py_ssize_t run, other, plane, row, a, b, first = 0
    for run in range(runs.shape[0]):
        plane, row = runs[run, 0] - planes_up, runs[run, 1] - rows_up
        while first < run and ends_before(runs, first, plane, row, runs[run, 2] - gap):
            first += 1
        for other in range(first, run):
            if runs[other, 0] != plane or runs[other, 1] != row:
                break
            if runs[other, 2] >= runs[run, 3] + gap:
                break
            a, b = root(parent, run), root(parent, other)
            parent[max(a, b)] = min(a, b)


def group(const Py_ssize_t[:, ::1] runs, Py_ssize_t gap):
    """For each run, the first run of its group: pixels within `gap` on every axis are joined."""
    cdef Py_ssize_t[::1] parent = np.arange(runs.shape[0], dtype=np.intp)
    cdef Py_ssize_t run, planes_up, rows_up, last = runs.shape[0] - 1
    with nogil:
        for planes_up in range(min(gap, runs[last, 0] - runs[0, 0]) + 1):
            for rows_up in range(-gap if planes_up else 0, gap + 1):
                join_rows(runs, parent, planes_up, rows_up, gap)
        for run in range(last + 1):
            parent[run] = root(parent, run)
    return np.asarray(parent)


def measure(const Py_ssize_t[:, ::1] runs, const Py_ssize_t[::1] labels):
    """The number of each run's group, and by group its box's two corners, longest run and size."""
    cdef Py_ssize_t[::1] numbers = np.empty(runs.shape[0], np.intp)
    cdef Py_ssize_t[:, ::1] groups = np.zeros((runs.shape[0], 8), np.intp)
    cdef Py_ssize_t run, axis, n = 0
    cdef Py_ssize_t* found
    with nogil:
        for run in range(runs.shape[0]):
            numbers[run] = n if labels[run] == run else numbers[labels[run]]
            found = &groups[numbers[run], 0]
            for axis in range(3):
                found[axis] = min(found[axis], runs[run, axis]) if found[7] else runs[run, axis]
                found[3 + axis] = max(found[3 + axis], runs[run, axis] + 1 if axis < 2
                                      else runs[run, 3])
            found[6] = max(found[6], runs[run, 3] - runs[run, 2])
            found[7] += runs[run, 3] - runs[run, 2]
            n += labels[run] == run
    table = np.asarray(groups)[:n]
    return np.asarray(numbers), table[:, :3], table[:, 3:6], table[:, 6], table[:, 7]


cdef inline void flush(uint8_t* line, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    if start < stop:
        memset(line + start, 1, stop - start)


cdef inline Py_ssize_t extend(uint8_t* line, Py_ssize_t* span, Py_ssize_t start,
                              Py_ssize_t stop) noexcept nogil:
    """Add pixels to a line, whose longest `span` is not written while it grows; give its length."""
    if start <= span[1] and span[0] <= stop:
        span[0], span[1] = min(span[0], start), max(span[1], stop)
    elif stop - start > span[1] - span[0]:
        flush(line, span[0], span[1])
        span[0], span[1] = start, stop
    else:
        flush(line, start, stop)
    return span[1] - span[0]


def paint(const Py_ssize_t[:, :] runs, origin, double distance, uint8_t[:, :, ::1] out):
    """Set the pixels of a box at `origin` that are within a Euclidean `distance` of the runs."""
    cdef Py_ssize_t[3] corner = origin
    cdef Py_ssize_t radius = <Py_ssize_t>distance, square = <Py_ssize_t>(distance * distance)
    cdef Py_ssize_t[:, :, ::1] spans = np.zeros((out.shape[0], out.shape[1], 2), np.intp)
    cdef Py_ssize_t[::1] n_full = np.zeros(out.shape[0], np.intp)  # rows at the top of each plane
    cdef Py_ssize_t run, z, y, plane, row, left, reach, start, stop, width = out.shape[2]
    with nogil:
        for run in range(runs.shape[0]):
            z, y = runs[run, 0] - corner[0], runs[run, 1] - corner[1]
            for plane in range(max(z - radius, 0), min(z + radius + 1, out.shape[0])):
                for row in range(max(y - radius, n_full[plane]), min(y + radius + 1, out.shape[1])):
                    left = square - (plane - z) * (plane - z) - (row - y) * (row - y)
                    if left < 0:
                        continue
                    reach = <Py_ssize_t>sqrt(left)
                    start = max(runs[run, 2] - corner[2] - reach, 0)
                    stop = min(runs[run, 3] - corner[2] + reach, width)
                    if radius < NARROW:
                        flush(&out[plane, row, 0], start, stop)
                    elif extend(&out[plane, row, 0], &spans[plane, row, 0], start, stop) == width:
                        n_full[plane] += row == n_full[plane]
        for plane in range(out.shape[0]):
            for row in range(out.shape[1]):
                flush(&out[plane, row, 0], spans[plane, row, 0], spans[plane, row, 1])


def depth(const Py_ssize_t[:, ::1] runs, box, Py_ssize_t step):
    """The greatest chessboard distance from a pixel of some runs to another pixel of their box.

    It is measured on, and counts in, every `step`-th pixel along each axis; -1 if all are in runs.
    SciPy's distance transform gives the same, but takes longer to import than most fills take.
    """
    cdef Py_ssize_t[3] corner = [part.start for part in box]
    cdef Py_ssize_t[3] sides = [(part.stop - part.start + step - 1) // step for part in box]
    cdef int32_t[:, :, ::1] distances = np.full((sides[0], sides[1] + 2, sides[2] + 2), FAR, "i4")
    cdef Py_ssize_t run, z, y, x
    cdef int32_t most
    with nogil:
        for z in range(sides[0]):
            for y in range(sides[1]):
                memset(&distances[z, y + 1, 1], 0, sides[2] * sizeof(int32_t))
        for run in range(runs.shape[0]):
            z, y = runs[run, 0] - corner[0], runs[run, 1] - corner[1]
            if z % step == 0 and y % step == 0:
                for x in range((runs[run, 2] - corner[2] + step - 1) // step,
                               (runs[run, 3] - corner[2] + step - 1) // step):
                    distances[z // step, y // step + 1, x + 1] = FAR
        sweep(distances, 1)
        most = sweep(distances, -1)
    return most if most < FAR else -1


cdef int32_t sweep(int32_t[:, :, ::1] distances, Py_ssize_t sign) noexcept nogil:
    """Carry distances forwards or backwards through planes with a margin of one; give the most."""
    cdef Py_ssize_t z, y, x, i, width = distances.shape[2] - 2, row = sign * distances.shape[2]
    cdef Py_ssize_t depth = distances.shape[0], height = distances.shape[1] - 2
    cdef Py_ssize_t plane = row * distances.shape[1]
    cdef Py_ssize_t[4] before = [row, plane - row, plane, plane + row]
    cdef int32_t last, most = 0
    cdef int32_t* line
    cdef const int32_t* other
    for z in range(depth):
        for y in range(height):
            line = &distances[z, y + 1, 1] if sign > 0 else &distances[depth - 1 - z, height - y, 1]
            for i in range(4 if z else 1):
                other = line - before[i]
                for x in range(width):
                    line[x] = min(line[x], 1 + min(other[x - 1], other[x], other[x + 1]))
            line += 0 if sign > 0 else width - 1
            last = FAR
            for x in range(width):
                last = min(line[sign * x], last + 1)
                line[sign * x], most = last, max(most, last)
    return most
