"""How the experiment looks in the MLflow UI, whose default table shows no metric at all."""

import json
from typing import Any

from pipeline.tracking.runs import DESCRIPTION_TAG, EXPERIMENT_TAG

_DESCRIPTION = (
    "Lower wpsl_db is better. The menu above has views of trials, medians, curves and studies. In "
    "run names, dB is the SNR loss allowed; f and τ bound Doppler and delay."
)
_AXES = ("M", "N", "B", "snrl_db", "doppler", "delay")


def _table(kind: str, names: tuple[str, ...]) -> dict[str, Any]:
    widths = {
        f"{'tags' if name == 'verdict' else 'metrics'}.`{name}`": max(76, 44 + 8 * len(name))
        for name in names
    }
    # The run's name, date and duration cannot be hidden.
    leading = {"attributes.`Run Name`": 440, "runDateAndNestInfo": 150, "duration": 84}
    return {
        "searchFilter": f"tags.kind = '{kind}'",
        "orderByKey": "metrics.`wpsl_db`",
        "orderByAsc": True,
        "selectedColumns": list(widths),
        "columnOrder": [*leading, *widths],
        "columnWidths": leading | widths,
    }


def _curves() -> dict[str, Any]:
    """Beside these charts MLflow adds one for every metric, in a section that starts closed."""
    line = {
        "type": "LINE",
        "metricKey": "wpsl_db",
        "selectedMetricKeys": ["wpsl_db"],
        "yAxisKey": "metric",
        "scaleType": "linear",
        "useGlobalXaxisKey": False,
        "lineSmoothness": 0,
        "isGenerated": False,
    }
    titles = {"time-relative": "WPSL (dB) against time", "step": "WPSL (dB) against iterations"}
    sections = [
        {"uuid": axis, "name": title, "display": True, "columns": 1}
        for axis, title in titles.items()
    ]
    return {
        "compareRunCharts": [
            line | {"uuid": f"{axis}-chart", "xAxisKey": axis, "metricSectionId": axis}
            for axis in titles
        ],
        "compareRunSections": [
            *sections,
            {"uuid": "rest", "name": "Model metrics", "display": False},
        ],
        "isAccordionReordered": True,
    }


def _views() -> dict[str, tuple[str, dict[str, Any]]]:
    trials = _table("trial", ("wpsl_db", "apsl_db", "cpsl_db", "seconds", "seed", *_AXES))
    pooled = (
        *("wpsl_db", "as_built_db", "count", "gain_db", "gain_low_db", "gain_high_db", "verdict"),
        *("speedup_to_level", "speedup_to_level_low", "speedup_to_level_high"),
    )
    tuned = ("wpsl_db", "epsilon", "c", "r_n", "seed", "iterations", "gain_db")
    # MLflow puts children under their parent only without a filter, and in order of time.
    nested = {"searchFilter": "", "orderByKey": "attributes.start_time", "orderByAsc": False}
    return {
        "trials": ("Trials", trials),
        "medians": ("Medians", _table("aggregate", (*pooled, *_AXES))),
        "convergence": ("Convergence", trials | _curves()),
        "studies": ("Studies", _table("study", tuned) | nested),
    }


def experiment_tags(name: str, now: int) -> dict[str, str]:
    tags = {
        EXPERIMENT_TAG: name,
        DESCRIPTION_TAG: _DESCRIPTION,
        "mlflow.experimentKind": "custom_model_development",  # opens on runs rather than traces
    }
    for key, (title, state) in _views().items():
        view = {"name": title, "createdAt": now, "state": json.dumps(state)}
        tags[f"mlflow.sharedViewState.{key}"] = json.dumps(view)
    return tags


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
