"""What Optuna makes of the candidates so far: the next one to try, and which options matter.

Its study is built anew from the candidates each time, so a search that was resumed proposes exactly
what an undisturbed one would.
"""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import product
from typing import Any

import numpy as np
import optuna
from optuna.trial import TrialState, create_trial

from pipeline.trials.schema import STOPPED
from pipeline.tuning.candidates import FINISHED, RUNNING, Rows, StudyCandidate
from pipeline.tuning.spec import StudySpec

STARTUP_CANDIDATES = 8
TPE_ATTEMPTS, RANDOM_ATTEMPTS = 4, 200
FEWEST_FOR_IMPORTANCE = 6


def propose(spec: StudySpec, candidates: list[StudyCandidate], rows: Rows) -> dict[str, Any] | None:
    """Values that no candidate has yet, or None if the ranges hold no more."""
    if not candidates:
        return spec.defaults
    tried = [candidate.values for candidate in candidates]
    seed = int(np.random.SeedSequence([spec.search_seed, len(tried)]).generate_state(1)[0])
    with _quiet_optuna():
        if spec.sampler == "tpe":
            sampler = optuna.samplers.TPESampler(
                n_startup_trials=STARTUP_CANDIDATES,
                multivariate=True,
                constant_liar=True,
                seed=seed,
            )
            study = optuna.create_study(sampler=sampler)
            study.add_trials([_as_trial(spec, one, rows) for one in _inside(spec, candidates)])
            if (values := _untried(spec, study, tried, TPE_ATTEMPTS)) is not None:
                return values
        study = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed))
        return _untried(spec, study, tried, RANDOM_ATTEMPTS) or _any_left(spec, tried)


def importances(
    spec: StudySpec, candidates: list[StudyCandidate], levels: Mapping[int, float]
) -> dict[str, float]:
    """Each option's share of the variance in the candidates' ranks (fANOVA), the largest first.

    `levels` are by candidate's number. Ranking them keeps one hopeless candidate from deciding all.
    """
    from scipy.stats import rankdata

    judged = [one for one in _inside(spec, candidates) if one.number in levels]
    measured = [levels[one.number] for one in judged]
    if len(judged) < FEWEST_FOR_IMPORTANCE or len(set(measured)) < 2:
        return {}
    ranks = rankdata(measured)
    with _quiet_optuna():
        study = optuna.create_study()
        for candidate, rank in zip(judged, ranks, strict=True):
            study.add_trial(create_trial(**_point(spec, candidate), value=float(rank)))
        evaluator = optuna.importance.FanovaImportanceEvaluator(seed=0, max_depth=8)
        shares = optuna.importance.get_param_importances(study, evaluator=evaluator)
    return {name: float(share) for name, share in shares.items()}


@contextmanager
def _quiet_optuna() -> Iterator[None]:
    before = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            yield
    finally:
        optuna.logging.set_verbosity(before)


def _inside(spec: StudySpec, candidates: list[StudyCandidate]) -> list[StudyCandidate]:
    """The defaults may lie outside the ranges."""
    ranges = spec.space.items()
    return [one for one in candidates if all(r.holds(one.values[name]) for name, r in ranges)]


def _distributions(spec: StudySpec) -> dict[str, Any]:
    return {name: spec.space[name].distribution() for name in sorted(spec.space)}


def _point(spec: StudySpec, candidate: StudyCandidate) -> dict[str, Any]:
    return {"params": candidate.values, "distributions": _distributions(spec)}


def _as_trial(spec: StudySpec, candidate: StudyCandidate, rows: Rows) -> Any:
    """TPE learns from the first round, which all candidates run. It ranks pruned trials last."""
    point, state = _point(spec, candidate), candidate.state(rows)
    level = candidate.mean_of_first(spec.rounds[0], rows)
    if level is not None and state in (RUNNING, STOPPED, FINISHED):
        return create_trial(**point, value=level)
    return create_trial(
        **point, state=TrialState.RUNNING if state == RUNNING else TrialState.PRUNED
    )


def _untried(
    spec: StudySpec, study: Any, tried: list[dict[str, Any]], attempts: int
) -> dict[str, Any] | None:
    for _ in range(attempts):
        drawn = study.ask(_distributions(spec)).params
        values = {name: allowed.rounded(drawn[name]) for name, allowed in spec.space.items()}
        if values not in tried:
            return values
    return None


def _any_left(spec: StudySpec, tried: list[dict[str, Any]]) -> dict[str, Any] | None:
    """Chance can miss the last few points of a space of integers and choices."""
    axes = [
        range(allowed.values[0], min(allowed.values[1], allowed.values[0] + len(tried)) + 1)
        if allowed.whole
        else allowed.values
        for allowed in spec.space.values()
    ]
    points = (dict(zip(spec.space, point, strict=True)) for point in product(*axes))
    return next((values for values in points if values not in tried), None)
