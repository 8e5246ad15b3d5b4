"""How the experiment looks in the MLflow UI, whose default table shows no metric at all."""

import json
from typing import Any

from pipeline.tracking.runs import DESCRIPTION_TAG, EXPERIMENT_TAG

FIRST_VIEW = "trials"

_DESCRIPTION = (
    "Lower wpsl_db is better. Open Views for the trials, the medians over seeds or the curves. "
    "A filter looks like: tags.kind = 'trial' and metrics.N >= 512 and params.method = 'sqngd'. "
    "In run names, dB is the SNR loss allowed; f and τ are the half-widths in Doppler and delay."
)
_AXES = ("M", "N", "B", "snrl_db", "doppler", "delay")


def _table(kind: str, metrics: tuple[str, ...]) -> dict[str, Any]:
    columns = [f"metrics.`{name}`" for name in metrics]
    return {
        "searchFilter": f"tags.kind = '{kind}'",
        "orderByKey": "metrics.`wpsl_db`",
        "orderByAsc": True,
        "selectedColumns": columns,
        "columnWidths": {"attributes.`Run Name`": 420} | dict.fromkeys(columns, 110),
    }


def _curves() -> dict[str, Any]:
    """Beside these charts MLflow adds one for every metric, in a section that starts closed."""
    line = {"type": "LINE", "metricKey": "wpsl_db", "metricSectionId": "curves"}
    line |= {"selectedMetricKeys": ["wpsl_db"], "yAxisKey": "metric", "scaleType": "linear"}
    axes = {"time-relative": "time", "step": "iterations"}
    charts = [
        line
        | {"uuid": key, "xAxisKey": key, "useGlobalXaxisKey": False, "runsCountToCompare": 10}
        | {"displayName": f"WPSL (dB) against {label}", "isGenerated": False, "lineSmoothness": 0}
        for key, label in axes.items()
    ]
    sections = [
        {"uuid": "curves", "name": "Convergence", "display": True, "columns": 1},
        {"uuid": "others", "name": "Model metrics", "display": False},
    ]
    return {
        "compareRunsMode": "CHART",
        "compareRunCharts": charts,
        "compareRunSections": sections,
        "isAccordionReordered": True,
    }


def _views() -> dict[str, tuple[str, dict[str, Any]]]:
    trials = _table("trial", ("wpsl_db", "apsl_db", "cpsl_db", "seconds", *_AXES))
    pooled = ("wpsl_db", "wpsl_spread_db", "count", "gain_db", "speedup_finish", "speedup_to_level")
    return {
        "trials": ("Trials", trials),
        "medians": ("Medians", _table("aggregate", (*pooled, *_AXES))),
        "convergence": ("Convergence", trials | _curves()),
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
