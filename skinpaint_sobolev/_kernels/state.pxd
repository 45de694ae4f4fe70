from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t


cdef struct Site:
    # A pixel of a bank; `bank` is -1 for no pixel.
    int32_t bank, plane, row, column


cdef struct BankView:
    const float* features  # at pixel (0, 0, 0) of the first plane
    const float* coverage  # likewise; NULL in the exact method's banks
    const ptrdiff_t* blocks  # as offsets from pixel (0, 0, 0)
    Py_ssize_t n_blocks, blocks_before
    Py_ssize_t size  # of one padded plane
    Py_ssize_t lowest, highest  # the offsets from `features` that may be read
    Py_ssize_t shape[3]
    Py_ssize_t strides[3]


cdef class Banks:
    cdef BankView* views
    cdef Py_ssize_t n_banks, n_blocks
    cdef object owners


cdef class Canvas:
    cdef readonly object grid
    cdef Py_ssize_t n_pixels, n_channels, n_planes, size, ndim
    cdef Py_ssize_t strides[3]
    cdef float[:, ::1] planes
    cdef float[::1] weight
    cdef const int32_t[::1] slot
    cdef const int32_t[:, ::1] point
    cdef const Py_ssize_t[::1] flat
    cdef int32_t[:, ::1] site
    cdef double[::1] energy
    cdef float[:, ::1] correction
    cdef const float[:, ::1] given
    cdef bint has_given
    cdef Py_ssize_t n_adjacent
    cdef Py_ssize_t adjacent[26]
    cdef int32_t steps[26][3]


cdef class Search:
    cdef Canvas canvas
    cdef Banks banks
    cdef Py_ssize_t effort

    cdef double find(self, Py_ssize_t pixel) noexcept nogil
    cdef void accept(self, Py_ssize_t pixel) noexcept nogil


cdef inline Site* site_of(Canvas canvas, Py_ssize_t pixel) noexcept nogil:
    return <Site*>&canvas.site[pixel, 0]


cdef inline bint inside(const BankView* view, Site site) noexcept nogil:
    return ((<size_t>site.plane < <size_t>view.shape[0])
            & (<size_t>site.row < <size_t>view.shape[1])
            & (<size_t>site.column < <size_t>view.shape[2]))


cdef inline Py_ssize_t flattened(const Py_ssize_t* strides, Py_ssize_t planes, Py_ssize_t rows,
                                 Py_ssize_t columns) noexcept nogil:
    return planes * strides[0] + rows * strides[1] + columns


cdef inline Py_ssize_t offset_of(const BankView* view, Site site) noexcept nogil:
    return flattened(view.strides, site.plane, site.row, site.column)


cdef inline Site site_at(const BankView* view, int32_t bank, Py_ssize_t offset) noexcept nogil:
    cdef Py_ssize_t plane = offset // view.strides[0] if offset >= view.strides[0] else 0
    cdef Py_ssize_t rest = offset - plane * view.strides[0]
    cdef Py_ssize_t row = <Py_ssize_t>(rest / <double>view.strides[1])  # exact, and much faster
    return Site(bank, plane, row, rest - row * view.strides[1])


cdef inline Site moved(Site site, int32_t planes, int32_t rows, int32_t columns) noexcept nogil:
    return Site(site.bank, site.plane + planes, site.row + rows, site.column + columns)


cdef inline bint same(Site a, Site b) noexcept nogil:
    return not ((a.column ^ b.column) | (a.row ^ b.row) | (a.plane ^ b.plane) | (a.bank ^ b.bank))


cdef inline bint usable(Banks banks, Site site) noexcept nogil:
    """Whether the multiscale method may copy this site."""
    if site.bank < 0:
        return False
    assert site.bank < banks.n_banks
    cdef const BankView* view = &banks.views[site.bank]
    return inside(view, site) and view.coverage[offset_of(view, site)] > 0


cdef inline float feature(const BankView* view, Py_ssize_t plane, Py_ssize_t offset) noexcept nogil:
    assert view.lowest <= plane * view.size + offset <= view.highest
    return view.features[plane * view.size + offset]


cdef inline void paste(Canvas canvas, Banks banks, Py_ssize_t pixel, float weight) noexcept nogil:
    """Write a pixel's source plus its correction to the canvas, except in its given channels."""
    cdef Site site = site_of(canvas, pixel)[0]
    cdef const BankView* view = &banks.views[site.bank]
    cdef Py_ssize_t plane, at = canvas.flat[pixel], offset = offset_of(view, site)
    cdef const float* correction = &canvas.correction[pixel, 0]
    cdef float* out = &canvas.planes[0, at]
    for plane in range(canvas.n_channels):
        out[plane * canvas.size] = feature(view, plane, offset) + correction[plane]
    if canvas.n_planes > canvas.n_channels:
        out[canvas.n_channels * canvas.size] = feature(view, canvas.n_channels, offset)
    for plane in range(canvas.n_channels if canvas.has_given else 0):
        if canvas.given[pixel, plane] == canvas.given[pixel, plane]:
            out[plane * canvas.size] = canvas.given[pixel, plane]
    canvas.weight[at] = weight


cdef inline Site continued(Canvas canvas, Py_ssize_t pixel, Py_ssize_t neighbour) noexcept nogil:
    """The source that `pixel` would have if it went on with an adjacent pixel's copy."""
    cdef Py_ssize_t other = canvas.slot[canvas.flat[pixel] + canvas.adjacent[neighbour]]
    cdef const int32_t* step = canvas.steps[neighbour]
    if other < 0:
        return Site(-1, 0, 0, 0)
    return moved(site_of(canvas, other)[0], -step[0], -step[1], -step[2])
