"""The hand-written steps of training against autograd and torch's Adam on the plain form."""

import numpy as np
import pytest
import torch

from sqngd_engine import Problem
from sqngd_engine.arrays import within_loss
from sqngd_engine.kernels.backend import Backend
from sqngd_engine.kernels.mainlobe import penalty_pull
from sqngd_engine.methods.sqngd import quantiser as quantiser_module
from sqngd_engine.methods.sqngd.adam import BETA_1, EPSILON, Adam
from sqngd_engine.methods.sqngd.loss import Loss
from sqngd_engine.methods.sqngd.options import SqngdOptions
from sqngd_engine.methods.sqngd.quantiser import Quantiser, Shape
from sqngd_engine.methods.sqngd.resnet import ResNet
from sqngd_engine.methods.sqngd.trainer import Trainer
from sqngd_engine.running.clock import Clock
from sqngd_engine.running.contract import Task
from tests.engine.reference import direct_cells, random_pair

pytestmark = pytest.mark.parametrize(
    "backend", [Backend(), Backend(portable=True)], ids=["fused", "portable"]
)


def exact(tensor):
    return tensor.to(torch.complex128 if tensor.is_complex() else torch.float64).requires_grad_()


def plain_network(first, matrices):
    def layer(matrix, inputs):
        return matrix[0] + inputs @ matrix[1:]

    a = first.tanh()
    for inner, outer in zip(matrices[:-1:2], matrices[1:-1:2], strict=True):
        a = torch.tanh(a + layer(outer, layer(inner, a).tanh()))
    return layer(matrices[-1], a).sigmoid()


def plain_phases(z, thresholds, c, B):
    return 2 * np.pi * (torch.tanh(c * (z[:, None] - thresholds)) + 1).sum(1) / (2 * B)


def assert_close(got, expected, tolerance=2e-3):
    assert (got - expected).norm() <= tolerance * expected.norm()


@pytest.mark.parametrize("blocks", [0, 3])
def test_the_network_trains_like_the_plain_one(backend, blocks):
    rng = np.random.default_rng(0)
    y, target = rng.integers(4, size=40) / 4, torch.from_numpy(rng.random(40))
    ours = Adam(backend, ResNet.size(40, blocks, 24), steps=12)
    network = ResNet(backend, ours.part(), y, blocks, 24, np.random.default_rng(1))
    drawn = torch.from_numpy(np.random.default_rng(1).uniform(-1, 1, 24 * 41) / np.sqrt(40))
    bias, weights = exact(drawn[-24:].clone()), exact(drawn[:-24].view(24, 40).clone())
    matrices = [exact(matrix) for matrix in (*network.inner, network.last)]
    adam = torch.optim.Adam([bias, weights, *matrices], lr=1e-3, eps=EPSILON)
    ours.plan(1e-3)
    for step in range(12):
        truth = plain_network(bias + weights @ torch.from_numpy(y), matrices)
        adam.zero_grad()
        ((truth - target) ** 2).sum().backward()
        adam.step()
        network.forward()
        np.testing.assert_allclose(network.z, truth.detach(), atol=2e-5)
        network.backward(2 * (network.z - target.float()), ours.rates[step])
        if not backend.fused:
            ours.step(step)


@pytest.mark.parametrize(
    ("B", "copies", "c"), [(4, 100, 300), (3, 3, 300), (16, 20, 5), (2, 1, 40)]
)
def test_the_quantiser_matches_the_dense_sum(monkeypatch, backend, B, copies, c):
    monkeypatch.setattr(quantiser_module, "DENSE_CHUNK", 20 * B * copies)
    rng = np.random.default_rng(1)
    z, adam = backend.tensor([0.0, 1.0, *rng.random(48)]), Adam(backend, B * copies, steps=1)
    quantiser = Quantiser(backend, adam.part(), z, Shape(B, c, pace=0.5, may_cross=True))

    def learn(grad_phases, rate):
        adam.mean.zero_()
        adam.plan(rate)
        quantiser.soft()
        grad_z = quantiser.backward(grad_phases, adam.rates[0])
        if not backend.fused:
            adam.step(0)
        quantiser.place_thresholds()
        return grad_z, adam.mean / (1 - BETA_1)

    even = quantiser.thresholds.clone()
    learn(backend.tensor(rng.normal(size=50)), 1.6 / (B * copies))
    assert (quantiser.thresholds.diff() >= 0).all() and (quantiser.thresholds != even).any()
    exact_z, rho, weights = exact(z), exact(quantiser.thresholds), rng.normal(size=50)
    truth = plain_phases(exact_z, rho, c, B)
    (truth * torch.from_numpy(weights)).sum().backward()
    np.testing.assert_allclose(quantiser.soft(), torch.exp(1j * truth.detach()), atol=1e-3)
    assert (quantiser.hard() == (exact_z[:, None] >= rho).sum(1) % B).all()
    grad_z, grad_thresholds = learn(backend.tensor(weights), 0.0)
    assert_close(grad_z, exact_z.grad, 1e-3)
    assert_close(grad_thresholds, rho.grad, 1e-3)


@pytest.mark.parametrize(
    ("fields", "joint", "tangent"),
    [
        ({"snrl_db": 0.5}, True, False),
        ({"snrl_db": 1, "filter_length": 29}, True, True),
        ({"snrl_db": 0.5, "periodic": True}, True, True),
        ({}, True, False),
        ({}, False, False),
    ],
)
def test_an_iteration_has_the_gradients_of_the_papers_loss(backend, fields, joint, tangent):
    """At rates of zero nothing moves, and Adam's first moment after one step is the gradient."""
    problem = Problem(M=3, N=24, B=4, doppler=0.5, delay=4, **fields)
    brief = {"steps_h": 1, "steps_x": 1, "blocks": 2, "width": 8, "doppler_samples": 3}
    options = SqngdOptions(**brief, r_n=5, c=15, epsilon=0.3)
    trainer = Trainer(Task(problem, 0, "cpu", Clock()), options, backend, joint)
    network, loss = trainer.network, trainer.loss
    if problem.snrl_db:
        loss.h.copy_(backend.tensor(within_loss(*random_pair(problem), 0)))

    def plain_loss(x, h):
        cells = direct_cells(problem, x, h, np.array([-0.5, 0, 0.5])).abs()
        peak = cells.max().detach() * cells.norm(8).log() / problem.N
        taps = h[:, problem.offset : problem.offset + problem.N]
        misses = (x * taps.conj()).sum(1).abs() / problem.N - problem.least_mainlobe
        return 0.3 * peak + 0.7 * misses.square().mean() * (problem.snrl_db > 0)

    trainer.iterate(0.0, tangent)
    h = exact(loss.h)
    if problem.snrl_db:
        scaled = h * np.sqrt(problem.N) / h.norm(dim=1, keepdim=True) if tangent else h
        plain_loss(1j ** trainer.codes.double(), scaled).backward()
        assert_close(loss.adam.mean / (1 - BETA_1), torch.view_as_real(h.grad).flatten())

    first, rho = exact(network.hidden[0, 1:].atanh()), exact(trainer.quantiser.thresholds)
    matrices = [exact(matrix) for matrix in (*network.inner, network.last)]
    x = torch.exp(1j * plain_phases(plain_network(first, matrices), rho, 15, 4)).view(3, 24)
    plain_loss(x, h.detach() if joint else x).backward()
    expected = [part.grad.flatten() for part in (first, *matrices, rho)]
    found = (trainer.adam.mean / (1 - BETA_1)).split([len(part) for part in expected])
    for got, truth in zip(found, expected, strict=True):
        assert_close(got, truth)


def test_the_penalty_gradient_and_the_projection(backend):
    problem = Problem(M=3, N=20, B=4, snrl_db=0.6)
    x, h = random_pair(problem)
    h = within_loss(x, h, 0)
    taps = torch.tensor(h, requires_grad=True)
    mainlobes = (taps.conj() * torch.from_numpy(x)).sum(1).abs() / 20
    (0.9 * ((mainlobes - 10 ** (-0.6 / 20)) ** 2).mean()).backward()
    chips, filters = backend.tensor(x), backend.tensor(h)
    np.testing.assert_allclose(
        penalty_pull(problem, filters, chips, 0.9) * chips, taps.grad.resolve_conj(), atol=1e-7
    )
    loss = Loss(problem, backend, SqngdOptions())
    loss.h.copy_(filters)
    loss.matched.copy_(chips)
    projected = loss.feasible_filters().numpy()
    np.testing.assert_allclose(projected, within_loss(x, h, problem.least_mainlobe), atol=1e-5)
    expected = np.maximum(mainlobes.detach().numpy(), problem.least_mainlobe)
    np.testing.assert_allclose(np.abs((projected.conj() * x).sum(1)) / 20, expected, atol=1e-5)
