"""Whole sweeps through the real placement on a simulated clock, with and without their GPUs."""

import heapq
import random
from collections import Counter
from dataclasses import replace

import pytest

from pipeline.runner.placement import CLOSING_ROUNDS, Node, Placement
from pipeline.spec import read_spec
from pipeline.trials.plan import Resources, Trial
from sqngd_engine import InputError, Problem

BASE = Trial.of(Problem(M=2, N=16, B=4), "random", {}, 0)
WORKSTATION = [Node("w", "w", 32, 1)]
LARGE = [Node(f"c{k}", "", 62, 0) for k in range(12)] + [Node(f"g{k}", "", 64, 4) for k in range(4)]


def sweep_of(networks, searches, seed=0, **settings):
    """Networks take about 100 s on a core and prefer a GPU; searches take about 4 s."""
    chance = random.Random(seed)
    network = replace(BASE, method="sqngd", gpu_bytes=1e9, **settings)
    return [replace(network, cost=chance.uniform(80, 120)) for _ in range(networks)] + [
        replace(BASE, method="mmcd", cost=chance.uniform(2, 6)) for _ in range(searches)
    ]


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
    assert even <= plain * (1 + 1 / CLOSING_ROUNDS)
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
