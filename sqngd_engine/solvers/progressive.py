"""Progressive quantisation: relax, lock, search, polish; first as a short pilot, then in earnest."""

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.kernels.backend import Backend
from sqngd_engine.kernels.chart import Chart
from sqngd_engine.kernels.choice import make_kernel
from sqngd_engine.methods.base import Steps, Task
from sqngd_engine.solvers.descent import Descent
from sqngd_engine.solvers.discrete import search_codes
from sqngd_engine.solvers.filters import KNEE, Stage, design_filters, polish
from sqngd_engine.solvers.gauge import Gauge
from sqngd_engine.solvers.recipe import Recipe, expected_depth, make_recipe
from sqngd_engine.solvers.schedule import Span, Tally

PILOT_ITERATIONS = 160
GROWTH = 16  # each pass is at most about this much longer than the one before
ROUND_ITERATIONS = 14  # the least that repairs the damage of a lock
MOST_ROUNDS = 400


def design_progressively(task: Task, iterations: float, samples: int | None) -> Steps:
    """Each pass gives a whole design, and its depth sets the next pass's recipe."""
    if task.keep_codes and task.start is not None:
        return (yield from design_filters(task, task.start, iterations, samples))
    problem, rng, tally = task.problem, np.random.default_rng(task.seed), Tally(task.clock)
    shape, depth = (problem.M, problem.N), expected_depth(problem)
    gauge = Gauge(task, samples, max(depth, 1e-3))
    yield tally.step(
        gauge.rank(rng.integers(problem.B, size=shape) if task.start is None else task.start)
    )
    for span in Span(tally, iterations).split(*_pass_lengths(iterations)):
        phases = rng.uniform(0, 2 * np.pi, shape)
        if task.start is not None:  # a real code is a saddle point, which a little noise leaves
            phases = 2 * np.pi / problem.B * task.start + 0.02 * (phases - np.pi)
        yield from _one_pass(gauge, span, phases, depth, rng)
        # A short pass falls short of what a long one reaches, the more so the deeper it aims.
        depth = (
            gauge.depth * 0.8
            if gauge.depth > 0.02
            else max(gauge.depth / 4, min(depth, gauge.depth))
        )
    return None


def _pass_lengths(iterations: float) -> list[float]:
    lengths = [min(PILOT_ITERATIONS, iterations / 4)]
    while iterations > 4 * GROWTH * lengths[-1]:
        lengths.append(GROWTH * lengths[-1])
    return [*lengths, iterations - sum(lengths)]


def _one_pass(
    gauge: Gauge, span: Span, phases: Array, depth: float, rng: np.random.Generator
) -> Stage:
    problem = gauge.task.problem
    recipe = make_recipe(problem, depth, span.iterations, gauge.samples)
    relaxing, locking, searching, polishing = span.split(*recipe.shares)
    backend = Backend(gauge.task.device)
    kernel = make_kernel(problem, backend, recipe.density, 0.08 * depth, gauge.samples)
    kernel.flatten(KNEE * depth)
    chart = Chart(problem, backend)
    descent = Descent(chart, kernel, chart.encode(phases, None, rng))
    chart.allow(recipe.first_allowance)
    for p, part in zip(
        recipe.relax_powers, relaxing.split(*[1] * len(recipe.relax_powers)), strict=True
    ):
        descent.restart()
        for _ in part.positions():
            descent.step(p)
            yield span.tally.step()
    yield from _lock_all(descent, locking, recipe)
    best = gauge.rank(descent.codes(), None if chart.matched else descent.filters())
    yield span.tally.step(best)
    if searching.iterations:
        best = yield from search_codes(gauge, searching, best, rng)
    if polishing.iterations:
        best = yield from polish(gauge, polishing, best, recipe.polish_powers)
    return best


def _lock_all(descent: Descent, span: Span, recipe: Recipe) -> Steps:
    """The free phases fall with the square of the way left, as the last ones are the hardest."""
    chips, first = descent.chart.chips, recipe.first_allowance
    steps = max(
        min(ROUND_ITERATIONS, 3 + int(span.iterations) // 25), int(span.iterations) // MOST_ROUNDS
    )
    since, last = steps, -1.0
    for position in span.positions():
        # When time is short, positions come in larger strides, and so must the rounds.
        if (
            since >= steps
            or (
                since >= ROUND_ITERATIONS // 3
                and position - last > 1.5 * steps / span.iterations
                and position - last > 0.02
            )
            or (since >= ROUND_ITERATIONS and position - last >= 1 / MOST_ROUNDS)
        ):
            reached = min(
                1.0, position + (position - last if last >= 0 else steps / span.iterations)
            )
            descent.chart.allow(first + (1 - first) * reached**1.5)
            descent.lock(max(descent.locked, round(chips * (1 - (1 - reached) ** 2))))
            since, last = 0, position
        descent.step(recipe.lock_power)
        since += 1
        yield span.tally.step()
    descent.chart.allow(1.0)
    descent.lock(chips)
    return None
