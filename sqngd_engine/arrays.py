"""Array types, and the conversions between codes and filters that everything shares."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def on_host(values: object) -> Array:
    """An array, or a tensor on any device, as an array."""
    return np.asarray(values.cpu() if hasattr(values, "cpu") else values)


def waveforms(codes: Array, B: int) -> Array:
    """x = exp(j2π·codes/B), complex128."""
    return np.exp(2j * np.pi / B * codes)


def matched_filters(x: Array, filter_length: int) -> Array:
    """x itself, centred in `filter_length` taps."""
    spare = filter_length - x.shape[1]
    return np.pad(x, ((0, 0), (spare // 2, spare - spare // 2)))


def is_matched(x: Array, h: Array) -> bool:
    """Whether each filter is its code, at any gain and phase, to within an SNR loss of 1e-6 dB."""
    along = np.abs((h * matched_filters(x, h.shape[1]).conj()).sum(axis=1))
    return bool((along >= (1 - 1e-7) * np.linalg.norm(h, axis=1) * np.linalg.norm(x, axis=1)).all())


def with_energy(h: Array, energy: float) -> Array:
    """Each row of h, scaled to ‖h‖² = energy."""
    return h * (np.sqrt(energy) / np.linalg.norm(h, axis=1, keepdims=True))


def within_loss(x: Array, h: Array, least_mainlobe: float) -> Array:
    """The filters nearest to h that have ‖h‖² = N and |hᴴx| ≥ least_mainlobe · N."""
    N = x.shape[1]
    matched = matched_filters(x, h.shape[1])
    if least_mainlobe >= 1:
        return matched
    h = with_energy(h.astype(complex), N)
    along = (h * matched.conj()).sum(axis=1, keepdims=True) / N
    short = np.abs(along[:, 0]) < least_mainlobe
    if short.any():
        across = with_energy((h - along * matched)[short], N * (1 - least_mainlobe**2))
        h[short] = least_mainlobe * np.exp(1j * np.angle(along[short])) * matched[short] + across
    return h


def taps_from(h: Array) -> Array:
    """Convolution taps from correlation weights, and the reverse: conjugate and turn around."""
    return np.conj(h[:, ::-1]) + 0.0
