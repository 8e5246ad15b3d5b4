"""The fast kernels against the direct sum and autograd."""

import numpy as np
import pytest
import torch
from hypothesis import given

from sqngd_engine import Problem
from sqngd_engine.descent.lbfgs import Lbfgs
from sqngd_engine.descent.parametrisation import Parametrisation
from sqngd_engine.kernels import fused_correlator, wide
from sqngd_engine.kernels.backend import Backend
from sqngd_engine.kernels.choice import make_kernel
from sqngd_engine.kernels.fft import Fft
from sqngd_engine.problem.doppler_basis import doppler_basis
from tests.engine.reference import direct_cells, problems, random_pair

BACKENDS = {"fused": Backend(), "portable": Backend(double=True)}
either_backend = pytest.mark.parametrize("backend", BACKENDS.values(), ids=BACKENDS)


def assert_matches_autograd(kernel, dopplers, p=8):
    problem, backend = kernel.problem, kernel.backend
    x, h = (torch.tensor(side, requires_grad=True) for side in random_pair(problem))
    cells = direct_cells(problem, x, h, dopplers)
    truth = ((cells.real**2 + cells.imag**2) ** (p // 2)).sum().log() / p
    truth.backward()
    kernel.set_codes(x.detach().to(backend.complex))
    kernel.set_filters(h.detach().to(backend.complex))
    tolerance = 1e-7 if backend.double else 1e-3
    for _ in range(2):  # the second pass reuses the cached spectra and every buffer
        measure = kernel.measure(p, codes=True, filters=True)
        assert float(measure.log_norm) == pytest.approx(truth.item(), abs=tolerance)
        assert float(measure.peak) == pytest.approx(cells.abs().max().item(), rel=tolerance)
        assert float(kernel.peak()) == pytest.approx(float(measure.peak), rel=1e-6)
        assert (measure.grad_x - x.grad).norm() <= tolerance * x.grad.norm()
        assert (measure.grad_h - h.grad).norm() <= tolerance * h.grad.norm()
    assert torch.equal(kernel.measure(p, codes=True).grad_x, measure.grad_x)
    assert torch.equal(kernel.measure(p, filters=True).grad_h, measure.grad_h)


def assert_matched_matches_autograd(kernel, dopplers, p=8, cut=0.0):
    """On codes of uneven modulus, and with a threshold at the share `cut` of the peak."""
    problem, backend = kernel.problem, kernel.backend
    chips = slice(problem.offset, problem.offset + problem.N)
    x = torch.tensor(random_pair(problem)[1][:, chips], requires_grad=True)
    h = torch.nn.functional.pad(x, (chips.start, problem.filter_length - chips.stop))
    cells = direct_cells(problem, x, h, dopplers).abs()
    kernel.threshold = cut * cells.max().item()
    excess = (cells - kernel.threshold).clamp_min(0)
    truth = excess.norm(p).log()
    truth.backward()
    tolerance = 1e-7 if backend.double else 1e-3
    for _ in range(2):
        measure = kernel.measure_matched(x.detach().to(backend.complex), p)
        assert float(measure.log_norm) == pytest.approx(truth.item(), abs=tolerance)
        assert float(measure.peak) == pytest.approx(excess.max().item(), rel=tolerance)
        assert (measure.grad_x - x.grad).norm() <= tolerance * x.grad.norm()
        assert float(kernel.measure(p, True, True).log_norm) == pytest.approx(
            truth.item(), abs=tolerance
        )


@pytest.mark.parametrize("size", [16, 32, 48, 80, 144, 512, 2560, 2**15])
def test_the_fft_convolves(size):
    rng, fft = np.random.default_rng(size), Fft(size)
    rows = rng.normal(size=(2, 2 * size)).astype(np.float32).view(np.complex64)
    truth = np.fft.ifft(np.fft.ifft(rows.astype(complex), norm="forward").prod(0), norm="forward")
    fft.apply(rows)
    product = rows.prod(0)
    fft.apply(product, transposed=True)
    assert np.linalg.norm(product - truth) < 1e-6 * np.linalg.norm(truth)


@either_backend
@given(problems())
def test_narrow_kernel(backend, problem):
    kernel = make_kernel(problem, backend, tolerance=1e-12, samples=19)
    dopplers = np.linspace(-problem.doppler, problem.doppler, 19 if problem.doppler else 1)
    assert_matches_autograd(kernel, dopplers)
    assert_matched_matches_autograd(kernel, dopplers)


@either_backend
@pytest.mark.parametrize("M", [2, 6])
@pytest.mark.parametrize("more", [{}, {"periodic": True}, {"filter_length": 711}])
def test_narrow_kernel_in_blocks(monkeypatch, backend, M, more):
    monkeypatch.setattr(fused_correlator, "CHUNK", 1)  # as few pairs at a time as can be
    problem = Problem(M=M, N=700, B=4, doppler=0.5, delay=9, **more)
    kernel = make_kernel(problem, backend, tolerance=1e-12, samples=15)
    assert kernel.blocks.number > 1
    assert_matches_autograd(kernel, np.linspace(-0.5, 0.5, 15), p=6)
    assert_matched_matches_autograd(kernel, np.linspace(-0.5, 0.5, 15), p=6)


@either_backend
@pytest.mark.parametrize("rows", [5, 26, 39], ids=["some lags", "some filters", "all filters"])
@pytest.mark.parametrize(
    "more",
    [
        {"doppler": 16},
        {"doppler": 9, "periodic": True},
        {"doppler": 10, "filter_length": 41},
        {"doppler": 12, "weights": [{"delay": [2, 4], "doppler": [-3.01, 5.01], "weight": 3}]},
    ],
)
def test_wide_kernel(monkeypatch, backend, rows, more):
    monkeypatch.setattr(wide, "CPU_CHUNK", rows * 128)
    problem = Problem(M=3, N=32, B=4, delay=6, **more)
    kernel = wide.WideSidelobes(problem, backend, 128)
    assert_matches_autograd(kernel, kernel.dopplers)
    assert_matched_matches_autograd(kernel, kernel.dopplers)


def test_more_samples_than_chips_on_a_wide_interval():
    kernel = make_kernel(Problem(M=2, N=140, B=4, doppler=70, delay=2), Backend(), samples=151)
    assert_matches_autograd(kernel, np.linspace(-70, 70, 151))


MIRRORED = [
    {"delay": [1, 4], "doppler": [0.21, 0.41], "weight": 3},
    {"delay": [-4, -1], "doppler": [-0.41, -0.21], "weight": 3},
]
EVEN_IN_DOPPLER_ONLY = [{"delay": [1, 4], "doppler": [-0.21, 0.21], "weight": 3}]


@either_backend
@pytest.mark.parametrize("cut", [0, 0.5])
@pytest.mark.parametrize(
    ("fields", "halved"),
    [
        ({"doppler": 0.5, "weights": MIRRORED}, True),
        ({"doppler": 65, "weights": MIRRORED}, True),
        ({"periodic": True, "delay": "all"}, True),
        ({"doppler": 0.5, "weights": EVEN_IN_DOPPLER_ONLY}, False),
        ({"doppler": 0.5, "periodic": True}, False),
    ],
)
def test_matched_filters_take_half_the_cells_only_where_they_mirror(backend, cut, fields, halved):
    problem = Problem(**{"M": 3, "N": 140, "B": 4, "delay": 6} | fields)
    kernel = make_kernel(problem, backend, tolerance=1e-12)
    assert kernel.mirrored == halved
    assert_matched_matches_autograd(kernel, kernel.dopplers, p=4, cut=cut)


@pytest.mark.parametrize(
    "fields",
    [
        {"N": 700, "doppler": 0.5},
        {"N": 40, "filter_length": 45},
        {"N": 140, "doppler": 70, "periodic": True},
    ],
)
def test_the_hard_maximum_has_the_gradient_of_its_one_cell(fields):
    problem = Problem(M=3, B=4, delay=9, weights=[{"delay": [2, 4], "weight": 1.2}], **fields)
    kernel = make_kernel(problem, Backend(double=True), tolerance=1e-12)
    x, h = (torch.tensor(side, requires_grad=True) for side in random_pair(problem))
    truth = direct_cells(problem, x, h, kernel.dopplers).abs().max().log()
    truth.backward()
    kernel.set_codes(x.detach())
    kernel.set_filters(h.detach())
    measure = kernel.measure_peak(codes=True, filters=True)
    assert measure.log_norm.item() == pytest.approx(truth.item())
    np.testing.assert_allclose(measure.grad_x, x.grad, atol=1e-8)
    np.testing.assert_allclose(measure.grad_h, h.grad, atol=1e-8)


@pytest.mark.parametrize(("doppler", "rank"), [(0.5, 5), (3, 12)])
def test_narrow_doppler_has_low_rank(doppler, rank):
    tones = np.exp(
        2j * np.pi * np.outer(np.linspace(-doppler, doppler, 99), np.arange(512) - 255.5) / 512
    )
    basis = doppler_basis(512, doppler)
    rebuilt = basis.mix(np.linspace(-doppler, doppler, 99), rank) @ basis.vectors[:rank]
    assert np.linalg.norm(rebuilt - tones) < 3e-4 * np.linalg.norm(tones)


@either_backend
@given(problems())
def test_parametrisation_keeps_energy_and_loss(backend, problem):
    variables = Parametrisation(problem, backend)
    variables.decode(backend.tensor(np.random.default_rng(1).normal(scale=3, size=variables.size)))
    x, h = variables.x.numpy(), variables.h.numpy()
    mainlobes = (x * h[:, problem.offset : problem.offset + problem.N].conj()).sum(1)
    np.testing.assert_allclose(np.abs(x), 1, atol=1e-6)
    np.testing.assert_allclose((np.abs(h) ** 2).sum(1), problem.N, rtol=1e-5)
    assert np.abs(mainlobes).min() >= problem.N * problem.least_mainlobe * (1 - 1e-5)


@either_backend
@given(problems())
def test_parametrisation_gradient_matches_finite_differences(backend, problem):
    rng = np.random.default_rng(2)
    variables, exact = (
        Parametrisation(problem, backend),
        Parametrisation(problem, Backend(double=True)),
    )
    z = exact.encode(rng.uniform(0, 7, (problem.M, problem.N)), None, rng)
    step = 1e-6 * torch.from_numpy(rng.normal(size=len(z)))
    grad_x, grad_h = map(torch.from_numpy, random_pair(problem, 3))

    def linear(point):
        exact.decode(point)
        return ((grad_x.conj() * exact.x).sum() + (grad_h.conj() * exact.h).sum()).real.item()

    variables.decode(z.to(backend.real))
    gradient = variables.backpropagate(
        grad_x.to(backend.complex), grad_h.to(backend.complex), 1.0, torch.ones(len(z))
    )
    change = (linear(z + step) - linear(z - step)) / 2
    assert (gradient.double() @ step).item() == pytest.approx(change, rel=1e-3, abs=1e-9)


@either_backend
def test_lbfgs_finds_the_bottom_of_the_rosenbrock_valley(backend):
    search = Lbfgs(backend, backend.tensor([-1.2, 1.0]))
    for _ in range(150):
        z = search.trial.clone().requires_grad_()
        value = 100 * (z[1] - z[0] ** 2) ** 2 + (1 - z[0]) ** 2
        value.backward()
        search.advance(value.detach(), z.grad)
    np.testing.assert_allclose(search.point, [1, 1], atol=1e-3)


@either_backend
@pytest.mark.parametrize("doppler", [0.5, 70])
def test_a_threshold_leaves_the_excess_of_each_cell(backend, doppler):
    problem = Problem(M=2, N=140, B=4, doppler=doppler, delay=9)
    kernel = make_kernel(problem, backend, tolerance=1e-12)
    x, h = (torch.tensor(side, requires_grad=True) for side in random_pair(problem))
    cells = direct_cells(problem, x, h, kernel.dopplers).abs()
    kernel.threshold = 0.7 * cells.max().item()
    truth = (cells - kernel.threshold).clamp_min(0).norm().log()
    truth.backward()
    kernel.set_codes(x.detach().to(backend.complex))
    kernel.set_filters(h.detach().to(backend.complex))
    measure = kernel.measure(2, codes=True, filters=True)
    assert float(measure.log_norm) == pytest.approx(truth.item(), abs=1e-3)
    assert (measure.grad_x - x.grad).norm() <= 1e-3 * x.grad.norm()
    assert (measure.grad_h - h.grad).norm() <= 1e-3 * h.grad.norm()
