"""Best-first search over the single flips of one binary code, in 16-bit integers.

With s zero beyond its ends, or periodic, the search keeps for each code that it has visited

    c(τ) = Σ_n s(n)·s(n + τ), but c(0) = 0     v(k) = Σ_n s(n)·s(k − n)     g = c ∗ s

Flipping chip n takes 2·s(n)·(s(n + τ) + s(n − τ)) from c(τ). That raises the energy Σ_{τ>0} c(τ)²
by 4·(N − 2 + v(2n) − s(n)·g(n)), and all three tables follow a flip in O(N). So the energy screens
all N flips for the price of one. Only the few best get the true cost, Σ max(0, |c| − threshold)⁴.
The next code to visit is the cheapest that is one flip from any recent one, as in the xLastovka
of Brest and Bošković. That finds low peaks several times as often as a tabu walk does.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import int16, int32, uint64
from scipy import fft

from sqngd_engine.arrays import Array
from sqngd_engine.kernels.jit import lean
from sqngd_engine.methods.progressive.special.nonzero import list_nonzero, padded_size

CHIP_BITS = 13  # a queued flip is (visit << CHIP_BITS | chip), in 32 bits
MOST_CHIPS = 1 << CHIP_BITS  # much beyond this, g would not fit 16 bits either
MOST_VISITS = 1 << 14  # of one search, after which the record of visited codes is too full
RECENT = 256  # codes whose tables are kept; 16 times as many gain a tenth, and leave the cache
SEEN_WORDS = 1 << 15  # 256 kB, so that the record of visited codes stays in the cache
# The longer the code, the less its energy says of its peak, so the more flips are priced.
LEAST_BREADTH, CHIPS_A_BREADTH = 4, 20
# The limit on a rise is steered so that `breadth` flips pass: by this gain, on a count that is
# clipped at so many breadths. With the queue empty it leaps, by breadths and by a share of itself.
STEERING, MOST_BREADTHS, LEAP_BREADTHS, LEAP_SHARE = 0.02, 8, 4, 0.1
# Seconds on one core, as a fixed part and one for each element of the inner loop.
VISIT_SECONDS, SCREEN_SECONDS, PRICE_SECONDS = (6e-8, 8e-10), (4e-9, 5e-11), (1.2e-8, 1.1e-10)
# The queue has a bucket for each value of a cost's exponent and six leading bits, as a float.
BUCKET_SHIFT, BUCKETS = 17, 33 * 64
# Where each table starts in a row, in widths: s on (−1, 2), c on (−1, 1), v on (0, 2), g on (0, 1).
S, C, V, G, TABLES = 1, 4, 5, 7, 8
VISITS, OLDEST, CHEAPEST, PEAK, THRESHOLD, LIMIT = range(6)
FAR = 32000  # beyond every rise, within 16 bits


class Tables(NamedTuple):
    """Visit number k has row k mod RECENT of `rows`, `links` and `hashes`."""

    rows: Array
    links: Array  # (RECENT, width): the flip that was queued in the same bucket before this one
    hashes: Array
    buckets: Array  # the flip that was last queued in each, or −1
    seen: Array  # a bit for each hash that was queued
    keys: Array  # (N,): what a flip adds to the hash
    counted: Array  # (lags,): all bits set at the delays that count
    rises: Array  # (width,): of the energy, over 4, but for a constant
    flags: Array
    places: Array
    best: Array  # (N,): the signs with the lowest peak
    state: Array
    delay: int
    periodic: bool
    whole: bool  # whether all delays count; if not, v and g do not give the rises
    breadth: int  # flips that are priced at each visit, on average
    reach: int  # of the cost, below the lowest peak


def is_whole(N: int, delay: int, periodic: bool) -> bool:
    return delay >= (N // 2 if periodic else N - 1)


def breadth(N: int) -> int:
    return max(LEAST_BREADTH, N // CHIPS_A_BREADTH)


def visit_seconds(N: int, delay: int, whole: bool) -> float:
    """About how long a visit takes on one core."""
    screening = 0.0 if whole else delay * (SCREEN_SECONDS[0] + SCREEN_SECONDS[1] * N)
    pricing = breadth(N) * (PRICE_SECONDS[0] + PRICE_SECONDS[1] * delay)
    return VISIT_SECONDS[0] + VISIT_SECONDS[1] * N + screening + pricing


def make_tables(N: int, delay: int, periodic: bool) -> Tables:
    width, lags = padded_size(N), np.arange(padded_size(delay + 1))
    return Tables(
        rows=np.zeros((RECENT, TABLES * width), np.int16),
        links=np.zeros((RECENT, width), np.int32),
        hashes=np.zeros(RECENT, np.uint64),
        buckets=np.zeros(BUCKETS, np.int32),
        seen=np.zeros(SEEN_WORDS, np.uint64),
        keys=np.zeros(N, np.uint64),
        counted=-((lags > 0) & (lags <= delay)).astype(np.int16),
        rises=np.zeros(width, np.int16),
        flags=np.zeros(width, np.uint8),
        places=np.zeros(width, np.int32),
        best=np.zeros(N, np.int16),
        state=np.zeros(6),
        delay=delay,
        periodic=periodic,
        whole=is_whole(N, delay, periodic),
        breadth=breadth(N),
        # A flip moves a sidelobe by up to 4. Measured best: 9 at N = 200, and 14 at N = 4099.
        reach=round(8 + math.sqrt(N) / 12),
    )


def begin(
    tables: Tables, signs: Array, rng: np.random.Generator, threshold: float = math.inf
) -> None:
    """Forget everything, and stand at these signs. The threshold only falls from here."""
    N, width = len(signs), tables.rises.size
    size = N if tables.periodic else fft.next_fast_len(3 * width, real=True)
    spectrum = fft.rfft(signs.astype(float), size)
    power = np.abs(spectrum) ** 2 - N
    c, v, g = fft.irfft([power, spectrum**2, power * spectrum], size).round().astype(np.int64)
    n = np.arange(-width, 2 * width) % size
    s = np.pad(signs, (0, size - N))
    tables.rows[0] = np.hstack([s[n], c[n[: 2 * width]], v[n[width:]], g[n[width : 2 * width]]])
    tables.keys[:] = rng.integers(2**63, size=N)
    tables.buckets[:], tables.seen[:], tables.hashes[0] = -1, 0, 0
    tables.state[:] = 0, 0, BUCKETS - 1, math.inf, threshold, -N / 2


def latest(tables: Tables) -> Array:
    """The signs that the search stands at."""
    row = tables.rows[int(tables.state[VISITS]) % RECENT]
    return row[S * tables.rises.size :][: tables.keys.size].copy()


@lean
def explore(tables: Tables, visits: int) -> bool:
    """Make this many more visits. False if the search has run out of codes before then."""
    rows, links, hashes, buckets = tables.rows, tables.links, tables.hashes, tables.buckets
    state, N, width = tables.state, tables.keys.size, uint64(tables.rises.size)
    oldest, cheapest, limit = int(state[OLDEST]), int(state[CHEAPEST]), state[LIMIT]
    first, gain = int(state[VISITS]), STEERING * math.sqrt(N * tables.delay) / tables.breadth
    for visit in range(first, first + visits):
        slot = uint64(visit & (RECENT - 1))
        row = rows[slot]
        peak = _peak(row, tables.counted, width)
        if peak < state[PEAK]:
            for n in range(uint64(N)):
                tables.best[n] = row[uint64(S) * width + n]
            # Even a low peak should cost like a cube or more.
            state[PEAK], lowered = peak, max(peak - tables.reach, -(peak // 3))
            if lowered < state[THRESHOLD]:  # which makes the costs in the queue too low
                state[THRESHOLD], oldest = lowered, visit
        oldest, threshold = max(oldest, visit + 1 - RECENT), int16(state[THRESHOLD])
        _screen(tables, row)
        while True:
            queued, below = 0, int16(max(-FAR, min(limit, FAR)))
            for n in range(width):
                tables.flags[n] = tables.rises[n] < below
            for place in range(uint64(list_nonzero(tables.flags, tables.places))):
                chip = tables.places[place]
                if chip < N and _is_new(tables.seen, hashes[slot] ^ tables.keys[uint64(chip)]):
                    bucket = _bucket(_cost(row, tables.counted, width, uint64(chip), threshold))
                    links[slot, uint64(chip)] = buckets[uint64(bucket)]
                    buckets[uint64(bucket)] = visit << CHIP_BITS | chip
                    cheapest, queued = min(cheapest, bucket), queued + 1
            limit += gain * (tables.breadth - min(queued, MOST_BREADTHS * tables.breadth))
            while cheapest < BUCKETS and buckets[uint64(cheapest)] >> CHIP_BITS < oldest:
                cheapest += 1
            if cheapest < BUCKETS:
                break
            if below == FAR:
                state[VISITS] = visit
                return False
            limit += LEAP_BREADTHS * gain * tables.breadth + LEAP_SHARE * abs(limit)
        flip = buckets[uint64(cheapest)]
        parent, chip = uint64(flip >> CHIP_BITS & (RECENT - 1)), flip & (MOST_CHIPS - 1)
        buckets[uint64(cheapest)] = links[parent, uint64(chip)]
        child = uint64((visit + 1) & (RECENT - 1))
        hashes[child] = hashes[parent] ^ tables.keys[uint64(chip)]
        _flip(rows[parent], rows[child], width, N, chip, tables.periodic)
        limit = min(limit, FAR)
    state[VISITS], state[OLDEST], state[CHEAPEST] = first + visits, oldest, cheapest
    state[LIMIT] = limit
    return True


# numba widens every sum to 64 bits. Narrowing each again is what keeps 32 of them in a vector, and
# unsigned indices are what spares each the check for a negative one.


@lean
def _peak(row: Array, counted: Array, width: int) -> int:
    peak = int16(0)
    for lag in range(uint64(counted.size)):
        peak = max(peak, int16(int16(abs(row[uint64(C) * width + lag])) & counted[lag]))
    return peak


@lean
def _screen(tables: Tables, row: Array) -> None:
    rises, width = tables.rises, uint64(tables.rises.size)
    s, c, v, g = uint64(S) * width, uint64(C) * width, uint64(V) * width, uint64(G) * width
    if tables.whole:
        for n in range(width):
            rises[n] = int16(row[v + n + n] - int16(row[s + n] * row[g + n]))
        return
    rises[:] = 0
    for lag in range(1, tables.delay + 1):
        lobe, ahead, behind = row[c + uint64(lag)], row[s + uint64(lag) :], row[s - uint64(lag) :]
        for n in range(width):
            drop = int16(row[s + n] * int16(ahead[n] + behind[n]))
            rises[n] = int16(rises[n] + int16(drop * int16(drop - lobe)))


@lean
def _is_new(seen: Array, code: int) -> bool:
    """Whether the hash's bit was still clear. A code that shares its bit is merely passed over."""
    word, bit = code >> uint64(6) & uint64(SEEN_WORDS - 1), uint64(1) << (code & uint64(63))
    new = not seen[word] & bit
    seen[word] |= bit
    return new


@lean
def _cost(row: Array, counted: Array, width: int, chip: int, threshold: int) -> int:
    """The cost after a flip."""
    here, total = uint64(S) * width + chip, int32(0)
    twice = int16(2 * row[here])
    for lag in range(uint64(counted.size)):
        drop = int16(twice * int16(row[here + lag] + row[here - lag]))
        lobe = int16(abs(int16(row[uint64(C) * width + lag] - drop)))
        excess = int16(max(int16(lobe - threshold), int16(0)) & counted[lag])
        square = int32(int16(excess * excess))
        total = int32(total + square * square)
    return total


@lean
def _bucket(cost: int) -> int:
    return int(np.float32(np.uint32(cost) + 1).view(np.int32)) - (127 << 23) >> BUCKET_SHIFT


@lean
def _flip(old: Array, new: Array, width: int, N: int, chip: int, periodic: bool) -> None:
    s, c, v, g = uint64(S) * width, uint64(C) * width, uint64(V) * width, uint64(G) * width
    i, sign = uint64(chip), old[s + uint64(chip)]
    change = int16(-2 * sign)
    for n in range(width):
        sums = int16(change * int16(old[v + i + n] + int16(2 * old[c + n - i])))
        chips = int16(int16(8 * old[s + n]) + int16(4 * old[s + i + i - n]))
        new[g + n] = int16(old[g + n] + int16(sums + chips))
    for k in range(width + width):
        pair = int16(old[s + i - width + k] + old[s + i + width - k])
        new[c - width + k] = int16(old[c - width + k] + int16(change * pair))
    for k in range(width + width):
        new[v + k] = int16(old[v + k] + int16(int16(2 * change) * old[s + k - i]))
    first = uint64(0) if periodic else s
    for k in range(uint64(3) * width if periodic else width):
        new[first + k] = old[first + k]
    # The terms in which the chip meets itself.
    new[s + i], new[c], new[v + i + i] = -sign, 0, old[v + i + i]
    new[g + i] += change * N - 8 * sign
    if periodic:
        new[s + i - uint64(N)] = new[s + i + uint64(N)] = -sign
        image = v + uint64(2 * chip + N if 2 * chip < N else 2 * chip - N)
        new[image] = old[image]
