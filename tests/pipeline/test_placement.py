from collections import Counter
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.runner.placement import Demand, Node, Placement, Slot, demand_of
from pipeline.runner.progress import TimeLeft
from pipeline.trials.plan import Resources, Trial
from sqngd_engine import Problem

BASE = Trial.of(Problem(M=2, N=16, B=4), "random", {}, 0)
CPU_NODE, GPU_NODE = Node("c", "c", 2, 0), Node("g", "g", 6, 1)


def cpu_trial(cost=1.0, cores=1):
    return replace(BASE, method="cpu", cost=cost, resources=Resources(cores))


def gpu_trial(cost=1.0, share=None, memory=0.0):
    return replace(BASE, method="gpu", cost=cost, gpu_bytes=memory, resources=Resources(1, share))


def placed(nodes, trials):
    placement = Placement()
    placement.set_nodes(nodes)
    for trial in trials:
        placement.push(trial)
    return placement


def take(placement):
    return placement.take(lambda slot: False)


def fill(placement):
    return list(iter(lambda: take(placement), None))


def where(started):
    return Counter((trial.method, slot.node.id) for trial, slot in started)


def test_a_long_queue_of_one_kind_hides_nothing_from_the_other():
    plain, pinned = [cpu_trial()] * 500, [gpu_trial(100, share=0.25)] * 500
    for order in (pinned + plain, plain + pinned, plain + [gpu_trial()] * 500):
        started = where(fill(placed([GPU_NODE, CPU_NODE], order)))
        assert started == {("gpu", "g"): 4, ("cpu", "c"): 2, ("cpu", "g"): 2}


def test_long_cpu_trials_leave_the_cores_that_gpu_trials_need():
    nodes = [Node("g", "g", 4, 1), CPU_NODE]
    started = fill(placed(nodes, [cpu_trial(100)] * 9 + [gpu_trial()] * 9))
    assert where(started) == {("gpu", "g"): 4, ("cpu", "c"): 2}


@pytest.mark.parametrize(
    ("cores", "expected"),
    [(4, {("gpu", "g"): 3, ("cpu", "g"): 1}), (1, {("gpu", "g"): 1})],
)
def test_on_a_lone_gpu_node_cpu_trials_get_a_core_unless_the_card_would_idle(cores, expected):
    placement = placed([Node("g", "g", cores, 1)], [cpu_trial(100)] * 9 + [gpu_trial()] * 9)
    assert where(fill(placement)) == expected


def test_no_core_is_kept_for_a_card_that_is_full_or_that_nothing_waits_for():
    for waiting in ([gpu_trial(9)], [gpu_trial(9, share=1), gpu_trial(share=0.25)]):
        started = where(fill(placed([GPU_NODE], waiting + [cpu_trial()] * 9)))
        assert started == {("gpu", "g"): 1, ("cpu", "g"): 5}


def test_under_a_cap_both_kinds_take_turns():
    placement = placed([GPU_NODE, CPU_NODE], [gpu_trial(100)] * 9 + [cpu_trial()] * 9)
    assert [take(placement)[0].method for _ in range(2)] == ["gpu", "cpu"]


def test_trials_start_in_their_order_and_one_that_is_retried_goes_to_the_front():
    placement = placed([Node("c", "c", 4, 0)], [cpu_trial(cost) for cost in (2, 9, 1) * 30])
    placement.push(cpu_trial(7), again=True)
    assert [trial.cost for trial, _ in fill(placement)] == [7, 2, 9, 1]


def test_near_the_end_longer_trials_start_first():
    started = fill(placed([Node("c", "c", 9, 0)], [cpu_trial(cost) for cost in (2, 9, 1, 5)]))
    assert [trial.cost for trial, _ in started] == [9, 5, 2, 1]


def test_small_trials_do_not_keep_a_wide_one_waiting_for_ever():
    placement = placed([CPU_NODE], [cpu_trial()] * 9)
    (_, first), (_, second) = fill(placement)
    placement.push(cpu_trial(100, cores=2))
    placement.release(first)
    assert take(placement) is None
    placement.release(second)
    assert take(placement)[1].demand == Demand(2)


def test_the_share_of_a_card_follows_the_memory_and_the_cluster():
    shares = [demand_of(gpu_trial(memory=size), [GPU_NODE]).gpu for size in (1e9, 3e9, 5e9)]
    assert shares == [0.25, 0.5, 1]
    assert demand_of(gpu_trial(), [CPU_NODE]) == Demand(1)
    assert demand_of(gpu_trial(share=0), [GPU_NODE]) == Demand(1)


def test_a_share_does_not_span_two_cards():
    assert len(fill(placed([Node("g", "g", 9, 2)], [gpu_trial(share=0.6)] * 9))) == 2


def test_queued_trials_move_to_a_gpu_node_that_joins_and_back_when_it_leaves():
    placement = placed([CPU_NODE], [gpu_trial(), gpu_trial(share=1)])
    assert [demand for _, demand in placement.homeless()] == [Demand(1, 1)]
    placement.set_nodes([CPU_NODE, GPU_NODE])
    assert not placement.homeless() and take(placement)[1] == Slot(GPU_NODE, Demand(1, 0.25))
    placement.push(gpu_trial())
    placement.set_nodes([CPU_NODE])
    assert placement.queued == {Demand(1): 1, Demand(1, 1): 1}
    assert take(placement)[1] == Slot(CPU_NODE, Demand(1))


@given(
    st.lists(st.tuples(st.integers(1, 6), st.integers(0, 2)), min_size=1, max_size=4),
    st.lists(
        st.builds(cpu_trial, st.integers(1, 9), st.sampled_from([0.5, 1, 2, 4]))
        | st.builds(gpu_trial, st.integers(1, 9), st.sampled_from([None, 0.3, 1])),
        max_size=30,
    ),
    st.randoms(),
)
def test_every_trial_that_fits_runs_and_no_node_is_overbooked(shapes, trials, random):
    nodes = [Node(str(index), "", *shape) for index, shape in enumerate(shapes)]
    placement, running, finished = placed(nodes, trials), [], 0
    while running := running + [slot for _, slot in fill(placement)]:
        for node in nodes:
            here = [slot.demand for slot in running if slot.node == node]
            assert sum(demand.cpu for demand in here) <= node.cpus + 1e-6
            assert sum(demand.gpu for demand in here) <= node.gpus + 1e-6
        placement.release(running.pop(random.randrange(len(running))))
        finished += 1
    assert finished == sum(any(map(demand_of(trial, nodes).fits, nodes)) for trial in trials)


def test_the_time_left_learns_each_methods_pace():
    left, slow, fast = TimeLeft(), cpu_trial(10), gpu_trial(10)
    for trial in [slow] * 3 + [fast] * 3:
        left.add(trial)
    assert left.seconds([], 6) is None
    left.end(slow, 100)
    left.end(fast, 1)
    assert left.seconds([(slow, 40)], 6) == pytest.approx(60 + 100 + 2)
    assert left.seconds([(slow, 0), (slow, 0), (fast, 0), (fast, 0)], 6) == pytest.approx(100)
