"""Samples that are not a whole number of bytes wide."""

import numpy as np


def pack_rows(samples: np.ndarray, bits: int) -> np.ndarray:
    """Pack (row, ...) samples into (row, byte), high bits first, as PNG and TIFF both do."""
    big_endian = np.ascontiguousarray(samples, samples.dtype.newbyteorder(">"))
    each_bit = np.unpackbits(big_endian.reshape(-1, 1).view(np.uint8), axis=-1)[:, -bits:]
    return np.packbits(each_bit.reshape(len(samples), -1), axis=-1)
