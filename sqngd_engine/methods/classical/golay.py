"""The Golay pairs that no shorter ones make, as matrices that interleave two codes.

A pair is complementary if its aperiodic sidelobes sum to zero. Here it is two polynomials P and Q
that never share a power of z, and fill all the powers between them. For binary phases, P + Q and
P − Q are then the Golay pair of that length.
"""

from functools import cache
from itertools import product

import numpy as np

from sqngd_engine.arrays import Array

GOLAY_PHASES = {26: 2, 10: 2, 6: 4}  # by length


@cache
def golay_matrix(length: int) -> tuple[Array, Array]:
    """[[P, Q], [−Q̃, P̃]] as (2, length) arrays: the column and the phase index at each power of z.

    ~ conjugates and reverses. P takes the first half of the powers; binary pairs exist once the
    middle two change sides. Q̃ then has the same powers as P, so one list of all choices holds both.
    """
    phases, half = GOLAY_PHASES[length], length // 2
    column = np.repeat([0, 1], half)
    if phases == 2:
        column[half - 1 : half + 1] = 1, 0
    choices = np.array(list(product([0], *[range(phases)] * (half - 1))))
    chips = np.zeros((len(choices), length), complex)
    chips[:, column == 0] = np.exp(2j * np.pi / phases * choices)
    power = np.abs(np.fft.fft(chips, 2 * length)) ** 2
    sidelobes = np.fft.ifft(power)[:, 1 : half + 1].round().tolist()
    rows = {tuple(row): index for index, row in enumerate(sidelobes)}
    opposites = (rows.get(tuple(-value for value in row)) for row in sidelobes)
    p, q = next((p, q) for p, q in enumerate(opposites) if q is not None)
    rotations = np.empty(length, np.int64)
    rotations[column == 0], rotations[column == 1] = choices[p], -choices[q, ::-1]
    mate = (column * (phases // 2) - rotations)[::-1]
    return np.array([column, 1 - column[::-1]]), np.array([rotations, mate])
