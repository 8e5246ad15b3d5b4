"""From a results folder to its report."""

from __future__ import annotations

import math
import os
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

from rich.console import Console

from pipeline.aggregate.baseline import check_baseline
from pipeline.report.close_ups import Gallery
from pipeline.report.findings import Findings
from pipeline.report.manifest import Manifest, fingerprint
from pipeline.report.studies import study_sections
from pipeline.report.table_files import sweep_title, write_tables
from pipeline.store import read_results
from sqngd_engine.disk.files import as_path, write_text
from sqngd_engine.interface.advice import advising
from sqngd_engine.interface.values import of_type, real_number, whole_number
from sqngd_engine.scoring.scores import FLOOR_DB

PAGE_NAME = "index.html"
SCORING_SECONDS = 5.0  # of CPU time, for the levels as built that a target needs and old rows lack


@advising
def write_report(
    folder: str | os.PathLike[str],
    baseline: str | None = None,
    console: Console | None = None,
    figures: int | None = None,
    target: float | None = None,
) -> Path:
    """Write `folder`/report, unless it is up to date, and return the path of its page.

    Args:
        folder: A results folder. A sweep may be writing to it.
        baseline: The method that gains and speed-ups refer to; `mmcd` where it is present.
        console: Where to print the tables, if anywhere.
        figures: How many problems get pictures. By default, as many as take a few seconds.
        target: A level in dB. The problems that meet it are marked, and the cheapest listed.
    """
    if target is not None:
        target = real_number("target", target, FLOOR_DB, 0, "give a level below 0 dB, like -50")
    if figures is not None:
        figures = whole_number("figures", figures, 0, 2**62)
    if console is not None:
        of_type("console", console, Console, "a rich Console")
    check_baseline(baseline)
    folder = as_path(folder, "folder")
    out = folder / "report"
    results = read_results(folder)
    studies = study_sections(folder)
    verdicts = [(study.name, study.verdict, len(study.pictures)) for study in studies]
    earlier, current = Manifest.read(out), fingerprint(results, baseline, target, verdicts)
    up_to_date = earlier.serves(out, current, figures)
    if up_to_date and console is None:
        return out / PAGE_NAME

    gallery = Gallery(folder, results, math.inf if figures else SCORING_SECONDS)
    found = Findings(gallery, studies, baseline, target)
    if not up_to_date:
        # The plotting libraries are slow to import, and an unchanged store needs none of them.
        from dashboards.page import render_page
        from pipeline.report.composition import compose_page

        with console.status("Writing the report") if console else nullcontext():
            out.mkdir(exist_ok=True)
            replace(earlier, fingerprint="").write(out)  # an interrupted report is out of date
            paths = write_tables(
                out, sweep_title(results), found.opening, found.standings.summary, found.tables
            )
            page = compose_page(found, figures)
            files = [path.name for path in paths] + page.files
            write_text(out / PAGE_NAME, render_page(replace(page, files=files), studies))
            earlier.remove_files(out, keep=[*files, PAGE_NAME])
            Manifest(current, figures, [*files, PAGE_NAME]).write(out)
    # Last, so that the files are there even if the reader of a pipe leaves early.
    if console is not None:
        found.print(console)
    return out / PAGE_NAME
