"""What the searches multiply a candidate's error by, and the random bits that vary it."""

from libc.math cimport sqrtf
from libc.stdint cimport uint64_t


cdef inline uint64_t scramble(uint64_t x) noexcept nogil:
    """The output function of SplitMix64: well-spread bits from a counter."""
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9ULL
    x = (x ^ (x >> 27)) * 0x94D049BB133111EBULL
    return x ^ (x >> 31)


cdef inline float distance_factor(float penalty, float squared_distance) noexcept nogil:
    """For a source that lies far off."""
    return <float>1 + penalty * sqrtf(sqrtf(squared_distance))


cdef inline float gap_factor(float penalty, float coverage) noexcept nogil:
    """For a source whose patch has only a share `coverage` of usable pixels."""
    return <float>1 + penalty * (<float>1 - coverage)


cdef inline float texture_factor(float penalty, float share) noexcept nogil:
    """For a source that has only a `share` of the texture round the pixel that would copy it."""
    return <float>1 + penalty * max(<float>1 - share, <float>0)
