"""Whole sweeps through the real placement on a simulated clock, with and without their GPUs."""

import heapq
import random
from collections import Counter
from dataclasses import replace

import pytest

from pipeline.runner.placement import Node, Placement
from pipeline.spec import read_spec
from pipeline.sweep.order import in_running_order
from pipeline.trials.plan import Resources, Trial
from sqngd_engine import InputError, Problem

BASE = Trial.of(Problem(M=2, N=16, B=4), "random", {}, 0)
WORKSTATION = [Node("w", "w", 32, 1)]
LARGE = [Node(f"c{k}", "", 62, 0) for k in range(12)] + [Node(f"g{k}", "", 64, 4) for k in range(4)]


def sweep_of(networks, searches, seed=0, **settings):
    """Networks take about 100 s on a core and prefer a GPU; searches take about 4 s."""
    chance = random.Random(seed)
    network = replace(BASE, method="sqngd", gpu_bytes=1e9, **settings)
    trials = [replace(network, cost=chance.uniform(80, 120)) for _ in range(networks)]
    trials += [replace(BASE, method="mmcd", cost=chance.uniform(2, 6)) for _ in range(searches)]
    return chance.sample(trials, len(trials))


def simulate(nodes, trials, gpu_speed=1.0):
    """The sweep's length, the most trials at once, and the count by method and whether on a GPU."""
    placement, running, now, widest, ran = Placement(), [], 0.0, 0, Counter()
    placement.set_nodes(nodes)
    for trial in trials:
        placement.push(trial)
    while True:
        for trial, slot in iter(lambda: placement.take(lambda slot: False), None):
            ran[trial.method, slot.demand.gpu > 0] += 1
            end = now + trial.cost / (gpu_speed if slot.demand.gpu else 1)
            heapq.heappush(running, (end, ran.total(), slot))
        if not running:
            assert ran.total() == len(trials)
            return now, widest, ran
        widest = max(widest, len(running))
        now, _, slot = heapq.heappop(running)
        placement.release(slot)


def timetable(nodes, trials, length=lambda trial: trial.cost, start_up=0.0):
    """The trials in the order in which they end, and the share of the cores' time that they took.

    As in the dispatcher, a new worker takes `start_up` seconds and ends the node's idle ones.
    """
    placement, running, now, idle, ended = Placement(), [], 0.0, [], []
    placement.set_nodes(nodes)
    for trial in trials:
        placement.push(trial)
    while len(ended) < len(trials):
        for trial, slot in iter(lambda: placement.take(idle.__contains__), None):
            wait = 0 if slot in idle else start_up
            if slot in idle:
                idle.remove(slot)
            else:
                idle[:] = [other for other in idle if other.node != slot.node]
            heapq.heappush(running, (now + wait + length(trial), trial.id, trial, slot))
        now, _, trial, slot = heapq.heappop(running)
        placement.release(slot)
        idle.append(slot)
        ended.append((trial, slot))
    work = sum(length(trial) * slot.demand.cpu for trial, slot in ended)
    return [trial for trial, _ in ended], work / now / sum(node.cpus for node in nodes)


def grid_of(seeds=3, **keys):
    """36 problems by three methods, one of which has matched filters and serves both losses."""
    axes = {"M": 2, "N": [512, 256, 128], "B": [2, 4, 16], "snrl_db": [0.5, 1], "delay": [10, 20]}
    grid = axes | {"doppler": 0.5, "method": ["sqngd", "mmcd", "sqnaf"], "seed": {"count": seeds}}
    return in_running_order(read_spec({"grid": grid} | keys).trials)


def whole_problems(ended):
    have = {(trial.method, trial.problem) for trial in ended}
    return sum(
        ("mmcd", problem) in have and ("sqnaf", problem.replace(snrl_db=0)) in have
        for method, problem in have
        if method == "sqngd"
    )


@pytest.mark.parametrize("node", [Node("n", "", 2, 0), Node("n", "", 8, 1)])
def test_problems_complete_early_and_first_seeds_come_first(node):
    ended, _ = timetable([node], grid_of())
    assert len(ended) == 3 * 90
    assert whole_problems(ended[:46]) >= 15  # 46 trials can complete 18.
    assert whole_problems(ended[:110]) == 36
    assert {trial.seed for trial in ended[:70]} == {0}


@pytest.mark.parametrize(("cores", "seeds"), [(2, 1), (2, 3), (8, 3), (32, 10)])
def test_the_cores_stay_busy_though_the_costs_are_guessed_wrongly(cores, seeds):
    def length(trial):
        pace = {"sqngd": 0.5, "mmcd": 2, "sqnaf": 1}[trial.method]
        return trial.cost * pace * random.Random(trial.id).uniform(0.7, 1.4)

    assert timetable([Node("n", "", cores, 0)], grid_of(seeds), length)[1] >= 0.9


def test_a_long_trial_at_the_end_of_the_order_does_not_run_alone():
    trials = [replace(BASE, id=str(k), cost=100 if k == 999 else 1) for k in range(1000)]
    assert timetable([Node("n", "", 8, 0)], trials)[1] > 0.99


def test_methods_of_different_widths_do_not_replace_each_others_workers_at_every_turn():
    trials = grid_of(10, resources={"sqngd": {"cpu": 2}})
    ended, busy = timetable([Node("n", "", 4, 0)], trials, start_up=5)
    assert busy >= 0.9 and whole_problems(ended[: len(ended) // 3]) == 36


def without_gpus(nodes):
    return [replace(node, gpus=0) for node in nodes]


@pytest.mark.parametrize(
    ("nodes", "networks", "searches"),
    [
        (WORKSTATION, 200, 0),
        (WORKSTATION, 36, 700),
        (WORKSTATION, 5, 900),
        (WORKSTATION, 700, 700),
        (LARGE, 1500, 1500),
        pytest.param(LARGE, 1100, 20_000, marks=pytest.mark.slow),
        pytest.param(LARGE, 25_000, 25_000, marks=pytest.mark.slow),
    ],
)
def test_gpus_neither_narrow_nor_lengthen_a_sweep(nodes, networks, searches):
    trials, cores = sweep_of(networks, searches), sum(node.cpus for node in nodes)
    plain, _, _ = simulate(without_gpus(nodes), trials)
    even, widest, ran = simulate(nodes, trials, gpu_speed=1)
    assert widest == cores and not ran["mmcd", True]
    assert ran["sqngd", True] >= min(networks, 4 * sum(node.gpus for node in nodes))
    assert even <= plain * 1.05
    assert simulate(nodes, trials, gpu_speed=5)[0] <= plain


@pytest.mark.parametrize("pinned", [Resources(gpu=0.25), Resources(keeps_to_gpus=True)])
def test_pinned_trials_keep_to_the_gpus(pinned):
    _, widest, ran = simulate(LARGE, sweep_of(200, 0, resources=pinned))
    assert (widest, ran) == (64, {("sqngd", True): 200})


def test_the_paper_keeps_its_split_wherever_there_is_a_gpu():
    trials = read_spec("paper").trials
    on_gpus = {"sqngd": {True}, "sqnaf": {True}, "sqn": {True}, "mmcd": {False}}
    for nodes in (WORKSTATION, LARGE):
        ran = simulate(nodes, trials)[2]
        assert {name: {gpu for it, gpu in ran if it == name} for name in on_gpus} == on_gpus
        assert ran["progressive", False] > 3 * ran["progressive", True]
    assert not any(gpu for _, gpu in simulate(without_gpus(WORKSTATION), trials)[2])


def test_a_method_without_gpu_code_cannot_keep_to_gpus():
    grid = {"M": 2, "N": 16, "B": 4, "method": "mmcd"}
    with pytest.raises(InputError, match="runs on CPUs only"):
        read_spec({"grid": grid, "resources": {"mmcd": {"gpu": "if_any"}}})
