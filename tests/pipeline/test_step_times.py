"""The doctor's timing of steps. The CPU stands in for a card."""

import io
import time
from dataclasses import replace

import pytest
from rich.console import Console

from pipeline.doctor import checks as doctor
from pipeline.doctor import step_times
from pipeline.doctor.checks import judge, show_findings
from pipeline.runner.placement import Node
from pipeline.runner.versions import versions
from sqngd_engine.methods.base import Step
from tests.pipeline.stand_ins import GRAPHIC


def test_a_step_is_timed_without_the_setting_up_and_with_the_wait_for_the_card(monkeypatch):
    now, queued = [0.0], []

    def solve(task, options):
        now[0] += 7
        for step in range(1, 10**6):
            now[0] += 0.002
            queued.append(0.008 * (task.device != "cpu"))
            yield Step(2 * step, 0)

    def synchronize(device):
        now[0] += sum(queued)
        queued.clear()

    monkeypatch.setattr("torch.cuda.synchronize", synchronize)
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    method, problem = replace(GRAPHIC, solve=solve), step_times.SIZES["small"]
    assert step_times.step_seconds(method, problem, "cpu") == pytest.approx(0.001)
    assert step_times.step_seconds(method, problem, "cuda:0") == pytest.approx(0.005)


def test_only_cards_that_compute_rightly_are_timed_and_the_others_have_their_cause(monkeypatch):
    errors = {"cpu": 1e-7, "cuda:0": 1e-6, "cuda:2": 0.5}
    monkeypatch.setattr(doctor, "card_count", lambda: 3)
    monkeypatch.setattr(doctor, "card_fault", lambda index: "it is too old" if index == 1 else None)
    monkeypatch.setattr(doctor, "hardware_name", str)
    monkeypatch.setattr(doctor, "describe_graph", lambda device: f"in use on {device}")
    monkeypatch.setattr(doctor, "time_steps", lambda devices: [devices])
    monkeypatch.setattr("sqngd_engine.kernels.selfcheck.check_device", errors.get)
    finding = judge(Node("id", "host", 4, 3), doctor.examine_here(3), versions())
    assert finding.steps == [["cpu", "cuda:0"]]
    assert finding.faults[0] == "fails on cuda:1: it is too old"
    assert len(finding.faults) == 2 and "computes wrongly on cuda:2" in finding.faults[1]
    shown = io.StringIO()
    show_findings([replace(finding, steps=[])], Console(file=shown))
    assert shown.getvalue().count("CUDA graph") == shown.getvalue().count("in use on cuda:0") == 1


def test_the_table_sets_each_card_against_one_core():
    steps = [{"method": "sqngd", "size": "large", "seconds": {"cpu": 0.6, "cuda:0": 0.025}}]
    answer = {"versions": versions(), "steps": steps}
    shown = io.StringIO()
    show_findings([judge(Node("id", "host", 4, 0), answer, versions())], Console(file=shown))
    assert "sqngd M=10 N=2048 600 ms 25 ms, 24.0× the speed" in " ".join(shown.getvalue().split())


@pytest.mark.slow
def test_every_method_with_gpu_code_is_timed_at_both_sizes():
    seconds = {
        (it["method"], it["size"]): it["seconds"]["cpu"] for it in step_times.time_steps(["cpu"])
    }
    for method in ("progressive", "sqngd", "sqnaf", "sqn"):
        assert 0 < seconds[method, "small"] < seconds[method, "large"]
    assert len(seconds) == 8
