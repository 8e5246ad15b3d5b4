"""An iteration as a CUDA graph, on a CPU that acts like a card."""

import gc
import weakref
from dataclasses import replace

import numpy as np
import pytest
import torch

from pipeline.doctor import step_times
from sqngd_engine import Problem, design
from sqngd_engine.kernels import replay
from sqngd_engine.kernels.backend import Backend
from sqngd_engine.kernels.replay import Replay
from sqngd_engine.methods import get_method
from sqngd_engine.methods.sqngd.options import SqngdOptions
from sqngd_engine.methods.sqngd.trainer import Trainer
from sqngd_engine.running import warm_up as warming
from sqngd_engine.running.clock import Clock
from sqngd_engine.running.contract import Task
from tests.engine.recording import Operations, act_as_a_card

PLAIN = Problem(M=2, N=200, B=4, snrl_db=0.5, doppler=0.5, delay=3)
ZONES = [{"delay": [1, 2], "weight": 2}]
BRIEF = {"steps_h": 2, "steps_x": 2, "blocks": 1, "width": 8, "r_n": 10, "c": 30, "lr_x": 1e-3}


@pytest.fixture(autouse=True)
def card(monkeypatch):
    act_as_a_card(monkeypatch)


def trainer_of(problem, joint=True, start=None, **options):
    task = Task(problem, 0, "cpu", Clock(), start)
    return Trainer(task, SqngdOptions(**options), Backend(), joint)


@pytest.mark.parametrize(
    ("fields", "more"),
    [
        ({}, {}),
        ({}, {"p": "max", "lr_thresholds": 1e-2, "start": np.ones((2, 200), int)}),
        ({"M": 5, "periodic": True, "weights": ZONES}, {}),
        ({"doppler": 70, "filter_length": 207}, {}),
        ({"snrl_db": 0}, {}),
        ({"snrl_db": 0}, {"joint": False}),
    ],
)
def test_a_recorded_iteration_replays_with_changing_rates(fields, more):
    replayed, plain = (trainer_of(PLAIN.replace(**fields), **BRIEF, **more) for _ in range(2))
    plain.replay = lambda work: work()
    first_codes = plain.codes.clone()
    for number, share in enumerate([1, 0.8, 0.1, 0.9, 0.3]):
        for trainer in (replayed, plain):
            trainer.iterate(share, tangent=number > 2)
    assert replayed.replay.in_use and (plain.codes != first_codes).any()
    assert all(map(torch.equal, replayed.state, plain.state))


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("frozen", "differed"), ("rebound", "differed"), ("reads", "could not be recorded")],
)
def test_a_faulty_recording_gives_way_to_the_plain_work_with_one_warning(caplog, fault, cause):
    total, held = torch.zeros(3), {"rate": 0.0, "tensor": torch.zeros(3)}

    def work():
        if fault == "reads":
            float(total[0])
        total.add_(held["tensor" if fault == "rebound" else "rate"])

    for run in (Replay([total], "cuda"), Replay([total], "cuda")):
        total.zero_()
        for rate in (1.0, 2.0, 4.0, 8.0):
            held.update(rate=rate, tensor=torch.full((3,), rate))
            run(work)
        assert total.tolist() == [15] * 3 and not run.in_use and cause in run.fault
    assert caplog.text.count("without its CUDA graph") == 1
    assert (Replay([total], "cuda").fault is None) == (fault != "reads")


def test_a_design_is_the_same_with_and_without_the_graph(monkeypatch):
    options = BRIEF | {"iterations": 6, "polish_steps": 3}
    recorded = design(PLAIN, options=options).design
    monkeypatch.setattr(replay, "has_graphs", lambda device: False)
    assert np.array_equal(design(PLAIN, options=options).design.filters, recorded.filters)


def test_the_graph_is_freed_with_its_trainer():
    trainer = trainer_of(PLAIN, **BRIEF)
    trainer.iterate(1.0)
    gc.disable()
    try:
        held = weakref.ref(trainer.replay)
        del trainer
        assert held() is None
    finally:
        gc.enable()


@pytest.mark.parametrize(("N", "B"), [(128, 4), (512, 4), (1200, 16)])
def test_an_iteration_is_at_most_1500_operations(N, B):
    trainer = trainer_of(Problem(2, N, B, snrl_db=0.5, doppler=0.5, delay=50), width=8)
    trainer.replay = lambda work: work()
    with Operations() as seen:
        trainer.iterate(1.0, tangent=True)
    assert 1000 < len(seen.names) <= 1500


@pytest.mark.parametrize("name", ["sqngd", "sqnaf"])
def test_the_warm_up_meets_every_kind_of_operation_of_a_run_once(monkeypatch, name):
    monkeypatch.setattr(replay, "has_graphs", lambda device: False)
    real = get_method(name)
    on_cpu = replace(real, solve=lambda task, given: real.solve(replace(task, device="cpu"), given))
    options = real.resolve({"steps_x": 1, "width": 8, "iterations": 4})
    options = options.model_copy(update={"polish_steps": 9} if name == "sqngd" else {})
    problem, kinds = real.adapt(Problem(2, 512, 16, 0.5, 0.5, 50)), []
    for _ in range(2):
        with Operations() as seen:
            warming.warm_up(on_cpu, options, problem, "cuda:7")
        kinds.append(set(seen.names))
    with Operations() as seen:
        list(real.solve(Task(problem, 0, "cpu", Clock()), options))
    assert set(seen.names) <= kinds[0] and not kinds[1]


def test_the_doctor_says_whether_the_graph_is_in_use(monkeypatch):
    monkeypatch.setitem(step_times.SIZES, "small", PLAIN.replace(N=16))
    monkeypatch.setattr(step_times, "GRAPH_ITERATIONS", 1)
    assert step_times.describe_graph("cpu").startswith("in use; an iteration of sqngd takes ")
    monkeypatch.setattr(replay, "TOLERANCE", -1)
    assert step_times.describe_graph("cpu").startswith("not in use, as its first replay differed")
