"""Most checks of `merge` and `drop` concern the store, and skip what takes the time."""

from functools import partial

import pytest


@pytest.fixture
def no_pictures(monkeypatch):
    from pipeline.report import write_report

    monkeypatch.setattr("pipeline.report.write_report", partial(write_report, figures=0))


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("pipeline.report.write_report", lambda folder, **_: folder / "report")


@pytest.fixture
def store_only(monkeypatch):
    for module in ("merging", "dropping"):
        monkeypatch.setattr(f"pipeline.folders.{module}.catch_up", lambda folder, *more: folder)
