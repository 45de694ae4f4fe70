from .state cimport Site


cdef struct Point:
    double plane, row, column


cdef inline Point mapped(const double* m, double plane, double row, double column) noexcept nogil:
    """A point under a 4 x 4 projective matrix; far outside any bank if it is past the horizon."""
    cdef double w = m[12] * plane + m[13] * row + m[14] * column + m[15]
    if not w > 0.1:
        return Point(-1e9, -1e9, -1e9)
    w = 1 / w
    return Point((m[0] * plane + m[1] * row + m[2] * column + m[3]) * w,
                 (m[4] * plane + m[5] * row + m[6] * column + m[7]) * w,
                 (m[8] * plane + m[9] * row + m[10] * column + m[11]) * w)


cdef inline bint enlarges(const double* m, double row, double column, double most) noexcept nogil:
    """Whether a copy under a matrix is stretched by more than the `most` at a point of an image."""
    cdef Point p = mapped(m, 0, row, column)
    cdef double scale = most / (m[13] * row + m[14] * column + m[15])
    cdef double a = scale * (m[5] - p.row * m[13]), b = scale * (m[6] - p.row * m[14])
    cdef double c = scale * (m[9] - p.column * m[13]), d = scale * (m[10] - p.column * m[14])
    # Both singular values of these slopes are above 1 if J'J - I is positive definite.
    cdef double down = a * a + c * c - 1, across = b * b + d * d - 1, both = a * b + c * d
    return not (down > 0 and down * across > both * both)


cdef inline int nearest(double coordinate) noexcept nogil:
    """The pixel that holds a coordinate, or -1 for one before the first or absurdly far."""
    return <int>(coordinate + 0.5) if -0.5 <= coordinate < 2e9 else -1


cdef inline Site site_near(int bank, Point p) noexcept nogil:
    return Site(bank, nearest(p.plane), nearest(p.row), nearest(p.column))


cdef inline void compose(const double* a, const double* b, double* out) noexcept nogil:
    """The matrix that applies b, and then a."""
    cdef int i, j
    for i in range(4):
        for j in range(4):
            out[4 * i + j] = (a[4 * i] * b[j] + a[4 * i + 1] * b[4 + j] + a[4 * i + 2] * b[8 + j]
                              + a[4 * i + 3] * b[12 + j])
