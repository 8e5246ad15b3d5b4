"""From a spec to its trials. Everything is checked here, before Ray starts or a file is written."""

import hashlib
import math
import os
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from pipeline.presets import locate
from pipeline.spec import grid as axes
from pipeline.spec.document import Entry, json_text
from pipeline.spec.keys import (
    GRID_KEYS,
    SPEC_KEYS,
    check_place,
    misplaced_at_top,
    misplaced_in_grid,
)
from pipeline.spec.methods import SpecMethods
from pipeline.spec.numeric_axes import Axis
from pipeline.spec.overrides import Overrides, as_typed, overridden, read_overrides
from pipeline.spec.text import SpecError, compose, read_text
from pipeline.trials.plan import Resources, Trial
from sqngd_engine.errors import InputError
from sqngd_engine.problem import Problem
from sqngd_engine.problem.description import describe_problem
from sqngd_engine.running.contract import Method

MAX_NAME_LENGTH = 200
MAX_GRIDS = 1000

SpecSource = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Spec:
    """`notes` say what the spec mentions but does not run. `flags` are its `--set`, as typed."""

    name: str
    trials: list[Trial]
    notes: list[str]
    top: dict[str, Entry]
    flags: str = ""

    @property
    def title(self) -> str:
        """What the plan calls it. Each choice of flags has its own, and so supersedes no other."""
        flags = self.flags
        if len(flags) > MAX_NAME_LENGTH:
            flags = f"{flags[:MAX_NAME_LENGTH]}… #{hashlib.sha256(flags.encode()).hexdigest()[:6]}"
        return f"{self.name} {flags}".rstrip()


@dataclass(frozen=True)
class _Grid:
    entry: Entry
    fields: dict[str, Entry]
    methods: list[Method]
    options: dict[str, dict[str, Axis]]
    seeds: list[int]
    time_limits: list[float | None]

    def lengths(self) -> dict[str, int]:
        settings = sum(
            math.prod(len(axis) for axis in self.options[method.name].values())
            for method in self.methods
        )
        problems = {name: len(axis) for name, axis in axes.problem_axes(self.fields).items()}
        others = {"methods and options": settings, "time_limit": len(self.time_limits)}
        return problems | others | {"seed": len(self.seeds)}


# A point of a grid where a method does not apply, and why not.
_Misfit = tuple[_Grid, Problem, str]


def read_spec(
    source: SpecSource, extra_keys: tuple[str, ...] = (), overrides: Overrides = None
) -> Spec:
    """`source` is a path, the name of a preset, or the spec itself as a dict.

    `extra_keys` are allowed at the top level, and left for the caller to read from `Spec.top`.
    `overrides` replace values of the spec: ["grid.B=8"], or {"grid.B": 8}.
    """
    changes, keys = read_overrides(overrides), (*SPEC_KEYS, *extra_keys)
    if isinstance(source, Mapping):
        document, name = Entry(compose(json_text(source), None), "", None), "sweep"
    else:
        path = locate(source)
        document = Entry(compose(read_text(path), path.name), "", path.name, path.parent)
        name = path.stem.encode(errors="replace").decode()
    document = overridden(document, changes)
    methods = SpecMethods(document)
    for change in changes:
        check_place(change, methods, keys)
    top = document.mapping(keys, required=["grid"], hint=misplaced_at_top)
    try:
        return replace(_spec_of(top, name, methods), flags=as_typed(changes))
    except SpecError as error:
        # A line of the file can be sound by itself, and at odds with a flag.
        if changes and not any(str(change.flag) in error.message for change in changes):
            flags = " ".join(str(change.flag) for change in changes)
            raise SpecError(f"{error.message}, with {flags}", error.key) from None
        raise


def _spec_of(top: dict[str, Entry], name: str, methods: SpecMethods) -> Spec:
    if "name" in top and top["name"].node.value != "":
        name = _read_name(top["name"])
    options = _by_method(top.get("options"), methods)
    resources = {
        method: read_resources(entry, methods.named(entry, method))
        for method, entry in _by_method(top.get("resources"), methods).items()
    }
    kills = "kill_after" in top and not top["kill_after"].is_null
    kill_after = top["kill_after"].number(*axes.SECONDS) if kills else None
    grids = _read_grids(top, options, methods)
    longest = max(limit or 0 for grid in grids for limit in grid.time_limits)
    if kill_after is not None and kill_after <= longest:
        raise top["kill_after"].refusal(
            f"{kill_after:g} is not above time_limit {longest:g}, so sound trials would be killed; "
            "raise it, or leave it out"
        )

    trials: dict[str, Trial] = {}
    misfits: dict[str, list[_Misfit]] = defaultdict(list)
    for grid in grids:
        problems = axes.read_problems(grid.fields, grid.entry)
        for method in grid.methods:
            variants = axes.combinations(grid.options[method.name], method.resolve, grid.entry)
            how = {"resources": resources.get(method.name), "kill_after": kill_after}
            for problem, variant, limit in product(problems, variants, grid.time_limits):
                try:
                    for trial in Trial.series(problem, method, variant, grid.seeds, limit, **how):
                        trials.setdefault(trial.id, trial)
                except InputError as error:
                    misfits[method.name].append((grid, problem, str(error)))
    running = {trial.method for trial in trials.values()}
    notes = [_left_out(key, points, key in running) for key, points in misfits.items()]
    unused = [key for key in options if key not in running]
    notes += [f"options.{key} has no effect, as no grid lists that method." for key in unused]
    return Spec(name, list(trials.values()), notes, top)


def read_resources(entry: Entry, method: Method | None = None) -> Resources:
    fields = entry.mapping(["cpu", "gpu"])
    cpu, gpu = 1.0, None
    if "cpu" in fields:
        cpu = fields["cpu"].number(0.01, 1024, "give 0.01 to 1024 cores")
        if cpu > 1 and not cpu.is_integer():
            raise fields["cpu"].refusal(f"{cpu:g} is not whole; give whole cores, or part of one")
    keeps_to_gpus = "gpu" in fields and str(fields["gpu"].node.value).strip().lower() == "if_any"
    if "gpu" in fields and not keeps_to_gpus:
        gpu = fields["gpu"].number(0, 1, "give the share of one GPU, from 0 to 1, or if_any")
        if 0 < gpu < 0.01:
            raise fields["gpu"].refusal(f"{gpu:g} is too small; give 0, or 0.01 to 1")
    if (gpu or keeps_to_gpus) and method is not None and not method.prefers_gpu:
        raise fields["gpu"].refusal(f"{method.name} runs on CPUs only; remove the key")
    return Resources(cpu, gpu, keeps_to_gpus)


def _read_grids(
    top: dict[str, Entry], shared_options: dict[str, Entry], known: SpecMethods
) -> list[_Grid]:
    entries = top["grid"].axis()
    if len(entries) > MAX_GRIDS:
        raise top["grid"].refusal(f"{len(entries)} grids are too many; the most is {MAX_GRIDS}")
    grids, total = [], 0
    for entry in entries:
        fields = entry.mapping(GRID_KEYS, required=["M", "N", "B"], hint=misplaced_in_grid)
        methods = known.listed(fields.get("method"))
        own_options = _by_method(fields.get("options"), known)
        options: dict[str, dict[str, Axis]] = {method.name: {} for method in methods}
        # `--set grid.method=...` may take out a method that the grid has options for.
        if not ("method" in fields and fields["method"].flag):
            for name in own_options.keys() - options.keys():
                raise own_options[name].refusal("this grid does not list that method; add it there")
        for method, given in product(methods, (shared_options, own_options)):
            if method.name in given:
                options[method.name] |= axes.option_axes(method, given[method.name])
        limits = axes.read_time_limits(fields.get("time_limit", top.get("time_limit")))
        grid = _Grid(entry, fields, methods, options, axes.read_seeds(fields.get("seed")), limits)
        total = axes.check_size(entry, grid.lengths(), total)
        grids.append(grid)
    return grids


def _left_out(method: str, misfits: list[_Misfit], applies_elsewhere: bool) -> str:
    grid, problem, cause = misfits[0]
    reason = f"At {describe_problem(problem)}: {cause}"
    if not applies_elsewhere:
        entry = grid.fields.get("method", grid.entry)
        raise entry.refusal(f"{method} applies to none of the problems. {reason}")
    count = sum(len(grid.seeds) for grid, _, _ in misfits)
    return f"{method} does not apply to {count} of its trials, left out. {reason}"


def _by_method(entry: Entry | None, methods: SpecMethods) -> dict[str, Entry]:
    if entry is None or entry.is_null:
        return {}
    found = {}
    for name, value in entry.mapping().items():
        if not (value.is_mapping or value.is_null):
            example = "cpu: 1" if entry.key == "resources" else "iterations: 500"
            raise value.refusal(f"these are given for each method, like `sqngd: {{{example}}}`")
        method = methods.named(value, name).name
        if method in found:
            raise value.refusal(f"{method} is given twice; keep one")
        if not value.is_null:
            found[method] = value
    return found


def _read_name(entry: Entry) -> str:
    name = entry.text()
    if not 0 < len(name) <= MAX_NAME_LENGTH or any(char < " " or char == "\x7f" for char in name):
        raise entry.refusal(f"give one line of 1 to {MAX_NAME_LENGTH} characters")
    return name
