"""From a results folder to its report."""

import math
import os
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import pandas as pd
from rich.console import Console

from pipeline.aggregate import Standings, summarise
from pipeline.aggregate.baseline import check_baseline
from pipeline.aggregate.matched import lend_matched
from pipeline.query.columns import with_options
from pipeline.query.where import rows_where
from pipeline.report.close_ups import Gallery
from pipeline.report.findings import Findings
from pipeline.report.labels import Labels, read_labels, relabelled
from pipeline.report.manifest import Manifest, fingerprint
from pipeline.report.printing import print_findings
from pipeline.report.studies import study_sections
from pipeline.report.table_files import table_texts
from pipeline.store import count_missing, read_histories, read_results
from pipeline.store.layout import REPORT_FOLDER, REPORT_PAGE
from sqngd_engine import InputError
from sqngd_engine.disk.files import as_path, write_text
from sqngd_engine.interface.advice import advising
from sqngd_engine.interface.values import of_type, real_number, whole_number
from sqngd_engine.scoring.scores import FLOOR_DB

SCORING_SECONDS = 5.0  # of CPU time, for the levels as built that a target needs and old rows lack


@advising
def write_report(
    folder: str | os.PathLike[str],
    baseline: str | None = None,
    console: Console | None = None,
    figures: int | None = None,
    target: float | None = None,
    *,
    where: str | None = None,
    out: str | os.PathLike[str] | None = None,
    label: Labels = None,
) -> Path:
    """Write the report, unless it is up to date, and return the path of its page.

    Args:
        folder: A results folder. A sweep may be writing to it.
        baseline: The method that gains and speed-ups refer to; `mmcd` where it is present.
        console: Where to print the main tables and the answer, if anywhere.
        figures: How many problems get pictures. By default, as many as take a few seconds.
        target: A level in dB. The problems that meet it are marked, and the cheapest listed.
        where: Report only on the trials that meet this condition, such as "B == 16".
        out: The folder to write to. By default `folder`/report.
        label: New names for methods or whole labels: {"sqngd (c=9)": "SQNGD"}, or ["mmcd=MMCD"].
    """
    if target is not None:
        target = real_number("target", target, FLOOR_DB, 0, "give a level below 0 dB, like -50")
    if figures is not None:
        figures = whole_number("figures", figures, 0, 2**62)
    if console is not None:
        of_type("console", console, Console, "a rich Console")
    check_baseline(baseline)
    of_type("where", where, str | None, 'a condition as text, like "B == 16"')
    folder, names, where = as_path(folder, "folder"), read_labels(label), (where or "").strip()
    home = folder / REPORT_FOLDER if out is None else as_path(out, "out")
    results, studies = read_results(folder), study_sections(folder)
    missing = count_missing(folder, results)
    if where:
        results = _part(results, where)
        studies = [study for study in studies if study.name in set(results["study"].dropna())]
    verdicts = [(it.name, it.verdict, [len(png) for _, png in it.pictures]) for it in studies]
    earlier = Manifest.read(home)
    current = fingerprint(results, baseline, target, verdicts, missing, where, names)
    up_to_date = earlier.serves(home, current, figures)
    if up_to_date and console is None:
        return home / REPORT_PAGE

    histories = read_histories(folder)
    old_names = {new: old for old, new in names.items()}
    summary = summarise(results, histories, baseline and old_names.get(baseline, baseline))
    standings = Standings(relabelled(summary, names), results, missing, where)
    gallery = Gallery(folder, results, math.inf if figures else SCORING_SECONDS)
    found = Findings(standings, histories, gallery, studies, target)
    if not up_to_date:
        # The plotting libraries are slow to import, and an unchanged store needs none of them.
        from dashboards.page import render_page
        from pipeline.report.composition import compose_page

        with console.status("Writing the report") if console else nullcontext():
            texts = table_texts(found.standings, found.tables, found.opening, found.answer.advice)
            if out is not None and not earlier.files:
                _check_free(home, [*texts, REPORT_PAGE])
            home.mkdir(parents=True, exist_ok=True)
            # An interrupted report is out of date.
            Manifest("", None, [*earlier.files, *texts]).write(home)
            for name, text in texts.items():
                write_text(home / name, text)
            page = compose_page(found, figures, home)
            files = [*texts, *page.files]
            write_text(home / REPORT_PAGE, render_page(replace(page, files=files), studies))
            earlier.remove_files(home, keep=[*files, REPORT_PAGE])
            Manifest(current, figures, [*files, REPORT_PAGE]).write(home)
    # Last, so that the files are there even if the reader of a pipe leaves early.
    if console is not None:
        print_findings(found, console)
    return home / REPORT_PAGE


def _part(results: pd.DataFrame, where: str) -> pd.DataFrame:
    """A matched filter is stored at 0 dB, and stays with any problem that it is shown beside."""
    trials = with_options(results)
    trials = pd.concat([trials, lend_matched(trials)], ignore_index=True)
    kept = trials.loc[rows_where(trials, where), "trial_id"]
    if kept.empty:
        raise InputError("no trial meets this condition; `sqngd query` lists them", "where")
    return results[results["trial_id"].astype(object).isin(kept.astype(object))]


def _check_free(home: Path, names: list[str]) -> None:
    if home.exists() and not home.is_dir():
        raise InputError(f"{home} is a file; give a folder", "out")
    if taken := [name for name in names if (home / name).exists()]:
        raise InputError(f"{home / taken[0]} would be lost; give another folder", "out")
