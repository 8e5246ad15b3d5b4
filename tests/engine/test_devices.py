"""The CUDA path. Without a GPU it runs on fake CUDA tensors, which hold no data: an operation that
mixes in a CPU tensor, or that reads a value back to the host, raises.
"""

import numpy as np
import pytest
import torch
from torch._subclasses.fake_tensor import FakeTensorMode

from sqngd_engine import Problem, design
from sqngd_engine.descent.descent import Descent
from sqngd_engine.descent.parametrisation import Parametrisation
from sqngd_engine.kernels.backend import Backend
from sqngd_engine.kernels.choice import make_kernel
from sqngd_engine.kernels.selfcheck import check_device
from sqngd_engine.methods.sqngd.options import SqngdOptions
from sqngd_engine.methods.sqngd.trainer import Trainer
from sqngd_engine.running.clock import Clock
from sqngd_engine.running.contract import Task

FAKE = Backend("meta")
ZONES = [{"delay": [1, 2], "weight": 2}]
PROBLEMS = {
    "blocks": Problem(M=2, N=700, B=4, snrl_db=0.5, doppler=0.5, delay=9, weights=ZONES),
    "batched": Problem(M=6, N=700, B=4, snrl_db=0.5, doppler=0.5, delay=9, periodic=True),
    "matched": Problem(M=2, N=32, B=4),
    "matched and batched": Problem(M=6, N=700, B=4, doppler=0.5, delay=9),
    "matched and wide": Problem(M=2, N=160, B=4, doppler=70, delay=3),
    "wide": Problem(
        M=2, N=160, B=4, snrl_db=1, doppler=70, delay=3, filter_length=171, weights=ZONES
    ),
}
each_problem = pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)
needs_cuda = pytest.mark.skipif(not torch.cuda.is_available(), reason="no CUDA device")


@pytest.fixture
def fake_device():
    with FakeTensorMode(allow_non_fake_inputs=True):
        yield


def test_the_fake_device_catches_both_faults(fake_device):
    with pytest.raises(RuntimeError):
        FAKE.zeros(3) + torch.zeros(3)
    with pytest.raises(RuntimeError):
        float(FAKE.zeros())


@each_problem
@pytest.mark.parametrize("p", [8, "max"])
def test_an_iteration_of_sqngd_stays_on_the_device(fake_device, problem, p):
    options = SqngdOptions(steps_h=1, steps_x=2, blocks=1, width=8, p=p)
    task = Task(problem, 0, FAKE.device, Clock(), start=np.zeros((problem.M, problem.N), int))
    trainer = Trainer(task, options, FAKE, joint=problem.snrl_db > 0)
    trainer.iterate(1.0)
    assert {part.device.type for part in trainer.state} == {FAKE.device}


@each_problem
def test_descent_and_locking_stay_on_the_device(fake_device, problem):
    variables, kernel = Parametrisation(problem, FAKE), make_kernel(problem, FAKE)
    kernel.precondition(0.1)
    descent = Descent(
        variables,
        kernel,
        variables.encode(np.ones((problem.M, problem.N)), None, np.random.default_rng(0)),
    )
    descent.step(8)
    descent.lock(10)
    descent.search.forget()
    assert {part.device.type for part in descent.design() if part is not None} == {FAKE.device}


@pytest.mark.parametrize("name", ["progressive", "sqngd"])
def test_the_operations_that_a_gpu_runs_give_as_good_a_design(monkeypatch, name):
    problem = Problem(M=2, N=96, B=4, snrl_db=0.5, doppler=0.5, delay=10)
    options = {"effort": 0.4} if name == "progressive" else {"iterations": 40}
    fused = design(problem, name, options=options, device="cpu")
    monkeypatch.setattr(Backend, "fused", False)
    portable = design(problem, name, options=options, device="cpu")
    assert portable.scores.wpsl_db == pytest.approx(fused.scores.wpsl_db, abs=3)


def test_the_cpu_passes_the_self_check():
    assert 0 < check_device("cpu") < 1e-4


@needs_cuda
def test_cuda_passes_the_self_check():
    assert check_device("cuda") < 1e-4


@needs_cuda
@pytest.mark.parametrize("name", ["progressive", "sqngd", "sqnaf"])
def test_cuda_designs_as_well_as_the_cpu_and_repeats(name):
    options = {} if name == "progressive" else {"iterations": 100}
    problem = Problem(M=2, N=512, B=4, snrl_db=0.5, doppler=0.5, delay=50)
    first, again, cpu = (
        design(problem, name, options=options, device=d) for d in ("cuda", "cuda", "cpu")
    )
    assert first.device == "cuda:0"
    assert (first.design.codes == again.design.codes).all()
    assert first.scores.wpsl_db == pytest.approx(cpu.scores.wpsl_db, abs=2)


@needs_cuda
@each_problem
def test_cuda_replays_an_iteration_and_never_waits_inside_it(problem):
    trainer = Trainer(
        Task(problem, 0, "cuda", Clock()), SqngdOptions(), Backend("cuda"), joint=True
    )
    trainer.iterate(1.0)
    trainer.iterate(0.5)
    assert trainer.replay.in_use, trainer.replay.fault
    torch.cuda.set_sync_debug_mode("error")
    try:
        trainer.iterate(1.0)
    finally:
        torch.cuda.set_sync_debug_mode("default")
    assert trainer.best().level < problem.N
