"""How long each method's step takes on a GPU and on one core, which only its owner can measure."""

from contextlib import closing, suppress
from typing import Any

from sqngd_engine.errors import InputError
from sqngd_engine.methods import get_method, method_names
from sqngd_engine.problem import Problem
from sqngd_engine.running.clock import Clock
from sqngd_engine.running.contract import Method, Task
from sqngd_engine.running.devices import numeric_settings
from sqngd_engine.running.warm_up import warm_up

SIZES = {
    "small": Problem(M=2, N=512, B=4, snrl_db=0.5, doppler=0.5, delay=50),
    "large": Problem(M=10, N=2048, B=4, snrl_db=0.5, doppler=2, delay=100),
}
SECONDS_A_TIMING = 0.3
GRAPH_ITERATIONS = 10


def time_steps(devices: list[str]) -> list[dict[str, Any]]:
    """For each method that can use a GPU and each size, the seconds of a step on each device."""
    timings = []
    methods = []
    for name in method_names():
        with suppress(InputError):  # a plug-in that cannot be loaded, as `sqngd methods` says
            methods.append(get_method(name))
    for method in methods:
        for size, problem in SIZES.items() if method.prefers_gpu else ():
            try:
                seconds = {device: step_seconds(method, problem, device) for device in devices}
            except InputError:  # a plug-in that does not apply to this problem
                continue
            timings.append({"method": method.name, "size": size, "seconds": seconds})
    return timings


def step_seconds(method: Method, problem: Problem, device: str) -> float | None:
    """The mean over the steps after the first, which sets things up. None if there is no other."""
    problem, options, clock = method.adapt(problem), method.resolve({}), Clock()
    method.check(problem, options)
    steps = method.solve(Task(problem, 0, device, clock), options)
    marks: list[tuple[int, float]] = []
    with numeric_settings(1), closing(steps), clock.running():
        warm_up(method, options, problem, device)
        for step in steps:
            if not marks and step.iteration:
                marks.append((step.iteration, _when_idle(device, clock)))
            elif marks and clock.seconds > marks[0][1] + SECONDS_A_TIMING:
                break
        if not marks or step.iteration == marks[0][0]:
            return None
        return (_when_idle(device, clock) - marks[0][1]) / (step.iteration - marks[0][0])


def describe_graph(device: str) -> str:
    """Whether this card replays an iteration of sqngd as a CUDA graph, and what that gains."""
    from sqngd_engine.kernels.backend import Backend
    from sqngd_engine.kernels.replay import Replay
    from sqngd_engine.methods.sqngd.options import SqngdOptions
    from sqngd_engine.methods.sqngd.trainer import Trainer

    def milliseconds(iterations: int) -> float:
        began = _when_idle(device, clock)
        for _ in range(iterations):
            trainer.iterate(1.0)
        return 1e3 * (_when_idle(device, clock) - began) / iterations

    with numeric_settings(1):
        task = Task(SIZES["small"], 0, device, clock := Clock())
        trainer = Trainer(task, SqngdOptions.model_validate({}), Backend(device), joint=True)
        milliseconds(2)  # records the graph, and checks it
        if not trainer.replay.in_use:
            return f"not in use, as {trainer.replay.fault}"
        replayed = milliseconds(GRAPH_ITERATIONS)
        trainer.replay = Replay([], "cpu")
        plain = milliseconds(GRAPH_ITERATIONS)
    return (
        f"in use; an iteration of sqngd takes {replayed:.3g} ms against {plain:.3g} ms without it, "
        f"{plain / replayed:.1f}× the speed"
    )


def _when_idle(device: str, clock: Clock) -> float:
    if device != "cpu":
        import torch

        torch.cuda.synchronize(device)
    return clock.seconds
