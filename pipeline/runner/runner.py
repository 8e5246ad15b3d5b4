"""What sweeps and tuning share: Ray, the store and the MLflow sync, held open together."""

from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import partial
from typing import Any, Self

from rich.console import Console

from pipeline.plan import Trial
from pipeline.plurals import counted
from pipeline.runner.options import ClusterOptions
from pipeline.runner.placement import Node, Placement, demand_of, no_node_for
from pipeline.runner.progress import Display, say, warn
from pipeline.runner.session import is_embedded, local_node, ray_session
from pipeline.store import Outcome, StoreWriter
from pipeline.tracking import BackgroundSync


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
        self._ray = ExitStack()
        self._placement = Placement()
        self._connected = False

    def __enter__(self) -> Self:
        self._held = ExitStack()
        self._held.enter_context(self._sync)
        self._held.enter_context(self._ray)
        return self

    def __exit__(self, *error: Any) -> None:
        self._held.__exit__(*error)

    def run(
        self,
        trials: Iterable[Trial],
        refill: Callable[[], list[Trial]] | None = None,
        scheduler: Any = None,
        on_stored: Callable[[Trial, dict[str, Any]], None] | None = None,
        total: int | None = None,
    ) -> Counter[str]:
        """Run the trials into the store, and count them by status.

        refill: asked for more whenever the queue is empty and there is room. When waiting for
            nodes it is asked ahead. The run ends when nothing is running and it gives none.
        scheduler: a Ray Tune scheduler. It sees each trial at its rungs, and may stop it.
        on_stored: called with a trial and its row, once that is durable.
        total: the number of trials to expect, if `refill` adds some.
        """
        first = list(trials) or (refill() if refill else [])
        statuses: Counter[str] = Counter()
        if not first:
            return statuses

        def store(trial: Trial, outcome: Outcome) -> dict[str, Any]:
            row = self._store.add(outcome)
            statuses[row["status"]] += 1
            self._sync.notify()
            if on_stored:
                on_stored(trial, row)
            return row

        check_local_fit(first, self._options)
        self._sync.notify()  # so that it starts up, and clears any backlog, while Ray does
        from pipeline.runner.dispatch import Dispatcher

        if not self._connected:
            self._connect(first)
        with Display(self._console, max(total or 0, len(first))) as display:
            dispatcher = Dispatcher(
                self._controller,
                self._roster,
                self._placement,
                self._options,
                display,
                store,
                self._store.fold_if_due,
                refill,
            )
            self._controller.attend(dispatcher, scheduler)
            dispatcher.run(first)
        return statuses

    def _connect(self, trials: list[Trial]) -> None:
        from pipeline.runner.controller import Controller
        from pipeline.runner.nodes import Roster

        embedded = is_embedded(self._options.address)
        self._roster = Roster(embedded, partial(warn, self._console))
        scratch = self._ray.enter_context(ray_session(self._options.address))
        nodes = self._roster.first_nodes()
        self._placement.set_nodes(nodes)
        say(self._console, describe_nodes(nodes, embedded))
        if not self._options.wait_for_nodes and not self._roster.checking:
            _check_fit(trials, nodes, embedded)
        without_gpu = (
            set()
            if any(node.gpus for node in nodes)
            else {
                trial.method
                for trial in trials
                if trial.gpu_bytes is not None and not demand_of(trial, []).gpu
            }
        )
        if without_gpu:
            say(
                self._console,
                f"No GPU here, so these run on CPUs: {', '.join(sorted(without_gpu))}",
            )
        self._controller = Controller(scratch)
        self._ray.callback(self._controller.close)
        self._connected = True


def check_local_fit(trials: list[Trial], options: ClusterOptions) -> None:
    """Where Ray is embedded, refuse a trial that this machine cannot hold, before Ray starts."""
    if trials and is_embedded(options.address):
        _check_fit(trials, [local_node()], embedded=True)


def _check_fit(trials: list[Trial], nodes: list[Node], embedded: bool) -> None:
    for trial in {(trial.method, trial.resources): trial for trial in trials}.values():
        demand = demand_of(trial, nodes)
        if not any(demand.fits(node) for node in nodes):
            raise no_node_for(trial, demand, nodes, embedded)


def describe_nodes(nodes: list[Node], embedded: bool) -> str:
    cpus, gpus = (round(sum(getattr(node, name) for node in nodes)) for name in ("cpus", "gpus"))
    place = "this machine" if embedded else counted(len(nodes), "node")
    return f"Ray on {place}: {counted(cpus, 'CPU')}, {counted(gpus, 'GPU')}"
