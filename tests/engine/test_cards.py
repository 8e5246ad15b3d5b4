"""Choosing a card, with stand-ins for what torch says of drivers and cards that do not work."""

import time
from dataclasses import replace

import pytest
import torch

from sqngd_engine import InputError, Problem, design
from sqngd_engine.methods import get_method
from sqngd_engine.methods.base import Method
from sqngd_engine.running import devices
from sqngd_engine.running.devices import card_fault, choose_device
from sqngd_engine.running.workload import descent_gpu_bytes, training_bytes

NO_CODE = "CUDA error: no kernel image is available for execution on the device\nCUDA kernel errors"
OLD_DRIVER = "The NVIDIA driver on your system is too old (found version 11080). Please update"


@pytest.fixture
def cards(monkeypatch):
    """`cards(*errors)` fits a card for each; its kernels raise that error, or run if it is None."""

    def forget():
        for cached in (card_fault, devices._first_usable_device, devices.hardware_name):
            cached.cache_clear()

    def fit(*errors, build="13.0", driver=None):
        def fail(message):
            if message:
                raise RuntimeError(message)

        forget()
        monkeypatch.setattr(torch.version, "cuda", build)
        monkeypatch.setattr(torch.cuda, "init", lambda: fail(driver))
        monkeypatch.setattr(torch.cuda, "device_count", lambda: len(errors))
        monkeypatch.setattr(torch.cuda, "get_device_name", lambda index: "Tesla V100")
        monkeypatch.setattr(torch.cuda, "get_device_capability", lambda index: (7, 0))
        monkeypatch.setattr(torch.cuda, "get_arch_list", lambda: ["sm_75", "sm_80"])
        monkeypatch.setattr(devices, "_run_kernels", lambda name: fail(errors[int(name[5:])]))

    yield fit
    forget()


def test_the_kernels_that_prove_a_card_run_on_a_cpu_too():
    devices._run_kernels("cpu")
    with pytest.raises(RuntimeError):
        devices._run_kernels("meta")  # which computes nothing


@pytest.mark.parametrize(
    ("error", "machine", "cause"),
    [
        (None, {"build": None}, "a build without CUDA"),
        (None, {"driver": OLD_DRIVER}, "too old (found version 11080))"),
        (NO_CODE, {}, "no code for the card Tesla V100 (sm_70), only for sm_75, sm_80"),
        ("CUDA error: out of memory", {}, "fails to run a kernel (CUDA error: out of memory)"),
    ],
)
def test_a_card_that_runs_no_kernel_is_left_with_its_cause(cards, caplog, error, machine, cause):
    cards(error, **machine)
    assert choose_device("auto", True) == choose_device("auto", True) == "cpu"
    assert caplog.text.count(cause) == 1
    with pytest.raises(InputError) as refusal:
        choose_device("cuda", True)
    assert cause in str(refusal.value)


def test_auto_takes_the_first_card_that_works_and_only_where_it_pays(cards):
    cards(NO_CODE, None)
    assert choose_device("auto", True) == "cuda:1"
    assert choose_device("auto", True, pays=False) == "cpu"
    assert choose_device("cuda:1", True, pays=False) == "cuda:1"
    with pytest.raises(InputError, match="sees 2 CUDA devices"):
        choose_device("cuda:2", True)


def test_a_card_starts_before_the_clock(cards, monkeypatch):
    cards(None)
    now, started, random = [0.0], set(), get_method("random")

    def use(device):
        now[0] += 1.5 * (device not in started)
        started.add(device)

    def solve(task, options):
        use(task.device)
        yield from random.solve(task, options)

    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    monkeypatch.setattr(devices, "_run_kernels", use)
    method = replace(random, solve=solve, prefers_gpu=True)
    monkeypatch.setattr("sqngd_engine.calls.design.get_method", lambda name: method)
    result = design(Problem(M=2, N=16, B=4), "random", time_limit=1)
    assert (result.device, result.seconds, now) == ("cuda:0", 0, [1.5])


def test_descent_wants_a_gpu_for_large_problems_only_and_memory_follows_the_samples():
    small = Problem(M=2, N=1200, B=16, snrl_db=0.5, doppler=0.5, delay=50)
    wide = small.replace(doppler=600)
    assert descent_gpu_bytes(small) is None and descent_gpu_bytes(wide, 21) is None
    assert descent_gpu_bytes(wide) == training_bytes(wide)
    assert training_bytes(small, 2001) > training_bytes(small) + 8 * 4 * 101 * 2001


def test_a_plug_in_may_size_its_memory_from_the_problem_alone():
    plug_in = Method("own", "", lambda task, options: None, gpu_bytes=lambda problem: problem.N)
    problem = Problem(M=2, N=16, B=4)
    assert plug_in.gpu_need(problem, plug_in.options()) is None
    assert replace(plug_in, prefers_gpu=True).gpu_need(problem, plug_in.options()) == 16
