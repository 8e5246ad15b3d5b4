"""What sweeps and tuning share: Ray, the store and the MLflow sync, held open together."""

import threading
from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError
from contextlib import ExitStack
from functools import partial
from typing import Any, Self

from rich.console import Console

from pipeline.runner.lifeline import ClusterLostError
from pipeline.runner.options import ClusterOptions
from pipeline.runner.placement import Node, Placement, demand_of, no_node_for
from pipeline.runner.progress import Display
from pipeline.runner.session import (
    import_ray,
    is_embedded,
    local_card_faults,
    local_node,
    ray_session,
)
from pipeline.store import Outcome, StoreWriter
from pipeline.store.sources import keep_source
from pipeline.terminal.consoles import say, warn
from pipeline.terminal.counts import counted
from pipeline.tracking import BackgroundSync
from pipeline.trials.plan import Trial
from pipeline.trials.schema import OK
from sqngd_engine.errors import InputError


class Runner:
    """A context manager. Ray starts at the first `run` that has work, and ends with the block."""

    def __init__(
        self,
        store: StoreWriter,
        options: ClusterOptions,
        mlflow_uri: str | None = None,
        console: Console | None = None,
    ) -> None:
        self._store, self._options = store, options
        self._console = console or Console(stderr=True)
        self._sync = BackgroundSync(store.folder, mlflow_uri, partial(warn, self._console))
        self._ray, self._held = ExitStack(), ExitStack()
        self._connected = self._finished = False

    def __enter__(self) -> Self:
        self._held.enter_context(self._sync)
        self._held.enter_context(self._ray)
        return self

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        if self._finished and not isinstance(error, KeyboardInterrupt):
            kind = error = None  # The trials are stored, so MLflow gets them whatever failed since.
        try:
            self._held.__exit__(kind, error, traceback)
        except ClusterLostError as lost:
            error = lost
        if isinstance(error, ClusterLostError):
            done = sum(status == OK for status in self._store.statuses.values())
            raise ClusterLostError(
                f"the cluster is lost: {error}. {self._store.folder} holds "
                f"{counted(done, 'finished trial')}; once Ray is up again, the same command does "
                "the rest"
            ) from None

    def finish(self) -> None:
        """Let go of Ray. What the rest of the block writes, such as the report, reaches MLflow."""
        self._ray.close()
        self._finished = True

    def run(
        self,
        trials: Iterable[Trial],
        refill: Callable[[], list[Trial]] | None = None,
        on_stored: Callable[[Trial, dict[str, Any]], None] | None = None,
        total: int | None = None,
    ) -> Counter[str]:
        """Run the trials into the store, in about their order, and count them by status.

        refill: asked for more whenever the queue is empty and there is room. When waiting for
            nodes it is asked ahead. The run ends when nothing is running and it gives none.
        on_stored: called with a trial and its row, once that is durable.
        total: the number of trials to expect, if `refill` adds some.
        """
        first = list(trials) or (refill() if refill else [])
        statuses: Counter[str] = Counter()
        if not first:
            return statuses
        # The dispatcher has a thread of its own, which Ray may hold up beyond the end of this call.
        writing, halted = threading.Lock(), threading.Event()

        def store(trial: Trial, outcome: Outcome) -> dict[str, Any]:
            with writing:
                if halted.is_set():
                    raise CancelledError
                row = self._store.add(outcome)
                statuses[row["status"]] += 1
                self._sync.notify()
                if on_stored:
                    on_stored(trial, row)
            return row

        def each_beat() -> None:
            with writing:
                self._store.fold_if_due()
            if not refill:  # A search tells of its own leader.
                display.update_standing(self._store.folder)

        def halt() -> None:
            halted.set()
            with writing:
                pass

        check_local_fit(first, self._options)
        for source in {trial.source for trial in first if trial.source}:
            keep_source(self._store.folder, source)
        self._sync.notify()  # so that it starts up, and clears any backlog, while Ray does
        import_ray()
        from pipeline.runner.dispatch import Dispatcher
        from pipeline.runner.tuner import host, tune_settings

        if not self._connected:
            self._connect(first, halted)
        with Display(self._console, max(total or 0, len(first))) as display, tune_settings():
            dispatcher = Dispatcher(
                partial(host, scratch=self._session.scratch),
                self._roster,
                Placement(self._options.max_concurrent),
                self._options,
                display,
                store,
                refill,
                halted,
            )
            self._session.lifeline.attend(partial(dispatcher.run, first), halt, each_beat)
        return statuses

    def _connect(self, trials: list[Trial], halted: threading.Event) -> None:
        from pipeline.runner.nodes import Roster

        embedded = is_embedded(self._options.address)
        self._roster = roster = Roster(embedded, partial(warn, self._console))
        self._session = self._ray.enter_context(ray_session(self._options.address))
        nodes = self._session.lifeline.attend(partial(roster.first_nodes, halted), halted.set)
        self._connected = True
        say(self._console, describe_nodes(nodes, embedded))
        if not self._options.wait_for_nodes and not roster.checking:
            for trial in _misfits(trials, nodes):
                raise roster.why_no_node(trial, demand_of(trial, nodes))
        wanting = [trial for trial in trials if trial.gpu_bytes is not None]
        if wanting and embedded:
            for fault in dict.fromkeys(filter(None, local_card_faults())):
                warn(self._console, f"a GPU goes unused, as {fault}")
        on_cpus = sorted({trial.method for trial in wanting if not demand_of(trial, []).gpu})
        if on_cpus and not any(node.gpus for node in nodes):
            say(self._console, f"No GPU here, so these run on CPUs: {', '.join(on_cpus)}")


def check_local_fit(trials: list[Trial], options: ClusterOptions) -> None:
    """Where Ray is embedded, refuse a trial that this machine cannot hold, before Ray starts."""
    if trials and is_embedded(options.address):
        nodes = [local_node()]
        for trial in _misfits(trials, nodes):
            demand = demand_of(trial, nodes)
            if demand.gpu and not nodes[0].gpus and (faults := local_card_faults()):
                raise InputError(
                    f"a trial needs a GPU, but {faults[0]}", f"resources.{trial.method}"
                )
            raise no_node_for(trial, demand, nodes, embedded=True)


def _misfits(trials: list[Trial], nodes: list[Node]) -> list[Trial]:
    kinds = {(trial.method, trial.resources): trial for trial in trials}.values()
    return [trial for trial in kinds if not any(map(demand_of(trial, nodes).fits, nodes))]


def describe_nodes(nodes: list[Node], embedded: bool) -> str:
    cpus, gpus = (round(sum(getattr(node, name) for node in nodes)) for name in ("cpus", "gpus"))
    place = "this machine" if embedded else counted(len(nodes), "node")
    return f"Ray on {place}: {counted(cpus, 'CPU')}, {counted(gpus, 'GPU')}"
