"""The spec of a study: that of a sweep with one method, plus what to search and for how long."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import count, islice
from typing import Any

from pipeline.spec.document import Entry
from pipeline.spec.expansion import SpecSource, read_spec
from pipeline.spec.overrides import Overrides
from pipeline.terminal.counts import counted
from pipeline.trials.plan import Trial
from pipeline.tuning.halving import MOST_PROBLEMS_FIRST, Halving, in_judging_order
from pipeline.tuning.ranges import USUAL_RANGES, SearchRange, read_ranges
from sqngd_engine.errors import choices_hint
from sqngd_engine.running.contract import Method

TUNING_KEYS = (
    *("search", "candidates", "shortlist", "shortlist_seeds", "fresh_seeds", "parallel"),
    *("sampler", "search_seed", "early_stopping"),
)
TRIALS_KEY = "grid, options or time_limit"  # in `definition`, and in the refusal of a change
SAMPLERS = ("tpe", "random")
MAX_CANDIDATES, MAX_TRIALS_EACH, MAX_FRESH_SEEDS = 2000, 100, 1000
MAX_SHORTLIST, MAX_SHORTLIST_SEEDS = 50, 100
# So far apart that a study can be extended by any number of fresh seeds, and they stay fresh.
FIRST_FRESH_SEED, FIRST_SHORTLIST_SEED = 1000, 5000


@dataclass(frozen=True)
class StudySpec:
    """`default_trials` has one for each seed and problem. Every candidate runs these, in order."""

    name: str
    default_trials: list[Trial]
    space: dict[str, SearchRange]
    candidates: int
    shortlist: int
    shortlist_seeds: list[int]
    fresh_seeds: list[int]
    parallel: int
    sampler: str
    search_seed: int
    halving: Halving
    notes: list[str]

    @property
    def method(self) -> Method:
        return self.default_trials[0].load_method()

    @property
    def defaults(self) -> dict[str, Any]:
        """The searched options as the method, or the spec's `options`, sets them."""
        return {name: self.default_trials[0].options[name] for name in self.space}

    @property
    def seeds(self) -> list[int]:
        """The seeds of the search."""
        return list(dict.fromkeys(member.seed for member in self.default_trials))

    @property
    def problems(self) -> list[Trial]:
        """One trial for each problem and time limit."""
        return list({(one.problem, one.time_limit): one for one in self.default_trials}.values())

    @property
    def rounds(self) -> list[int]:
        """How many trials a candidate has run at the end of each round of the search."""
        return [*self.halving.rungs, len(self.default_trials)]

    @property
    def shortlist_size(self) -> int:
        """The most trials of that stage. A shortlist of one has nothing to decide."""
        each = len(self.shortlist_seeds) * len(self.problems)
        return self.shortlist * each if self.shortlist > 1 else 0

    @property
    def check_size(self) -> int:
        return 2 * len(self.fresh_seeds) * len(self.problems)

    def describe(self, begun: int) -> str:
        return (
            f"{self.name}: {counted(self.candidates, 'candidate')} for {', '.join(self.space)} of "
            f"{self.method.name}, {begun} begun already, up to "
            f"{counted(len(self.default_trials), 'trial')} each"
        )

    def trials(self, values: Mapping[str, Any]) -> list[Trial]:
        """A candidate's trials. Raises InputError if the method refuses these values."""
        return [self._like(member, values, [member.seed])[0] for member in self.default_trials]

    def trials_on(self, seeds: list[int], values: Mapping[str, Any]) -> list[Trial]:
        """A candidate's trials on other seeds, each on every problem."""
        return [trial for member in self.problems for trial in self._like(member, values, seeds)]

    def definition(self) -> dict[str, Any]:
        """What must not change when a study resumes, or its candidates could not be compared."""
        return {
            TRIALS_KEY: [member.id for member in self.default_trials],
            "search": {name: [r.kind, list(r.values)] for name, r in sorted(self.space.items())},
        }

    def _like(self, member: Trial, values: Mapping[str, Any], seeds: list[int]) -> list[Trial]:
        method = self.method
        options = method.resolve(member.options | dict(values))
        running = {"resources": member.resources, "kill_after": member.kill_after}
        return Trial.series(
            member.problem, method, options, seeds, member.time_limit, study=self.name, **running
        )


def read_study(source: SpecSource, overrides: Overrides = None) -> StudySpec:
    sweep = read_spec(source, TUNING_KEYS, overrides)
    top = sweep.top
    members = _members(sweep.trials, top)
    method = members[0].load_method()
    ranges = _ranges(top, method)

    def whole(key: str, default: int, low: int, high: int) -> int:
        return top[key].whole(low, high) if key in top else default

    candidates = whole("candidates", 30, 2, MAX_CANDIDATES)
    shortlist_seeds = whole("shortlist_seeds", 3, 1, MAX_SHORTLIST_SEEDS)
    fresh_seeds = whole("fresh_seeds", 5, 2, MAX_FRESH_SEEDS)
    notes = list(sweep.notes)
    spec = StudySpec(
        name=sweep.name,
        default_trials=members,
        space={name: found for name, (_, found) in ranges.items()},
        candidates=candidates,
        shortlist=min(whole("shortlist", 4, 1, MAX_SHORTLIST), candidates),
        shortlist_seeds=_unused_seeds(members, FIRST_SHORTLIST_SEED, shortlist_seeds),
        fresh_seeds=_unused_seeds(members, FIRST_FRESH_SEED, fresh_seeds),
        parallel=whole("parallel", max(4, candidates // 4), 1, MAX_CANDIDATES),
        sampler=_sampler(top.get("sampler")),
        search_seed=whole("search_seed", 0, 0, 2**32 - 1),
        halving=_halving(top.get("early_stopping"), members, notes),
        notes=notes,
    )
    space = {name: _checked(spec, name, *placed) for name, placed in ranges.items()}
    return replace(spec, space=space)


def _members(trials: list[Trial], top: dict[str, Entry]) -> list[Trial]:
    methods = list(dict.fromkeys(trial.method for trial in trials))
    if len(methods) > 1:
        raise top["grid"].refusal(
            f"a study tunes one method, and this lists {', '.join(methods)}; keep one"
        )
    if len({trial.variant for trial in trials}) > 1:
        raise top.get("options", top["grid"]).refusal(
            "in a study each option has one value here; give the values to try under `search:`"
        )
    if len(trials) > MAX_TRIALS_EACH:
        raise top["grid"].refusal(
            f"each candidate would run {len(trials):,} trials, and the most is {MAX_TRIALS_EACH}; "
            "use fewer problems or seeds"
        )
    return in_judging_order(trials)


def _ranges(top: dict[str, Entry], method: Method) -> dict[str, tuple[Entry, SearchRange]]:
    names = list(method.options.model_fields)
    place = top.get("search", top["grid"])
    if not names:
        raise top["grid"].refusal(f"{method.name} has no options to tune; choose another method")
    if "search" in top and not place.is_null:
        ranges = read_ranges(place, method)
    else:
        ranges = {name: (place, usual) for name, usual in USUAL_RANGES.items() if name in names}
    if not ranges:
        raise place.refusal(
            f"say what to tune, like `search: {{{names[0]}: {{log: [1, 100]}}}}`; "
            f"{method.name} has {', '.join(names)}"
        )
    return ranges


def _checked(spec: StudySpec, name: str, entry: Entry, given: SearchRange) -> SearchRange:
    """The range with its values as the method holds them, once the method has taken each."""
    with entry.blamed():
        values = [spec.trials({name: value})[0].options[name] for value in given.values]
    return replace(given, values=tuple(dict.fromkeys(values))) if given.kind == "choice" else given


def _unused_seeds(members: Iterable[Trial], first: int, wanted: int) -> list[int]:
    used = {member.seed for member in members}
    return list(islice((seed for seed in count(first) if seed not in used), wanted))


def _sampler(entry: Entry | None) -> str:
    name = entry.text().lower() if entry else SAMPLERS[0]
    if entry and name not in SAMPLERS:
        raise entry.refusal(f"{name!r} is unknown; {choices_hint(name, SAMPLERS)}")
    return name


def _halving(entry: Entry | None, trials: list[Trial], notes: list[str]) -> Halving:
    fields = entry.mapping(["first", "reduction"]) if entry and entry.is_mapping else {}
    if entry and not entry.is_mapping:
        if not isinstance(entry.plain(), bool):
            raise entry.refusal("write true, false, or like {first: 3, reduction: 2}")
        if not entry.plain():
            return Halving((), 2)
    first = min(len({(one.problem, one.time_limit) for one in trials}), MOST_PROBLEMS_FIRST)
    if "first" in fields:
        if (given := fields["first"].number(0.02, MAX_TRIALS_EACH)) >= len(trials):
            raise fields["first"].refusal(
                f"{given:g} is not below the {len(trials)} trials of a candidate, so none would be "
                "stopped; lower it, or write `early_stopping: false`"
            )
        if (first := math.ceil(given)) != given:
            notes.append(f"Only whole trials are judged, so early_stopping.first is {first}.")
    reduction = fields["reduction"].whole(2, 16) if "reduction" in fields else 2
    return Halving.of(first, reduction, len(trials))
