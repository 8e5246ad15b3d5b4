"""Which trials count is one decision, and every place that compares trials follows it."""

import json

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline import query_results, summarise, write_report
from pipeline.cli.app import main
from pipeline.store import StoreWriter
from pipeline.store.left_out import final_check_name, trials_that_count, with_left_out
from pipeline.store.study_files import OUTCOME, STATE, study_folder, write_record
from pipeline.sweep.status import read_status
from pipeline.tracking import BackgroundSync, sync
from tests.pipeline.made_up_results import results_of, store, trial
from tests.pipeline.mlflow_stores import own_uri, runs_in


def tuned(level, c, seed, **fields):
    return trial("sqngd", level, options={"c": c}, seed=seed, study="study", **fields)


# c=100 was lucky in the search, and c=7 on the one seed that it finished.
SEARCH = [tuned(-20, 300, 0), tuned(-29, 100, 0), tuned(-30, 7, 0)]
SEARCH += [tuned(-40, 7, 1, status="stopped"), tuned(0, 9, 0, error="boom")]
CHECK = [tuned(-20, 300, 1000), tuned(-22, 300, 1001), tuned(-24, 100, 1000), tuned(-26, 100, 1001)]


def plan(folder, name, rows):
    with StoreWriter(folder, name) as writer:
        writer.record_plan((row["trial_id"], row["method"], "") for row in rows)


def tune(folder):
    plan(store(folder, SEARCH + CHECK), final_check_name("study"), CHECK)
    return folder


def medians_in_mlflow(folder):
    return sorted(run.data.metrics["wpsl_db"] for run in runs_in(own_uri(folder), "aggregate"))


def test_every_view_of_a_study_holds_its_final_check_alone(tmp_path, capsys):
    rows = query_results(tune(tmp_path))
    assert set(rows.trial_id[rows.left_out == "search"]) == {row["trial_id"] for row in SEARCH}
    report = write_report(tmp_path, figures=0)
    for summary in (
        summarise(rows),
        query_results(tmp_path, medians=True),
        pd.read_csv(report.with_name("summary.csv")),
    ):
        found = summary[["wpsl_db", "count", "failed"]].to_numpy().tolist()
        assert sorted(found) == [[-25, 2, 0], [-21, 2, 0]]
    assert not report.with_name("failures.csv").exists()
    assert query_results(tmp_path, best=True)["wpsl_db"].item() == -26
    assert main(["export", tmp_path, "--out", tmp_path / "best.npz"]) == 0
    assert CHECK[-1]["trial_id"] in capsys.readouterr().err
    assert read_status(tmp_path)["left_out"] == {"search": 5}


def test_mlflow_follows_the_plan(tmp_path, no_report):
    def tagged():
        return len(runs_in(own_uri(tmp_path), condition="tags.left_out = 'search'"))

    sync(tune(tmp_path))
    assert (medians_in_mlflow(tmp_path), tagged()) == ([-25, -21], 5)
    for asked, expected in ((SEARCH[2:3], ([-30, -25, -21], 4)), ([], ([-25, -21], 5))):
        plan(tmp_path, "study", asked)  # A sweep of the study's name leaves its check alone.
        with BackgroundSync(tmp_path, None, pytest.fail):
            pass
        assert (medians_in_mlflow(tmp_path), tagged()) == expected


def test_a_trial_counts_if_it_does_in_any_folder(tmp_path):
    alone, swept = tune(tmp_path / "alone"), tune(tmp_path / "swept")
    plan(swept, "by hand", SEARCH[2:3])
    for folders in ([alone, swept], [swept, alone]):
        assert query_results(folders, medians=True, best=True)["wpsl_db"].item() == -30


def test_a_frame_without_the_column_is_judged_by_status(tmp_path):
    summary = summarise(pd.read_parquet(tune(tmp_path) / "results.parquet"))
    assert (summary["count"].sum(), summary["failed"].sum()) == (7, 1)


def test_the_failures_of_a_corrected_spec_leave_the_report(tmp_path):
    rows = [trial(), trial(N=64), trial("mmcd", error="boom")]
    plan(store(tmp_path, rows), "study", rows)
    failures = write_report(tmp_path, figures=0).with_name("failures.csv")
    assert failures.exists()
    plan(tmp_path, "study", rows[:1])
    write_report(tmp_path, figures=0)
    assert not failures.exists()
    for medians in (query_results(tmp_path, medians=True), summarise(query_results(tmp_path))):
        assert medians[["N", "failed"]].to_numpy().tolist() == [[32, 0], [64, 0]]


STATUSES = st.sampled_from(["ok", "failed", "stopped", "invalid"])


@settings(max_examples=30)
@given(st.lists(st.tuples(STATUSES, st.booleans(), st.booleans()), max_size=6))
def test_what_the_plan_asks_for_counts_and_so_does_any_design_of_a_sweep(cases):
    rows = [
        {"trial_id": str(at), "sweep": "a", "status": status, "study": "a" if of_study else None}
        for at, (status, of_study, _) in enumerate(cases)
    ]
    asked = [str(at) for at, case in enumerate(cases) if case[2]]
    marked = with_left_out(
        results_of(rows), pd.DataFrame({"trial_id": [*asked, "z"], "sweep": "a"})
    )
    expected = [
        str(at)
        for at, (status, of_study, planned) in enumerate(cases)
        if (planned and status in ("ok", "failed")) or (status == "ok" and not of_study)
    ]
    assert marked.trial_id[marked.left_out.isna()].tolist() == expected
    assert trials_that_count(marked).trial_id.tolist() == expected


def test_status_says_that_an_interrupted_study_is_unfinished(tmp_path, capsys):
    def status(*flags):
        assert main(["status", tmp_path, *flags]) == 0
        return capsys.readouterr().out

    home = study_folder(store(tmp_path, SEARCH), "my study")
    write_record(home / STATE, {"name": "my study"})
    assert "'my study' is unfinished; the same `sqngd tune` command continues it" in status()
    assert "In no table: 5 trials of a study's search" in status()
    assert json.loads(status("--json"))["unfinished_studies"] == ["my study"]
    write_record(home / OUTCOME, {})
    assert "unfinished" not in status()
