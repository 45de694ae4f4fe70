"""Writing a fill: each hole pixel becomes its source pixel plus a correction."""

import numpy as np

from libc.float cimport DBL_MAX, FLT_MAX
from libc.stdint cimport int32_t, uint8_t, uint16_t

ctypedef fused pixel_t:
    uint8_t
    uint16_t
    float
    double

cdef double WHOLE = 2.0 ** 52  # a sum with this has no fraction left


def corrected(const pixel_t[:, :, :, :] pixels, const int32_t[:, :] sources,
              const float[:, :] correction, const double[::1] gain, const double[:] low,
              const double[:] high):
    """Some pixels plus a correction over its gain, within limits; as they are where it is 0."""
    cdef double[:, ::1] out = np.empty((sources.shape[0], pixels.shape[3]))
    cdef Py_ssize_t i, channel
    cdef double value, moved
    with nogil:
        for i in range(sources.shape[0]):
            for channel in range(pixels.shape[3]):
                value = pixels[sources[i, 0], sources[i, 1], sources[i, 2], channel]
                moved = min(max(value + correction[i, channel] / gain[channel], low[channel]),
                            high[channel])
                out[i, channel] = moved if correction[i, channel] else value
    return np.asarray(out)


def store(const double[:, ::1] values, double factor, const int32_t[:, :] points,
          pixel_t[:, :, :, :] out):
    """Write values times a factor to some pixels, as the nearest that their dtype holds."""
    cdef Py_ssize_t i, channel
    cdef double value, least = 0, most
    if pixel_t is float:
        least, most = -FLT_MAX, FLT_MAX
    elif pixel_t is double:
        least, most = -DBL_MAX, DBL_MAX
    else:
        most = <pixel_t>-1
    with nogil:
        for i in range(points.shape[0]):
            for channel in range(out.shape[3]):
                value = min(max(values[i, channel] * factor, least), most)
                if pixel_t is uint8_t or pixel_t is uint16_t:
                    value = (value + WHOLE) - WHOLE
                out[points[i, 0], points[i, 1], points[i, 2], channel] = <pixel_t>value
