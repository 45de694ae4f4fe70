from libc.math cimport sqrt

cdef enum:
    WIDTH = 16  # columns of a panel of a product's right-hand matrix: two vectors
    GROUP = 4  # rows of its left-hand matrix that are multiplied at once
    DEPTH = 256  # rows of a panel, which then stays in the cache


cdef inline double dot(const double* a, const double* b, Py_ssize_t n) noexcept nogil:
    """The product of two rows, in four sums that a compiler can keep in vectors."""
    cdef double[4] sums = [0, 0, 0, 0]
    cdef Py_ssize_t k, lane
    for k in range(0, n - 3, 4):
        for lane in range(4):
            sums[lane] += a[k + lane] * b[k + lane]
    for k in range(n - n % 4, n):
        sums[0] += a[k] * b[k]
    return sums[0] + sums[1] + sums[2] + sums[3]


cdef inline double whiten_row(const double* lower, Py_ssize_t stride, double* row,
                              Py_ssize_t n) noexcept nogil:
    """Multiply a row by the inverse of the first n rows of a factor; return its squared length."""
    cdef Py_ssize_t j
    for j in range(n):
        row[j] = (row[j] - dot(row, lower + j * stride, j)) * lower[j * stride + j]
    return dot(row, row, n)


cdef inline void factor_row(double* lower, Py_ssize_t stride, Py_ssize_t i) noexcept nogil:
    """Replace row i of a covariance by that of its Cholesky factor, given the rows above.

    The diagonal holds reciprocals, and 0 for a variable that the earlier ones determine.
    """
    cdef double* row = lower + i * stride
    cdef double left = row[i] - whiten_row(lower, stride, row, i)
    row[i] = 1 / sqrt(left) if left > 1e-7 * row[i] else 0
