"""Small symmetric systems, solved here because LAPACK's last bits depend on the CPU."""

from libc.math cimport sqrt


cdef inline bint factor(double* matrix, Py_ssize_t n) noexcept nogil:
    """Replace the lower triangle by its Cholesky factor; false if it is not positive definite."""
    cdef Py_ssize_t i, j, k
    cdef double total, scale = 0
    for j in range(n):
        for i in range(j, n):
            total = matrix[i * n + j]
            for k in range(j):
                total -= matrix[i * n + k] * matrix[j * n + k]
            if i == j:
                if not total > 0:
                    return False
                scale = 1 / sqrt(total)
            matrix[i * n + j] = total * scale
    return True


cdef inline void substitute(const double* lower, Py_ssize_t n, double* columns,
                            Py_ssize_t width) noexcept nogil:
    """Solve a factored system in place, for each column of an array of n rows."""
    cdef Py_ssize_t i, k
    for i in range(n):
        for k in range(i):
            subtract_row(columns + i * width, columns + k * width, lower[i * n + k], width)
        scale_row(columns + i * width, 1 / lower[i * n + i], width)
    for i in reversed(range(n)):
        for k in range(i + 1, n):
            subtract_row(columns + i * width, columns + k * width, lower[k * n + i], width)
        scale_row(columns + i * width, 1 / lower[i * n + i], width)


cdef inline bint invert(double* matrix, Py_ssize_t n) noexcept nogil:
    """By Gauss and Jordan, in place; false if it is not positive definite."""
    cdef Py_ssize_t i, k
    cdef double times
    cdef double* pivot
    for k in range(n):
        pivot = matrix + k * n
        if not pivot[k] > 0:
            return False
        times, pivot[k] = 1 / pivot[k], 1
        scale_row(pivot, times, n)
        for i in range(n):
            if i != k:
                times, matrix[i * n + k] = matrix[i * n + k], 0
                subtract_row(matrix + i * n, pivot, times, n)
    return True


cdef inline void subtract_row(double* row, const double* other, double times,
                              Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(width):
        row[i] -= times * other[i]


cdef inline void scale_row(double* row, double times, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(width):
        row[i] *= times
