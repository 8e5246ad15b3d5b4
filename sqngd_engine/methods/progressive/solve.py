"""A whole run of `progressive`: a portfolio of its search and the classical codes that fit."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from sqngd_engine.descent.filters import design_filters
from sqngd_engine.descent.ranker import Ranker
from sqngd_engine.descent.taper import jump_peak
from sqngd_engine.methods.progressive.constructions import Construction, constructions
from sqngd_engine.methods.progressive.portfolio import Portfolio, Run
from sqngd_engine.methods.progressive.strategies import search
from sqngd_engine.problem.zones import heaviest_weight
from sqngd_engine.running.clock import Clock
from sqngd_engine.running.contract import Ranked, Step, Task, Work
from sqngd_engine.running.loop import finished
from sqngd_engine.running.schedule import Budget, ProgressCounter
from sqngd_engine.scoring.constraints import WORST, Rank

SEARCH = "search"
# A pilot search has a twelfth of the work, within these iterations: the least that gives a design,
# and the least that tells a good start from a bad one.
PILOT_SHARE, SHORTEST_PILOT, LONGEST_PILOT = 1 / 12, 14, 140
# The search from a classical start gets half the iterations of the one from random codes, which
# follows it. That is a third of both.
START_WORK, START_SHARE = 1 / 2, 1 / 3
STARTS = 2  # families that get a pilot
HEAD_START = 0.89  # 1 dB, which is more than pilots differ by chance
# The shares of a time limit by which the pilots must end, and the leader's filters.
PILOTS_UNTIL, LEADER_UNTIL = 0.25, 0.6
LONG_SEARCH = 30_000  # iterations, beside which a few whole fits of filters cost little
# Matched filters leave an FFT receiver the ramp's whole jump, which more work hardly lowers. So the
# search gets this share of its iterations, which leaves time for the FIR receiver's design.
MATCHED_FFT_WORK = 0.6


def design_progressively(task: Task, iterations: float, samples: int | None) -> Work:
    if task.start is not None:
        if task.keep_codes:
            return (yield from design_filters(task, task.start, iterations, samples))
        return (yield from search(task, Budget(ProgressCounter(task.clock), iterations), samples))
    whole, less = iterations, task.problem.wrapped_taps and not task.problem.snrl_db
    iterations *= MATCHED_FFT_WORK if less else 1
    portfolio, classical = Portfolio(task, iterations, samples), []
    for entry in constructions(task, samples):
        classical.append(entry)
        yield portfolio.enter(entry.matched, entry.name)
        if portfolio.at_bound:
            return
    start = (yield from _screen(portfolio, classical, iterations)) if classical else None
    if start and not portfolio.at_bound:
        yield from _search(portfolio, start, portfolio.budget(START_WORK * iterations, START_SHARE))
    if not portfolio.at_bound:
        yield from _search(portfolio, None, portfolio.budget(iterations, 1))
    yield from _fit_promising(portfolio, classical, 1)
    rivals = (yield from _for_fir(portfolio, whole)) if _fir_might_win(portfolio) else []
    yield portfolio.winner(rivals)


def _fir_might_win(portfolio: Portfolio) -> bool:
    """Whether an FFT receiver lacks the SNR loss for zero taps, and the best design is above what
    the ramp's jump alone would give an FIR receiver's design, in the range bin furthest from 0.
    """
    problem, taps = portfolio.task.problem, portfolio.task.problem.wrapped_taps
    if not taps or problem.snrl_db > problem.wrapped_loss_db or not portfolio.has_time(1):
        return False
    peak = min(jump_peak(problem, taps), taps) * heaviest_weight(problem)
    return portfolio.rank > Rank(0, peak) and not portfolio.at_bound


def _for_fir(portfolio: Portfolio, iterations: float) -> Generator[Step, None, list[Ranked]]:
    """The design for an FIR receiver, so that none for an FFT receiver is worse than it. Shifted
    cyclically, it is exact in the middle range bin and not in the first, which is mostly better.
    """
    task, samples, best = portfolio.task, portfolio.samples, None
    fir = replace(task, problem=task.problem.replace(receiver="fir"), clock=Clock())
    for step in portfolio.aside(design_progressively(fir, iterations, samples), 1):
        if step.candidate and (step.remeasured or step.candidate.beats(best)):
            best = step.candidate
        yield portfolio.counter.step()
    if best is None:
        return []
    design, ranker = finished(fir, best), Ranker(task, samples)
    shifted = (np.roll(part, -(task.problem.wrapped_taps // 2), axis=1) for part in design)
    source = f"{best.source} for an FIR receiver"
    return [replace(ranker.rank(*one), source=source) for one in (design, shifted)]


def _screen(
    portfolio: Portfolio, classical: list[Construction], iterations: float
) -> Generator[Step, None, Construction | None]:
    """A short search from random codes, and short trials of each construction.

    Returns the construction that is worth a search, if one is.
    """
    length = min(LONGEST_PILOT, PILOT_SHARE * iterations)
    piloted, bar = length >= SHORTEST_PILOT, WORST
    if piloted and (found := (yield from _pilot(portfolio, None, length))):
        bar = found.rank.scaled(HEAD_START)
    if portfolio.task.problem.snrl_db:
        for entry in sorted(classical, key=lambda entry: entry.rank):
            if portfolio.has_time(PILOTS_UNTIL):
                yield from _fit(portfolio, entry, PILOTS_UNTIL)
    ranked = sorted(classical, key=lambda entry: entry.rank)
    starts: dict[str, Construction] = {}
    for entry in ranked:
        if piloted and entry.matched.rank < Rank(0, entry.random_level) and len(starts) < STARTS:
            starts.setdefault(entry.name, entry)
    chosen = None
    for entry in starts.values():
        if portfolio.has_time(PILOTS_UNTIL):
            found = yield from _pilot(portfolio, entry, length)
            if found and found.rank < bar and not np.array_equal(found.codes, entry.matched.codes):
                chosen, bar = entry, found.rank
    # Filters are best left until the search sets a level to beat, but it may use up a time limit.
    if ranked[0].rank <= portfolio.rank:
        yield from _fit_promising(portfolio, ranked[:1], LEADER_UNTIL)
    if iterations >= LONG_SEARCH:
        yield from _fit_promising(portfolio, classical, PILOTS_UNTIL)
    return chosen


def _fit_promising(portfolio: Portfolio, classical: list[Construction], until: float) -> Work:
    """Ever longer fits of the filters, the best construction first, while one might win."""
    while portfolio.task.problem.snrl_db and not portfolio.at_bound:
        promising = [entry for entry in classical if entry.might_beat(portfolio.rank)]
        if not (promising and portfolio.has_time(until)):
            break
        yield from _fit(portfolio, min(promising, key=lambda entry: entry.rank), until)


def _search(portfolio: Portfolio, start: Construction | None, budget: Budget) -> Run:
    return portfolio.run(_steps(portfolio.task, start, budget, portfolio.samples), _source(start))


def _pilot(portfolio: Portfolio, start: Construction | None, iterations: float) -> Run:
    task = replace(portfolio.task, clock=Clock())
    steps = _steps(task, start, Budget(ProgressCounter(task.clock), iterations), portfolio.samples)
    return portfolio.run(portfolio.aside(steps, PILOTS_UNTIL), _source(start))


def _fit(portfolio: Portfolio, entry: Construction, until: float) -> Work:
    steps = portfolio.aside(entry.next_fit(portfolio.task, portfolio.samples), until)
    if found := (yield from portfolio.run(steps, entry.name)):
        entry.rank = min(entry.rank, found.rank)


def _steps(task: Task, start: Construction | None, budget: Budget, samples: int | None) -> Work:
    task = replace(task, start=start.matched.codes) if start else task
    return search(task, budget, samples)


def _source(start: Construction | None) -> str:
    return f"{SEARCH} from {start.name}" if start else SEARCH
