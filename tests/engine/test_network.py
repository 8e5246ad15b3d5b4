"""The hand-written network, quantiser and mainlobe terms against autograd and torch's Adam."""

import numpy as np
import pytest
import torch

from sqngd_engine import Problem
from sqngd_engine.arrays import within_loss
from sqngd_engine.kernels.backend import Backend
from sqngd_engine.kernels.mainlobe import penalty_pull, project_onto_loss
from sqngd_engine.methods.sqngd.adam import EPSILON
from sqngd_engine.methods.sqngd.quantiser import Quantiser
from sqngd_engine.methods.sqngd.resnet import ResNet
from tests.engine.reference import random_pair

pytestmark = pytest.mark.parametrize(
    "backend", [Backend(), Backend(portable=True)], ids=["fused", "portable"]
)


@pytest.mark.parametrize("blocks", [0, 3])
def test_the_network_trains_like_the_plain_one(backend, blocks):
    rng = np.random.default_rng(0)
    y, target = rng.integers(4, size=40) / 4, torch.from_numpy(rng.random(40))
    network = ResNet(backend, y, blocks, 24, np.random.default_rng(1))
    drawn = torch.from_numpy(np.random.default_rng(1).uniform(-1, 1, 24 * 41) / np.sqrt(40))
    first = (drawn[-24:], drawn[:-24].view(24, 40))
    layers = [
        [part.double().clone().requires_grad_() for part in layer]
        for layer in (first, *network.layers)
    ]
    adam = torch.optim.Adam([part for layer in layers for part in layer], lr=1e-3, eps=EPSILON)
    for _ in range(12):
        a = torch.tanh(torch.addmv(*layers[0], torch.from_numpy(y)))
        for inner, outer in zip(layers[1:-1:2], layers[2:-1:2], strict=True):
            a = torch.tanh(a + torch.addmv(*outer, torch.tanh(torch.addmv(*inner, a))))
        truth = torch.sigmoid(torch.addmv(*layers[-1], a))
        adam.zero_grad()
        ((truth - target) ** 2).sum().backward()
        adam.step()
        z = network.forward()
        np.testing.assert_allclose(z, truth.detach(), atol=2e-5)
        network.learn(2 * (z - target.float()), 1e-3)


@pytest.mark.parametrize(
    ("B", "copies", "c"), [(4, 100, 300), (3, 3, 300), (16, 20, 5), (2, 1, 40)]
)
def test_the_quantiser_matches_the_dense_sum(backend, B, copies, c):
    rng = np.random.default_rng(1)
    quantiser = Quantiser(backend, B, copies, c, 50)
    quantiser.learn(backend.tensor(rng.normal(size=B * copies)), 0.8 / (B * copies))
    assert (quantiser.thresholds.diff() >= 0).all()
    z, weights = backend.tensor([0.0, 1.0, *rng.random(48)]), backend.tensor(rng.normal(size=50))
    exact_z, rho = z.double().requires_grad_(), quantiser.thresholds.double().requires_grad_()
    truth = 2 * np.pi * (torch.tanh(c * (exact_z[:, None] - rho)) + 1).sum(1) / (2 * B)
    (truth * weights).sum().backward()
    np.testing.assert_allclose(
        torch.exp(1j * quantiser.soft(z)), torch.exp(1j * truth.detach()), atol=1e-3
    )
    for got, expected in zip(
        quantiser.gradients(z, weights), (exact_z.grad, rho.grad), strict=True
    ):
        assert (got - expected).norm() < 1e-3 * expected.norm()
    assert (quantiser.hard(z) == (exact_z[:, None] >= rho).sum(1) % B).all()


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
    projected = project_onto_loss(problem, chips, filters).numpy()
    np.testing.assert_allclose(projected, within_loss(x, h, problem.least_mainlobe), atol=1e-5)
    expected = np.maximum(mainlobes.detach().numpy(), problem.least_mainlobe)
    np.testing.assert_allclose(np.abs((projected.conj() * x).sum(1)) / 20, expected, atol=1e-5)
