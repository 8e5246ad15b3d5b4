"""A radar, sample by sample: chips go out, a moving target returns them, and FIR taps filter them.

Nothing here knows an ambiguity formula, so it can catch a wrong one.
"""

import numpy as np
from scipy.signal import lfilter

PERIODS = 4  # of a periodic code; the output is read in the third, when the filter has filled


def received(chips, start, doppler, samples):
    """What a target returns of `chips` (M, any length) from sample `start` on, as (M, samples).

    `doppler` is in cycles a sample, and the ramp follows the receiver's clock.
    """
    echo = np.zeros((len(chips), samples), complex)
    echo[:, start : start + chips.shape[1]] = chips[:, : samples - start]
    return echo * np.exp(2j * np.pi * doppler * np.arange(samples) + 0.7j)


def range_bins(x, taps, reach, f, periodic):
    """|FIR output| as (transmitters, channels, bins), with the target in the middle bin."""
    N, L = x.shape[1], taps.shape[1]
    target = reach + 3
    # The filter is centred on the code, and an odd spare tap is its last weight, so its first tap.
    arrival = target + N - 1 + (L - N + 1) // 2 + (2 * N if periodic else 0)
    echo = received(np.tile(x, PERIODS) if periodic else x, target, f / N, arrival + reach + 1)
    output = np.stack([lfilter(channel, 1, echo) for channel in taps], axis=1)
    return np.abs(output[..., arrival - reach : arrival + reach + 1])


def weights_at(problem, delays, f):
    weights = np.ones(len(delays))
    for zone in problem.weights:
        if zone.doppler is None or zone.doppler[0] <= f <= zone.doppler[1]:
            first, last = zone.delay or (-np.inf, np.inf)
            weights[(delays >= first) & (delays <= last)] = zone.weight
    return weights


def speeds(problem):
    span = problem.doppler
    edges = [e + d for z in problem.weights for e in z.doppler or () for d in (-1e-7, 0, 1e-7)]
    even = np.linspace(-span, span, 81 + int(40 * span) if span else 1)
    return np.append(even, np.clip(edges, -span, span))


def in_db(amplitude):
    return 20 * np.log10(max(amplitude, 1e-15))


def measured_levels(problem, x, taps):
    """The levels on the range profiles of chips x (M, N) through convolution `taps` (M, L)."""
    M, N, delay = problem.M, problem.N, problem.delay
    x = x / np.sqrt(np.mean(np.abs(x) ** 2, axis=1, keepdims=True))
    taps = taps * np.sqrt(N) / np.linalg.norm(taps, axis=1, keepdims=True)
    reach, own = problem.last_delay, np.eye(M, dtype=bool)
    # A bin beyond the target's holds an echo that came early for it: a negative delay.
    delays = -np.arange(-reach, reach + 1)
    inside = np.abs(delays) <= delay
    mainlobes = range_bins(x, taps, 0, 0, problem.periodic)[own][:, 0]
    one = together = outside = 0.0
    for f in speeds(problem):
        bins = range_bins(x, taps, reach, f, problem.periodic)
        bins[own, reach] = 0
        outside = max(outside, bins[..., ~inside].max(initial=0))
        bins = (bins * weights_at(problem, delays, f))[..., inside]
        one = max(one, bins.max())
        together = max(together, (bins.sum(axis=0) / mainlobes[:, None]).max())
    block, moving = None, {}
    if problem.periodic:
        spectra = np.fft.fft(np.roll(taps, 1, axis=1))  # so that range 0 lands in bin 0
        block, summed, edge = block_levels(problem, x, spectra)
        if problem.receiver == "fft":
            one, together = block, (summed / mainlobes).max()
            moving = {"doppler_loss_db": -in_db((edge / mainlobes).min())}
    return moving | {
        "wpsl_db": in_db(one / N),
        "snrl_achieved_db": -in_db(mainlobes.min() / N),
        "all_transmitters_db": in_db(together),
        "outside_achieved_db": None if inside.all() else in_db(outside / N),
        "block_receiver_db": None if block is None else in_db(block / N),
    }


def block_levels(problem, x, spectra):
    """The receiver keeps one period of the echo, and multiplies its spectrum by the filter's.

    Returns the top sidelobe, each channel's with all transmitters on, and the lowest mainlobes at
    the edge of the Doppler interval.
    """
    N, bins, own = problem.N, np.arange(problem.delay + 1), np.eye(problem.M, dtype=bool)
    still = np.array(
        [received(np.tile(x, PERIODS), target, 0, 3 * N)[:, 2 * N :] for target in bins]
    )
    one, together, edge = 0.0, 0.0, np.inf
    for f in speeds(problem):
        periods = still * np.exp(2j * np.pi * f / N * np.arange(2 * N, 3 * N))
        output = np.abs(np.fft.ifft(np.fft.fft(periods)[:, :, None] * spectra)[..., bins])
        output = output.transpose(1, 2, 0, 3)  # (transmitters, channels, targets, bins)
        if abs(f) == problem.doppler:
            edge = np.minimum(edge, output[own][:, bins, bins].min(axis=1))
        output[own] *= bins[:, None] != bins
        output *= weights_at(problem, (bins[:, None] - bins).ravel(), f).reshape(len(bins), -1)
        one, together = max(one, output.max()), np.maximum(together, output.sum(0).max((1, 2)))
    return one, together, edge


def assert_radar_sees(reported, problem, x, taps):
    """`reported` maps the names of figures to what was printed or stored for them."""
    for name, level in measured_levels(problem, x, taps).items():
        if name not in reported:
            continue
        if level is None or level < -250:
            assert (reported[name] is None) if level is None else (reported[name] < -200), name
        else:
            assert abs(reported[name] - level) < 0.05, (name, reported[name], level)
