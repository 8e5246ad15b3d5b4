"""How the experiment looks in the MLflow UI, whose default table shows no metric at all."""

import json
from collections.abc import Mapping
from typing import Any

from pipeline.tracking.runs import DESCRIPTION_TAG, EXPERIMENT_TAG

View = dict[str, Any]

_DESCRIPTION = (
    "Lower wpsl_db is better. The menu above has views, each with a table and with charts. In "
    "run names, dB is the SNR loss allowed; f and τ bound Doppler and delay."
)
_AXES = ("M", "N", "B", "snrl_db", "doppler", "delay")
_GAIN = ("gain_db", "gain_low_db", "gain_high_db")
_TAGS = ("verdict", "state")


def _table(condition: str, names: tuple[str, ...], order: str = "wpsl_db") -> View:
    widths = {
        f"{'tags' if name in _TAGS else 'metrics'}.`{name}`": max(76, 44 + 8 * len(name))
        for name in names
    }
    # The run's name, date and duration cannot be hidden.
    leading = {"attributes.`Run Name`": 440, "runDateAndNestInfo": 150, "duration": 84}
    return {
        "searchFilter": f"tags.kind = {condition}",
        "orderByKey": f"metrics.`{order}`",
        "orderByAsc": True,
        "selectedColumns": list(widths),
        "columnOrder": [*leading, *widths],
        "columnWidths": leading | widths,
    }


def _charts(title: str, charts: list[View], shown: str) -> View:
    """MLflow adds a chart for every other metric, in a section that starts closed."""
    first = {"uuid": "first", "name": title, "columns": len(charts), "cardHeight": 500}
    rest = {"uuid": "rest", "name": "Model metrics", "display": False}
    return {
        "compareRunCharts": [
            chart | {"uuid": f"chart-{at}", "metricSectionId": "first"}
            for at, chart in enumerate(charts)
        ],
        "compareRunSections": [first | {"display": True}, rest],
        "isAccordionReordered": True,
        "runsHiddenMode": shown,
    }


def _bars(metric: str) -> View:
    return {"type": "BAR", "metricKey": metric}


def _curves(against: str) -> View:
    return {
        "type": "LINE",
        "metricKey": "wpsl_db",
        "selectedMetricKeys": ["wpsl_db"],
        "xAxisKey": against,
        "yAxisKey": "metric",
        "scaleType": "linear",
        "useGlobalXaxisKey": False,
        "lineSmoothness": 0,
    }


def _views() -> dict[str, tuple[str, View]]:
    trials = _table("'trial'", ("wpsl_db", "apsl_db", "cpsl_db", "seconds", "seed", *_AXES))
    curves = [_curves("time-relative"), _curves("step")]
    trials |= _charts("WPSL (dB) against time, and against iterations", curves, "FIRST_10_RUNS")

    gain = [_bars("gain_db")]
    pooled = ("wpsl_db", "as_built_db", "count", *_GAIN, "verdict")
    speedups = ("speedup_to_level", "speedup_to_level_low", "speedup_to_level_high")
    medians = _table("'aggregate'", (*pooled, *speedups, *_AXES))
    medians |= _charts("Median WPSL, and gain (dB)", [_bars("wpsl_db"), *gain], "FIRST_20_RUNS")
    axes = _table("'axis'", (*_GAIN, "verdict", "wins", "ties", "losses", "problems"), "row")
    studies = _table(
        "'study'", (*_GAIN, "best_wpsl_db", "default_wpsl_db", "candidates"), "gain_db"
    )
    studies |= _charts("The finalist's gain over the defaults (dB)", gain, "SHOW_ALL")
    return {
        "trials": ("Trials", trials),
        "convergence": ("Convergence", trials),
        "medians": ("Medians", medians),
        "axes": ("Gains by axis", axes | _charts("Gain over the baseline (dB)", gain, "SHOW_ALL")),
        "studies": ("Studies", studies | {"orderByAsc": False}),
    }


def study_view(folder_name: str, params: list[str], metrics: list[str], columns: list[str]) -> View:
    """A study's candidates, as parallel coordinates. The last of the `metrics` is the level."""
    chart = {"type": "PARALLEL", "selectedParams": params, "selectedMetrics": metrics}
    condition = f"'candidate' and tags.study_folder = '{folder_name}'"
    table = _table(condition, (metrics[-1], "state", *columns), metrics[-1])
    return table | _charts("Options against WPSL (dB)", [chart], "SHOW_ALL")


def experiment_tags(name: str) -> dict[str, str]:
    """Those of a new experiment. Its description is the user's to change."""
    kind = {"mlflow.experimentKind": "custom_model_development"}  # opens on runs, not on traces
    return {EXPERIMENT_TAG: name, DESCRIPTION_TAG: _DESCRIPTION} | kind


def view_tags(studies: Mapping[str, tuple[str, View]], made: int) -> dict[str, str]:
    """The experiment's tags that hold the views. The menu lists the latest `made` first."""
    return {
        f"mlflow.sharedViewState.{key}": json.dumps(
            {"name": title, "createdAt": made - at, "state": json.dumps(state)}
        )
        for at, (key, (title, state)) in enumerate((_views() | dict(studies)).items())
    }


def opening_page(target: str) -> str:
    """A page that leads to a view. A new browser would get the UI for language models."""
    settings = {
        "mlflow.workflowType_v1": '"machine_learning"',
        "mlflow.assistant.fab.autoOpenedOnFirstLoad_v1": "true",
    }
    return (
        "<!doctype html><title>MLflow</title><script>"
        f"try {{ Object.assign(localStorage, {json.dumps(settings)}) }}"
        f"finally {{ location.replace({json.dumps(target)}) }}</script>"
    )
