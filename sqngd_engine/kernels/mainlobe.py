"""The mainlobes p_m = |h_mᴴ·x_m| / N: the paper's penalty on them, and the exact constraint."""

import math

import torch
from torch import Tensor

from sqngd_engine.problem import Problem


def centre_taps(problem: Problem, h: Tensor) -> Tensor:
    """The taps that meet the code at zero delay."""
    return (
        h
        if problem.filter_length == problem.N
        else h[:, problem.offset : problem.offset + problem.N]
    )


def penalty_pull(problem: Problem, own: Tensor, other: Tensor, scale: float) -> Tensor:
    """The k (M, 1) for which k·other is the gradient of scale·mean((p_m − p_target)²) in `own`."""
    inner = torch.linalg.vecdot(other, own)[:, None]
    pull = torch.add(inner, inner.sgn(), alpha=-problem.N * problem.least_mainlobe)
    return pull.mul_(2 * scale / (problem.M * problem.N**2))


def penalty(problem: Problem, x: Tensor, h: Tensor) -> Tensor:
    mainlobes = torch.linalg.vecdot(x, centre_taps(problem, h)).abs() / problem.N
    return (mainlobes - problem.least_mainlobe).square().mean()


def rescale(h: Tensor, energy: float) -> Tensor:
    """Give each row ‖h‖² = energy, in place."""
    pairs = torch.view_as_real(h)
    pairs /= (
        torch.linalg.vector_norm(pairs, dim=(1, 2), keepdim=True)
        .clamp_min_(1e-20)
        .div_(math.sqrt(energy))
    )
    return h


def project_onto_loss(problem: Problem, x: Tensor, h: Tensor) -> Tensor:
    """The nearest filters to h, of energy N, whose SNR loss is within the limit."""
    N, least = problem.N, problem.least_mainlobe
    along = torch.linalg.vecdot(x, centre_taps(problem, h))[:, None] / N
    nearest = h.clone()
    centre_taps(problem, nearest).addcmul_(along, x, value=-1)
    centre_taps(problem, rescale(nearest, N * (1 - least**2) + 1e-30)).addcmul_(
        along.sgn(), x, value=least
    )
    return torch.where(along.abs() < least, nearest, h)
