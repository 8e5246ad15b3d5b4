"""The paper's Algorithm 1 written the plain way: autograd, full FFTs and the dense quantiser."""

import math

import torch
from torch import Tensor, nn

from sqngd_engine import Problem

WIDTH, BLOCKS, COPIES, STEEPNESS, EPSILON, STEPS, DOPPLER_SAMPLES = 128, 5, 100, 300.0, 0.1, 10, 5


class PlainSqngd:
    def __init__(self, problem: Problem) -> None:
        M, N, B = problem.M, problem.N, problem.B
        self.problem, self.y = problem, torch.randint(B, (M * N,)) / B
        self.layers = nn.ModuleList(
            [
                nn.Linear(M * N, WIDTH),
                *(nn.Linear(WIDTH, WIDTH) for _ in range(2 * BLOCKS)),
                nn.Linear(WIDTH, M * N),
            ]
        )
        self.thresholds = nn.Parameter((torch.arange(B * COPIES) + 0.5) / (B * COPIES))
        dopplers = torch.linspace(-problem.doppler, problem.doppler, DOPPLER_SAMPLES)
        self.tones = torch.exp(2j * math.pi * dopplers[:, None, None] * torch.arange(N) / N)
        self.lags = torch.arange(-problem.delay, problem.delay + 1)
        self.counts = ~(torch.eye(M, dtype=torch.bool)[..., None] & (self.lags == 0))
        self.h = nn.Parameter(torch.view_as_real(self.hard()).clone())
        self.filter_adam = torch.optim.Adam([self.h], lr=0.05)
        self.code_adam = torch.optim.Adam([*self.layers.parameters(), self.thresholds], lr=1e-5)

    def z(self) -> Tensor:
        a = self.layers[0](self.y).tanh()
        for inner, outer in zip(self.layers[1:-1:2], self.layers[2:-1:2], strict=True):
            a = (a + outer(inner(a).tanh())).tanh()
        return self.layers[-1](a).sigmoid().view(self.problem.M, -1)

    @torch.no_grad()
    def hard(self) -> Tensor:
        return torch.exp(
            2j * math.pi / self.problem.B * torch.searchsorted(self.thresholds, self.z())
        )

    def soft(self) -> Tensor:
        steps = torch.tanh(STEEPNESS * (self.z()[..., None] - self.thresholds)) + 1
        return torch.exp(1j * math.pi / self.problem.B * steps.sum(-1))

    def loss(self, x: Tensor, h: Tensor) -> Tensor:
        N = self.problem.N
        spectra = torch.fft.fft(x * self.tones, 2 * N)[:, :, None] * torch.fft.fft(h, 2 * N).conj()
        peak = (torch.fft.ifft(spectra)[..., self.lags].abs() * self.counts).max() / N
        mainlobes = (x * h.conj()).sum(1).abs() / N
        return (
            EPSILON * peak
            + (1 - EPSILON) * (mainlobes - self.problem.least_mainlobe).square().mean()
        )

    def iterate(self) -> None:
        x = self.hard()
        for _ in range(STEPS):
            self.filter_adam.zero_grad()
            self.loss(x, torch.view_as_complex(self.h)).backward()
            self.filter_adam.step()
            with torch.no_grad():
                self.h *= math.sqrt(self.problem.N) / self.h.norm(dim=(1, 2), keepdim=True)
        for _ in range(STEPS):
            self.code_adam.zero_grad()
            self.loss(self.soft(), torch.view_as_complex(self.h.detach())).backward()
            self.code_adam.step()
            with torch.no_grad():
                self.thresholds.copy_(self.thresholds.sort().values)
