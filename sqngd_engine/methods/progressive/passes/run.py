"""Progressive quantisation: relax, lock, relock, search, polish; in passes of growing length."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from sqngd_engine.descent.descent import Descent
from sqngd_engine.descent.filters import polish, with_rounding
from sqngd_engine.descent.ranker import Ranker, Stage
from sqngd_engine.descent.taper import parametrise
from sqngd_engine.kernels.backend import Backend
from sqngd_engine.kernels.choice import make_kernel
from sqngd_engine.methods.progressive.passes import planning
from sqngd_engine.methods.progressive.passes.discrete import search_codes
from sqngd_engine.methods.progressive.passes.notch_search import search_notched
from sqngd_engine.methods.progressive.passes.planning import BRIEF_PASS, PassPlan
from sqngd_engine.problem.hardware import emitted
from sqngd_engine.running.contract import Candidate, Work
from sqngd_engine.running.schedule import Budget

# The iterations of each pass before the last, and the least total at which it is run. None takes
# much more than an eighth of the work.
PILOTS = {14: 112, 140: 1100, 2500: 80_000}
ROUND_ITERATIONS = 14  # about what it takes to repair the damage of one round of locks
# Short budgets lock more often, at this many rounds over √iterations. Long ones stop at the
# most, as each round restarts the line search.
ROUNDS_A_ROOT, MOST_ROUNDS = 0.6, 400
OPENING_EXPONENT = 1.5  # the allowance opens slowly at first, as the last locks need it most
CYCLE_ITERATIONS = 350  # the shortest cycle of unlocking and locking that pays
CYCLE_GROWTH = 0.85  # with more work, the cycles also grow longer
CYCLE_SHARES = (0.08, 0.84, 0.08)  # loosening, locking and settling; the locks do the work
# A cycle rotates the freed phases by this much over B, a small part of the 2π/B between two phases.
# The last cycle frees less than the first by the other share, as there is more to lose.
JITTER, CYCLE_COOLING = 0.4, 0.4
START_JITTER = 0.02  # of a random phase; a real code is a saddle point, which a little noise leaves
# A pass that starts out matched: the shares of codes and of filters, and the filters' norms. It
# plans for no lower a PSL than matched filters can have.
MATCHED_SHARES, MATCHED_ORDERS, MATCHED_PSL = (0.6, 0.4), (4, 16, 64, 256), 0.3
# How near a pass ends to a notch is partly chance. So after a miss by up to 3 dB it is run again,
# aiming lower. A retry is extra work, and has only this share of the progress and of a time limit.
RETRIES, NEAR_MISS, RETRY_AIM, RETRY_SHARE, FEWEST_TO_RETRY = 2, 1.41, 0.75, 0.02, 200
SETTING_UP = 4  # a brief pass is mostly setting up, so later ones may be this much faster
OVERPLAN = 2  # plan more than seems to fit a time limit, so that the time is all used


def run_passes(ranker: Ranker, budget: Budget, start: Candidate, rng: np.random.Generator) -> Work:
    """Each pass gives a whole design. The PSL of a short one sets the plan of the next, and its
    speed shows how many iterations a time limit holds.
    """
    problem, clock, counter = ranker.task.problem, ranker.task.clock, budget.counter
    psl, rest = planning.expected_psl(problem), budget
    for length, least in PILOTS.items():
        if rest.iterations < least:
            break
        part, rest = rest.split(length, rest.iterations - length)
        yield from _one_pass(ranker, part, psl, rng)
        if length < BRIEF_PASS:  # it says little of the PSL or the speed
            yield counter.step(ranker.rank(start.codes))
            rest = rest.fitted(SETTING_UP * OVERPLAN * max(1, counter.iteration) / clock.seconds)
        else:
            psl = planning.next_psl(problem, psl, ranker.psl)
            rest = rest.fitted(OVERPLAN * max(1, counter.iteration) / clock.seconds)
    retries, violation = [], math.inf
    if problem.notches and rest.iterations >= FEWEST_TO_RETRY:
        parts = rest.split(1, *[RETRY_SHARE] * RETRIES)
        rest, *retries = (replace(part, iterations=rest.iterations) for part in parts)
    parts = rest.equal_parts(planning.final_passes(problem, rest.iterations))
    for number, part in enumerate(parts):
        found = yield from (_matched_first if number % 2 else _one_pass)(ranker, part, psl, rng)
        violation = min(violation, found.violation)
    for part in retries:
        if not 0 < violation < NEAR_MISS or clock.hurried:
            break
        for penalty in ranker.penalties:
            penalty.aim *= 1 if penalty.constraint.on_filters else RETRY_AIM
        violation = min(violation, (yield from _one_pass(ranker, part, psl, rng)).violation)


def _matched_first(ranker: Ranker, budget: Budget, psl: float, rng: np.random.Generator) -> Stage:
    """Design the codes for matched filters, where chips can be searched; then the filters."""
    matched = replace(ranker.task, problem=ranker.task.problem.replace(snrl_db=0))
    budget, rounding = with_rounding(ranker.task.problem, budget)
    coding, polishing = budget.split(*MATCHED_SHARES)
    psl = max(psl, MATCHED_PSL)
    best = yield from _one_pass(Ranker(matched, ranker.samples), coding, psl, rng)
    start = ranker.rank(best.codes)
    return (yield from polish(ranker, polishing, start, MATCHED_ORDERS, rounding=rounding))


def _one_pass(ranker: Ranker, budget: Budget, psl: float, rng: np.random.Generator) -> Stage:
    problem, start = ranker.task.problem, ranker.task.start
    phases = rng.uniform(0, 2 * np.pi, (problem.M, problem.N))
    if start is not None:
        phases = np.angle(emitted(problem, start)) + START_JITTER * (phases - np.pi)
    plan = planning.plan_pass(problem, psl, budget.iterations, ranker.samples)
    budget, rounding = with_rounding(problem, budget)
    relaxing, locking, cycling, searching, polishing = budget.split(*plan.shares)
    backend = Backend(ranker.task.device)
    kernel = make_kernel(problem, backend, plan.density, plan.tolerance, ranker.samples)
    kernel.precondition(plan.weight_ceiling)
    variables = parametrise(problem, backend, psl)
    descent = Descent(
        variables,
        ranker.objective(kernel, plan.density, codes_move=True),
        variables.encode(phases, None, rng),
    )
    variables.allow(plan.first_allowance)
    for p, part in zip(
        plan.relax_orders, relaxing.equal_parts(len(plan.relax_orders)), strict=True
    ):
        descent.search.forget()
        yield from part.repeat(partial(descent.step, p))
    yield from _lock_all(descent, locking, plan.lock_order, plan.first_allowance)
    if budget.iterations < BRIEF_PASS:  # ranking would hold the first design up by a quarter
        yield budget.counter.step(Candidate(*descent.design(), level=None))
    best: Candidate = ranker.rank(*descent.design())
    yield budget.counter.step(best)
    if cycling.iterations:
        yield from _lock_again(ranker, descent, cycling, plan, rng)
        best = ranker.rank(*descent.design())
    if searching.iterations and problem.notches:
        best = yield from search_notched(ranker, searching, best, rng, plan.anneals)
    elif searching.iterations:
        best = yield from search_codes(ranker, searching, best, rng)
    if polishing.iterations:
        best = yield from polish(ranker, polishing, best, plan.polish_orders, rounding=rounding)
    return best


def _lock_all(descent: Descent, budget: Budget, p: int, allowance: float) -> Work:
    """The free phases fall as the square of the work that is left, as the last are the hardest."""
    chips, loose = descent.variables.chips, descent.variables.chips - descent.search.locked

    def lock(reached: float) -> None:
        descent.variables.allow(allowance + (1 - allowance) * reached**OPENING_EXPONENT)
        descent.lock(chips - round(loose * (1 - reached) ** 2))

    wanted = max(ROUNDS_A_ROOT * math.sqrt(budget.iterations), budget.iterations / ROUND_ITERATIONS)
    rounds = round(min(MOST_ROUNDS, max(1, wanted)))
    yield from budget.in_rounds(rounds, lock, partial(descent.step, p))
    descent.variables.allow(1.0)
    descent.lock(chips)


def _lock_again(
    ranker: Ranker, descent: Descent, budget: Budget, plan: PassPlan, rng: np.random.Generator
) -> Work:
    """Free a random part of the phases, lock them anew, and keep the result if it is better."""
    chips, p = descent.variables.chips, plan.lock_order
    wanted = (budget.iterations / CYCLE_ITERATIONS) ** CYCLE_GROWTH
    cycles = budget.equal_parts(max(1, round(wanted)))
    lowest, kept = descent.value(p), descent.search.point.clone()
    for done, cycle in enumerate(cycles):
        loosening, locking, settling = cycle.split(*CYCLE_SHARES)
        count = math.ceil(chips * plan.cycle_share * (1 - CYCLE_COOLING * done / len(cycles)))
        jitter = rng.normal(scale=JITTER / descent.variables.problem.B, size=count)
        descent.variables.allow(plan.cycle_allowance)
        descent.unlock(rng.choice(chips, count, replace=False), jitter)
        yield from loosening.repeat(partial(descent.step, p))
        yield from _lock_all(descent, locking, p, plan.cycle_allowance)
        yield from settling.repeat(partial(descent.step, p))
        if (value := descent.value(p)) < lowest:
            lowest, kept = value, descent.search.point.clone()
            yield budget.counter.step(ranker.rank(*descent.design()))
        descent.search.point.copy_(kept)
        descent.take_gains()
