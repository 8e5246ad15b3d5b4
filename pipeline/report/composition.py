"""Decide how much to draw for a sweep, draw it, and gather what the page shows."""

import math
from dataclasses import replace
from pathlib import Path

import pandas as pd

from dashboards.content import Page
from pipeline.aggregate import headline
from pipeline.aggregate.summary import in_table_order, ordered_settings
from pipeline.report.close_ups import Gallery
from pipeline.report.curves import find_curves
from pipeline.report.findings import Findings
from pipeline.report.gain_charts import performance_profile
from pipeline.report.table_files import sweep_title
from pipeline.report.trade_off import target_field
from pipeline.terminal.counts import counted
from pipeline.trials.feasibility import best_first

MOST_PICTURED = 32
DRAWING_SECONDS = 5.0  # of CPU time, unless the user asks for more: every sweep ends with a report
MOST_SETTINGS = 500  # in the page's filter
_GOLDEN = (math.sqrt(5) - 1) / 2


def _most_telling_first(summary: pd.DataFrame) -> list[int]:
    """The solved problems: first the paper's, those with Doppler and filters, and many methods.

    Of those, the one with the lowest level leads. The rest are dealt out by the golden ratio, so
    that any first few are spread across the sweep.
    """
    solved = summary[summary["count"] > 0]
    problems = best_first(solved).drop_duplicates("problem").set_index("problem")
    order = pd.DataFrame(
        {
            "unpublished": problems["published_best_db"].isna(),
            "plain": (problems["doppler"] == 0) | (problems["snrl_db"] == 0),
            "fewness": -solved.groupby("problem")["method"].nunique(),
        }
    ).loc[problems.index]
    order["scatter"] = (order.index.to_series() * _GOLDEN % 1).where(order.duplicated(), -1)
    return list(order.sort_values(list(order.columns)).index.tolist())


def _draw(
    found: Findings, page: Page, gallery: Gallery, problems: list[int], as_files: int, home: Path
) -> list[Path]:
    """Add as many of the problems' close-ups as there is time for. Returns the figure files."""
    from pipeline.report.figure_files import FigureFiles

    summary, close_ups = found.standings.summary, page.close_ups
    files = FigureFiles(home / "figures", found.standings)
    files.add_gains(page.gain_maps, page.profile)
    for trend in found.trends:
        files.add_trend(trend, found.target_db)
        if trend.free[0] in ("N", "B") and as_files > 1:
            files.add_cuts_along(trend, gallery)
    for problem in problems:
        if close_ups and gallery.out_of_time:
            break
        close_up = gallery.close_up(summary[summary["problem"] == problem])
        if close_up is not None:
            close_ups[problem] = close_up
            if len(close_ups) <= as_files:
                files.add_problem(problem, close_up, page.curves.get(problem))
    return files.finish()


def _limits(solved: int, page: Page, saved: int, unreadable: int) -> list[str]:
    limits = []
    if saved < solved:
        limits.append(
            f"Of {counted(solved, 'problem')}, {len(page.close_ups):,} have pictures on "
            f"this page and {saved:,} as PNG and PDF files. For more, run: "
            f"sqngd report DIR --figures {min(solved, 2 * MOST_PICTURED)}"
        )
    if 0 < len(page.curves) < solved:
        limits.append(f"WPSL against time is here for {len(page.curves):,} of them.")
    if unreadable:
        limits.append(f"Missing or unreadable: {counted(unreadable, 'design file')}.")
    return limits


def compose_page(found: Findings, figures: int | None, home: Path) -> Page:
    """Write the figure files, and return the page."""
    results, summary = found.standings.results, found.standings.summary
    facts = headline.facts(results, summary)
    # The page lists the cheapest under its own field for the target.
    tables = [table for table in found.tables if not table.csv_only and table.name != "cheapest"]
    text, highlights, advice = found.answer
    page = Page(sweep_title(results), facts, text, advice, highlights, tables=tables)
    if summary.empty:
        return page
    axes, problems = found.standings.axes, _most_telling_first(summary)
    settings = ordered_settings(summary)
    page = replace(
        page,
        problems=axes.text,
        varying=axes.varying,
        fixed=axes.fixed,
        methods=in_table_order(summary.drop_duplicates("method"))["method"].tolist(),
        settings=settings if len(settings) <= MOST_SETTINGS else [],
        target=target_field(found.reached, axes, found.target_db),
        trends=found.trends,
        trends_lead=found.methods == 1,
        gain_maps=found.gain_maps,
        profile=performance_profile(summary) if found.methods > 1 else None,
        labels=dict(zip(summary["label"], summary["method"], strict=True)),
        curves=find_curves(summary, found.standings.results, found.histories, problems),
    )
    on_page, as_files, seconds = (
        (MOST_PICTURED, 1, DRAWING_SECONDS) if figures is None else (figures, figures, math.inf)
    )
    gallery = Gallery(found.folder, results, seconds)
    if problems and on_page:
        paths = _draw(found, page, gallery, problems[:on_page], as_files, home)
        page = replace(page, files=[f"figures/{path.name}" for path in paths])
    saved = min(as_files, len(page.close_ups))
    return replace(page, limits=_limits(len(problems), page, saved, len(gallery.unreadable)))
