"""The Huffman coding of a JPEG scan (ITU-T T.81, annexes F and G), without byte stuffing.

`blocks` is (block, 64): quantised DCT coefficients in zigzag order. A scan visits them in `units`,
its minimum coded units, (unit, slot), and `components` numbers each slot's component within the
scan. `tables` is (component, DC or AC, entry). The scan holds the coefficients `first` to `last`.
"""

import numpy as np

cimport cython
from libc.stdint cimport int16_t, uint8_t, uint16_t, uint32_t, uint64_t

cdef enum:
    SIXTEEN_ZEROS = 0xF0
    LONGEST_BLOCK = 4 * 64  # bytes: a code and its value take under 32 bits


@cython.final
cdef class Reader:
    """Reads one restart interval. It stays inside its arrays whatever the data are."""

    cdef const uint8_t[::1] data
    cdef Py_ssize_t at, size  # in bits, and in bytes
    cdef int empty_bands  # the blocks to come whose band has no new coefficient
    cdef bint damaged

    cdef inline int peek(self) noexcept:
        """Return the next 16 bits. Three bytes of padding follow the data."""
        cdef const uint8_t* byte = &self.data[min(self.at >> 3, self.size)]
        return (byte[0] << 16 | byte[1] << 8 | byte[2]) >> (8 - (self.at & 7)) & 0xFFFF

    cdef inline int bits(self, int count) noexcept:
        cdef int value = self.peek() >> (16 - count)
        self.at += count
        return value

    cdef inline int signed_bits(self, int count) noexcept:
        cdef int value = self.bits(count)
        return value if 2 * value >= 1 << count else value + 1 - (1 << count)

    cdef inline int symbol(self, const uint16_t* table) noexcept:
        cdef int entry = table[self.peek()]
        self.damaged |= entry == 0
        self.at += entry >> 8
        return entry & 0xFF

    cdef void band(self, int16_t* block, const uint16_t* table, int k, int last,
                   int step, bint refines) noexcept:
        """Read the AC coefficients from `k` to `last` in units of `step`, or one more bit of them.

        When a scan `refines`, its runs count only the zeros, and each other coefficient that a
        run passes has a bit of its own.
        """
        cdef int run, symbol, value
        while k <= last:
            run, value = 64, 0
            if self.empty_bands == 0:
                symbol = self.symbol(table)
                if symbol & 15 or symbol == SIXTEEN_ZEROS:
                    run, value = symbol >> 4, self.signed_bits(symbol & 15) * step
                else:
                    self.empty_bands = (1 << (symbol >> 4)) + self.bits(symbol >> 4)
            self.empty_bands -= run == 64
            while refines and k <= last and (run or block[k]):
                if block[k] == 0:
                    run -= 1
                elif self.bits(1):
                    block[k] += step if block[k] > 0 else -step
                k += 1
            k += run
            if k <= last:
                block[k] = value
            self.damaged |= k > last and value != 0
            k += 1


def decode(bytes data, int16_t[:, ::1] blocks, const Py_ssize_t[:, ::1] units,
           const Py_ssize_t[::1] components, const uint16_t[:, :, ::1] tables,
           int first, int last, int step, bint refines):
    """Add what one restart interval holds to `blocks`, and tell whether it was sound.

    An entry of `tables` is the length of the code that starts its 16-bit index, times 256, plus
    that code's symbol. `step` is the value of the scan's lowest bit.
    """
    cdef Reader reader = Reader()
    cdef Py_ssize_t unit, slot, own
    cdef int16_t* block
    cdef int16_t[::1] previous = np.zeros(len(tables), np.int16)
    reader.data, reader.size = data + bytes(3), len(data)
    for unit in range(units.shape[0]):
        for slot in range(units.shape[1]):
            block, own = &blocks[units[unit, slot], 0], components[slot]
            if first == 0 and refines:
                block[0] |= reader.bits(1) * step
            elif first == 0:
                previous[own] += reader.signed_bits(reader.symbol(&tables[own, 0, 0]) & 15)
                block[0] = previous[own] * step
            reader.band(block, &tables[own, 1, 0], max(first, 1), last, step, refines)
    return not reader.damaged and reader.at <= 8 * reader.size


cdef struct Writer:
    uint8_t* end
    uint64_t pending  # its lowest `count` bits are still to be written
    int count


cdef inline void put_bits(Writer* writer, uint32_t bits, int count) noexcept:
    writer.pending = writer.pending << count | bits & ((1 << count) - 1)
    writer.count += count
    while writer.count >= 8:
        writer.count -= 8
        writer.end[0] = <uint8_t>(writer.pending >> writer.count)
        writer.end += 1


cdef inline int put_value(Writer* writer, const uint32_t* table, int run, int value) except -1:
    """Write the code for a run of zeros and the size of `value`, and then the value."""
    cdef int size = 0
    while abs(value) >> size:
        size += 1
    if size > 15 or table[run << 4 | size] == 0:
        raise ValueError("a coefficient is out of range")
    put_bits(writer, table[run << 4 | size], table[run << 4 | size] >> 16)
    put_bits(writer, value - (value < 0), size)
    return 0


def encode(const int16_t[:, ::1] blocks, const Py_ssize_t[:, ::1] units,
           const Py_ssize_t[::1] components, const uint32_t[:, :, ::1] tables, int first, int last):
    """Return a scan. Entry `symbol` of a table is its code's length times 65536, plus the code."""
    # Only the pages that are written take memory.
    cdef uint8_t[::1] out = np.empty(units.size * LONGEST_BLOCK + 1, np.uint8)
    cdef Writer writer = Writer(&out[0], 0, 0)
    cdef Py_ssize_t unit, slot, own
    cdef const int16_t* block
    cdef int k, run
    cdef int16_t[::1] previous = np.zeros(len(tables), np.int16)
    for unit in range(units.shape[0]):
        for slot in range(units.shape[1]):
            block, own, run = &blocks[units[unit, slot], 0], components[slot], 0
            if first == 0:
                put_value(&writer, &tables[own, 0, 0], 0, block[0] - previous[own])
                previous[own] = block[0]
            for k in range(max(first, 1), last + 1):
                if block[k] == 0:
                    run += 1
                    continue
                for _ in range(run >> 4):
                    put_value(&writer, &tables[own, 1, 0], 15, 0)
                put_value(&writer, &tables[own, 1, 0], run & 15, block[k])
                run = 0
            if run:  # the end of the block
                put_value(&writer, &tables[own, 1, 0], 0, 0)
    put_bits(&writer, 0xFF, 7)
    return bytes(out[: writer.end - &out[0]])
