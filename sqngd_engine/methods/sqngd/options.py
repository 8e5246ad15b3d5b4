"""The options of `sqngd`, `sqnaf` and `sqn`. Each has those of the next, and more."""

import math
from numbers import Number
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from sqngd_engine.methods.shared_options import DopplerSamples, PolishSteps
from sqngd_engine.methods.sqngd.scale import AUTO, MAX_C, PAPER_C, PAPER_R_N, Auto, Scale, scale_for
from sqngd_engine.problem import Problem
from sqngd_engine.running.contract import Options


def _norm_order(value: int | str) -> int | str:
    if isinstance(value, int) and (value % 2 or not 2 <= value <= 4096):
        raise ValueError("give an even number from 2 to 4096, or max")
    return value


def _infinity_is_max(value: Any) -> Any:
    return "max" if value == float("inf") else value


def _auto_is_none(value: Any) -> Any:
    return None if value == AUTO else value


def _number_or_auto(value: Any) -> Any:
    if not isinstance(value, Number) and value != AUTO:
        raise ValueError("give a number, or auto")
    return value


Steepness = Annotated[
    Annotated[float, Field(ge=0.01, le=MAX_C)] | Auto, BeforeValidator(_number_or_auto)
]
Copies = Annotated[Annotated[int, Field(ge=1, le=10**5)] | Auto, BeforeValidator(_number_or_auto)]
NormOrder = Annotated[
    int | Literal["max"], BeforeValidator(_infinity_is_max), AfterValidator(_norm_order)
]


class SqnOptions(Options):
    c: Steepness = Field(
        PAPER_C, description="Steepness of the soft quantiser; auto fits it to the problem"
    )
    r_n: Copies = Field(
        PAPER_R_N, description="Copies of the quantiser; auto fits them to the problem"
    )
    lr_x: float = Field(1e-5, gt=0, le=1, description="Learning rate of the network")
    lr_thresholds: Annotated[float | None, BeforeValidator(_auto_is_none)] = Field(
        None,
        ge=0,
        le=1,
        description="Learning rate of the quantiser's thresholds. By default none of them can "
        "reach its neighbour; the paper has lr_x",
    )
    steps_x: int = Field(10, ge=1, le=1000, description="Steps on the codes in an iteration")
    iterations: int = Field(2000, ge=1, le=10**8, description="Outer iterations")
    lr_decay: float = Field(
        0.01, gt=0, le=1, description="Last learning rate over the first; the paper has 1"
    )
    p: NormOrder = Field(
        8, description="Order of the norm that stands for the peak; the paper has max"
    )
    patience: int = Field(
        200,
        ge=1,
        description="Stop once this many late iterations have gained under 0.1 dB",
    )
    blocks: int = Field(5, ge=0, le=64, description="Residual blocks")
    width: int = Field(128, ge=1, le=2048, description="Width of the network")

    def scale(self, problem: Problem) -> Scale:
        return scale_for(problem, self.c, self.r_n)

    def steady_lr_thresholds(self, problem: Problem) -> float:
        """The rate at which a threshold can move half-way to its neighbour in the whole run.

        Adam moves a threshold by about the rate at each step, however small its gradient. The soft
        quantiser blurs neighbouring thresholds together, so it does not notice when they bunch up.
        The hard one counts each of them, and its codes then stray from those that are trained.
        """
        decay = self.lr_decay
        mean_share = (decay - 1) / math.log(decay) if decay < 1 else 1.0
        half_gap = 0.5 / (problem.B * self.scale(problem).r_n)
        return min(self.lr_x, half_gap / (self.iterations * self.steps_x * mean_share))

    def automatic_values(self, problem: Problem) -> dict[str, Any]:
        numbers = self.scale(problem)._asdict()
        return {name: value for name, value in numbers.items() if getattr(self, name) == AUTO}


class SqnafOptions(SqnOptions):
    doppler_samples: DopplerSamples = None


class SqngdOptions(SqnafOptions):
    epsilon: float = Field(
        0.1, ge=0, le=1, description="Weight of the sidelobes against the SNR loss"
    )
    lr_h: float = Field(0.05, gt=0, le=10, description="Learning rate of the filters")
    steps_h: int = Field(10, ge=1, le=1000, description="Steps on the filters in an iteration")
    tangent_from: float = Field(
        0.5,
        ge=0,
        le=1,
        description="Share of the run after which the filters' gradient is taken along the sphere "
        "of their energy; the paper has 1",
    )
    polish_steps: PolishSteps = 600
    normalise: bool = Field(
        True, description="Divide the peak by N in the loss; the paper does not"
    )
    conjugate_start: bool = Field(False, description="Start from h = conj(x), as the paper writes")
