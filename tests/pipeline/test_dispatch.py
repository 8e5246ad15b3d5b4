"""The driver's decisions, on a made-up cluster of one core."""

from threading import Event
from unittest.mock import Mock

import pytest

from pipeline.runner.dispatch import Dispatcher
from pipeline.runner.lifeline import ClusterLostError
from pipeline.runner.nodes import Roster, code_fault
from pipeline.runner.options import ClusterOptions
from pipeline.runner.placement import Demand, Node, Placement
from pipeline.trials.plan import Trial
from sqngd_engine import InputError, Problem

NODE = Node("n", "host", 1, 0)
TRIALS = [Trial.of(Problem(M=2, N=16, B=4), "random", {}, seed) for seed in range(6)]


class EndOfRoundError(Exception):
    pass


@pytest.fixture
def roster(monkeypatch):
    monkeypatch.setattr("pipeline.runner.nodes.live_nodes", lambda: [NODE])
    return Roster(embedded=False, warn=lambda message: None)


def dispatcher(roster, options, **more):
    host = Mock(side_effect=EndOfRoundError)
    return Dispatcher(host, roster, Placement(), options, Mock(), Mock(), **more)


@pytest.mark.parametrize(("cap", "asked"), [(None, 5), (3, 2)])
def test_a_full_cluster_asks_the_autoscaler_for_the_trials_of_a_search(roster, cap, asked):
    roster.embedded = True  # which admits the node unasked
    batches, requests = iter([trial] for trial in TRIALS[1:]), Mock()
    options = ClusterOptions("auto", wait_for_nodes=True, max_concurrent=cap)
    driver = dispatcher(roster, options, refill=lambda: next(batches, []), _requests=requests)
    with pytest.raises(EndOfRoundError):
        driver.run(TRIALS[:1])
    assert requests.update.call_args.args[0] == {Demand(1): asked}


def test_when_every_node_has_left_the_spec_is_not_blamed(roster, monkeypatch):
    monkeypatch.setattr("pipeline.runner.nodes.ask_versions", lambda node: roster.versions)
    monkeypatch.setattr("ray.wait", lambda answers, timeout: (answers, []))
    monkeypatch.setattr("ray.get", lambda answer: answer)
    assert roster.first_nodes(Event()) == [NODE]
    monkeypatch.setattr("pipeline.runner.nodes.live_nodes", list)
    with pytest.raises(ClusterLostError, match=r"every node that had 1 CPU has left: host \(n\)"):
        dispatcher(roster, ClusterOptions("auto")).run(TRIALS)


def test_a_tune_that_keeps_giving_up_is_reported_and_no_trial_is_blamed(roster):
    roster.embedded = True
    driver = dispatcher(roster, ClusterOptions("auto"), _requests=Mock())
    driver.host = Mock(return_value=KeyError("moved"))
    with pytest.raises(InputError, match=r"keeps giving up \(KeyError: 'moved'"):
        driver.run(TRIALS)
    assert driver.host.call_count == 3 and not driver.store.called


def test_when_every_node_is_expelled_the_error_names_their_fault(roster):
    roster.expel(NODE, code_fault({"code": "other"}, roster.versions))
    with pytest.raises(InputError, match=r"node host \(n\) has another version of the code"):
        dispatcher(roster, ClusterOptions("auto")).run(TRIALS)
