"""`flatnonzero` for compiled loops: the few flags that are set in a long row, without branches."""

import numpy as np
from numba import int64, uint64

from sqngd_engine.arrays import Array
from sqngd_engine.kernels.jit import lean

FLAGS_A_WORD = 32  # rows are padded to this, so that no vector loop ends in a scalar one
GATHER = 0x0102040810204080  # multiplying by it brings the low bits of 8 bytes into the top byte


def padded_size(size: int) -> int:
    return -(-size // FLAGS_A_WORD) * FLAGS_A_WORD


@lean
def list_nonzero(flags: Array, places: Array) -> int:
    """Write the indices of the bytes that are 1 to `places`, and return their number."""
    eights, count = flags.view(np.uint64), uint64(0)
    for first in range(0, eights.size, FLAGS_A_WORD // 8):
        word = uint64(0)
        for k in range(uint64(FLAGS_A_WORD // 8)):
            word |= (eights[uint64(first) + k] * uint64(GATHER) >> uint64(56)) << (uint64(8) * k)
        while word:
            # A power of two, as a float, has its logarithm in the exponent.
            lowest = np.float32(np.int64(word & -word)).view(np.int32)
            places[count] = 8 * first + (lowest >> 23) - 127
            word, count = word & (word - uint64(1)), count + uint64(1)
    return int64(count)
