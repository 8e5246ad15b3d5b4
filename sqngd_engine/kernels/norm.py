"""The p-norm of weighted cells, and its gradient."""

import math

import numpy as np
import torch
from torch import Tensor

from sqngd_engine.arrays import Array
from sqngd_engine.kernels.backend import Backend, Scalar
from sqngd_engine.kernels.jit import compiled

TINY_POWER = 1e-30  # keeps the logarithm finite when every sidelobe is exactly zero
RUN = 512  # cells that the fused loop holds in the first-level cache


def log_norm(
    backend: Backend, cells: Tensor, p: int, gradient: bool = True
) -> tuple[Scalar, Scalar]:
    """(log ‖cells‖_p, max |cells|) for an even p. `cells` is contiguous and real: (…, re, im).

    With `gradient`, `cells` is overwritten by the G for which d log‖cells‖_p = Re Σ G·d cells.
    """
    if backend.fused:
        value, peak = _fused_log_norm(cells.numpy().reshape(-1), p // 2 - 1, gradient)
        return value, peak
    if not backend.double:
        return _log_norm_for_cards(torch.view_as_complex(cells.view(-1, 2)), p, gradient)
    pairs = cells.view(-1, 2)
    power = torch.addcmul(pairs[:, 0].square(), pairs[:, 1], pairs[:, 1])
    top = power.max().clamp_min(TINY_POWER)
    power /= top
    weight = power.pow(p // 2 - 1)
    total = torch.dot(weight, power).clamp_min(1.0)
    if gradient:
        pairs *= (weight / (total * top)).unsqueeze(1)
        pairs[:, 1].neg_()
    return top.log() / 2 + total.log() / p, top.sqrt()


def _log_norm_for_cards(cells: Tensor, p: int, gradient: bool) -> tuple[Tensor, Tensor]:
    """The same in fewer operations, though more arithmetic: G = |cells / norm|^p / cells."""
    sizes = cells.add_(math.sqrt(TINY_POWER)).abs()
    peak = sizes.amax()
    norm = torch.linalg.vector_norm(sizes / peak, p).mul_(peak)
    if gradient:
        torch.div(sizes.div_(norm).pow_(p), cells, out=cells)
    return norm.log(), peak


def keep_excess(backend: Backend, cells: Tensor, threshold: float) -> None:
    """Shorten each cell by `threshold`, down to zero at the most, in place.

    A cell keeps its direction, so the gradient of the shortened cells' norm is that of the cells.
    """
    if backend.fused:
        _fused_keep_excess(cells.numpy().reshape(-1), threshold)
        return
    pairs = cells.view(-1, 2)
    lengths = torch.linalg.vector_norm(pairs, dim=1, keepdim=True).clamp_min_(threshold)
    pairs *= 1 - threshold / lengths


def top_of(cells: Tensor) -> tuple[Tensor, Tensor]:
    """max |cells|, and its flat index as (1,)."""
    pairs = cells.view(-1, 2)
    power, index = torch.addcmul(pairs[:, 0].square(), pairs[:, 1], pairs[:, 1]).max(0)
    return power.clamp_min(TINY_POWER).sqrt(), index[None]


@compiled
def _fused_log_norm(cells: Array, exponent: int, gradient: bool) -> tuple[float, float]:
    count = cells.size // 2
    power, weight = np.empty(RUN, np.float32), np.empty(RUN, np.float32)
    tops = np.full(RUN, TINY_POWER, np.float32)
    for first in range(0, count, RUN):
        part = cells[2 * first : 2 * min(first + RUN, count)]
        for i in range(part.size // 2):
            square = part[2 * i] * part[2 * i] + part[2 * i + 1] * part[2 * i + 1]
            tops[i] = square if square > tops[i] else tops[i]
    top = tops.max()
    unit, total = np.float32(1) / top, 0.0
    for first in range(0, count, RUN):
        part = cells[2 * first : 2 * min(first + RUN, count)]
        size = part.size // 2
        for i in range(size):
            power[i] = (part[2 * i] * part[2 * i] + part[2 * i + 1] * part[2 * i + 1]) * unit
        _raise_to(power, exponent, weight, size)
        share = np.float32(0)
        for i in range(size):
            share += weight[i] * power[i]
            part[2 * i] *= weight[i]
            part[2 * i + 1] *= -weight[i]
        total += float(share)
    total = max(total, 1.0)
    if gradient:
        scale = np.float32(unit / total)
        for i in range(cells.size):
            cells[i] *= scale
    return math.log(top) / 2 + math.log(total) / (2 * exponent + 2), math.sqrt(top)


@compiled
def _fused_keep_excess(cells: Array, threshold: float) -> None:
    floor = np.float32(threshold)
    for i in range(cells.size // 2):
        length = np.sqrt(cells[2 * i] * cells[2 * i] + cells[2 * i + 1] * cells[2 * i + 1])
        share = (length - floor) / length if length > floor else np.float32(0)
        cells[2 * i] *= share
        cells[2 * i + 1] *= share


@compiled
def _raise_to(base: Array, exponent: int, out: Array, size: int) -> None:
    """out[:size] = base[:size] ** exponent, by squaring, in loops that vectorise."""
    bit = 1
    while 2 * bit <= exponent:
        bit *= 2
    for i in range(size):
        out[i] = base[i] if exponent else np.float32(1)
    while bit > 1:
        bit //= 2
        if exponent & bit:
            for i in range(size):
                out[i] *= out[i] * base[i]
        else:
            for i in range(size):
                out[i] *= out[i]
