"""Two studies of format 1: `lucky` named a winner without a gain, and `killed` did not finish."""

import io
import json
import shutil
from pathlib import Path

import pytest
import yaml
from rich.console import Console

from pipeline import query_results, summarise
from pipeline.cli.app import main
from pipeline.folders.studies import read_studies
from pipeline.report.studies import study_sections
from pipeline.store import StoreWriter, read_results
from pipeline.sweep.status import read_status
from pipeline.tracking.study_runs import study_runs
from pipeline.tuning.candidates import read_rows
from pipeline.tuning.outputs import candidate_table, conclusion
from pipeline.tuning.revisions import earlier_revision
from pipeline.tuning.search import Search
from pipeline.tuning.spec import read_study
from pipeline.tuning.study import _stages, tune
from tests.pipeline.studies import staged

SAMPLE = Path(__file__).parent / "format_1_studies"
OLD = json.loads((SAMPLE / "tuning" / "lucky" / "outcome.json").read_text())


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(SAMPLE, tmp_path / "results")


def test_they_open_with_the_final_check_in_the_tables_and_nothing_is_written(folder):
    before = {path: path.stat().st_mtime_ns for path in folder.rglob("*")}
    summary = summarise(query_results(folder))
    assert summary["count"].tolist() == [3, 3]
    rows = query_results(folder, "left_out is null")
    means = rows.groupby("epsilon")["wpsl_db"].mean()
    assert means[0.1] - means[OLD["best"]["epsilon"]] == pytest.approx(OLD["gain_db"])
    assert read_status(folder)["unfinished_studies"] == ["killed"]

    killed, lucky = study_sections(folder)
    assert "has not finished" in killed.verdict
    assert lucky.verdict.startswith("No gain beyond chance") and "winner" not in lucky.verdict
    assert lucky.tables[0].frame["role"].tolist() == ["finalist", "defaults"]
    assert "trials that were cut short" in lucky.tables[0].notes[-1]
    run = study_runs(folder, read_results(folder)).runs[1]
    assert run.tags["best_epsilon"] == "0.1" and "best.yaml" not in run.artifacts
    assert {path: path.stat().st_mtime_ns for path in folder.rglob("*")} == before


def test_the_unfinished_one_goes_on_from_its_candidates(folder):
    home, rows = folder / "tuning" / "killed", read_rows(folder)
    begun = json.loads((home / "state.json").read_text())["candidates"]
    done = {key: row for key, row in rows.items() if row["status"] == "ok"}
    stages = staged(read_study(folder / "killed.yaml"), home, rows)
    values = [candidate.values for candidate in stages.search.candidates]
    assert len(begun) < len(values) == 8 and values[: len(begun)] == [c["values"] for c in begun]
    assert all(rows[key] is row for key, row in done.items())
    assert len(conclusion(stages)["fresh_seeds"]) == 3

    table = candidate_table(stages)
    cut = table.loc[2]  # The release stopped it half-way through its first trial.
    assert (cut["state"], cut["stopped_at"]) == ("stopped", 0.5)
    assert cut.filter(like="wpsl_db").isna().all()
    on_first_seed = [rows[one.trials[0].id]["wpsl_db"] for one in stages.search.candidates]
    assert table["common_wpsl_db"].drop(2).tolist() == on_first_seed[:2] + on_first_seed[3:]

    before, after = (read_studies(place)[0] for place in (SAMPLE, folder))
    assert before.is_same_as(after) and after.progress > before.progress


def test_a_study_of_a_method_that_was_revised_since_starts_again_and_keeps_the_old(tmp_path):
    folder = shutil.copytree(SAMPLE.with_name("format_2"), tmp_path / "results")
    home, spec = folder / "tuning" / "study", read_study(folder / "study.yaml")
    old = {path.name: path.read_bytes() for path in home.iterdir()}
    for notices in (1, 0):
        with StoreWriter(folder, "study") as store:
            log = Console(file=io.StringIO())
            [trial] = _stages(spec, store, home, log).refill()
        assert trial.revision == spec.method.revision > 1 and trial.options["epsilon"] == 0.1
        assert log.file.getvalue().count("the search starts again") == notices
    assert {path.name: path.read_bytes() for path in (home / "revision-1").iterdir()} == old
    assert "has not finished" in study_sections(folder)[0].verdict


def test_a_study_of_format_3_opens_with_its_decisions(tmp_path):
    folder = shutil.copytree(SAMPLE.with_name("format_3_study"), tmp_path / "results")
    home = folder / "tuning" / "study"
    [section] = study_sections(folder)
    assert section.verdict == json.loads((home / "outcome.json").read_text())["verdict"]
    assert "stopped" in section.tables[0].notes[0]
    spec, rows = read_study(folder / "study.yaml"), read_rows(folder)
    assert (
        earlier_revision(home, spec, rows) or not Search(spec, home / "state.json", rows).refill()
    )


@pytest.mark.slow
def test_the_same_command_corrects_the_lucky_one(folder):
    before = read_results(folder)
    result = tune(folder / "lucky.yaml", folder, quiet=True)
    best = yaml.safe_load((result.folder / "best.yaml").read_text())
    assert not result.outcome["gain_is_significant"]
    assert best["options"]["mmcd"] == result.best == OLD["defaults"]
    assert len(before.merge(read_results(folder), on=["trial_id", "finished_at"])) == len(before)


def test_their_report_ends_with_the_verdicts_and_shows_no_second_test(folder, capsys):
    assert main(["report", str(folder), "--figures", "0"]) == 0
    printed, (_, lucky) = " ".join(capsys.readouterr().out.split()), study_sections(folder)
    assert f"Study {lucky.name}. {lucky.verdict} Report: " in printed
    assert not any(words in printed for words in ("beats", "ties with", "best setting"))
    page = (folder / "report" / "index.html").read_text("utf-8")
    assert 'class="verdict"' in page and 'id="answer"' not in page
