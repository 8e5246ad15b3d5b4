"""The page in a real browser."""

import shutil

import pandas as pd
import pytest

from dashboards.style import colour_of
from pipeline.report import write_report
from tests.pipeline.made_up_results import small_study, store, trade_off_study, trial

sync_api = pytest.importorskip("playwright.sync_api")
CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="needs chromium on PATH")

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ^NOTFOUND",  # else Chromium itself looks up its maker's hosts
]
NAME = "<script>document.title='run'</script> a_b & 5%"
CAUSE = "</script><img src=x onerror=\"document.title='run'\"><!--"
OPTION = "<a href='x'>link</a>"


class Visit:
    """An open report, which records every complaint and request of the browser's."""

    def __init__(self, browser, path):
        self.page = browser.new_page(viewport={"width": 1300, "height": 900})
        self.page.set_default_timeout(180_000)
        self.url, self.complaints, self.requests = path.as_uri(), [], []
        self.page.on("console", lambda message: self.complaints.append(message.text))
        self.page.on("pageerror", lambda error: self.complaints.append(str(error)))
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.goto(self.url)

    def texts(self, selector):
        return self.page.locator(selector).all_text_contents()

    def column(self, table, number):
        return self.texts(f"[data-table={table}] tbody td:nth-child({number})")

    def choose(self, name, label):
        self.page.select_option(f"#filters [name={name}]", label=label)

    def traces(self, selector, fields="[t.name, t.y]"):
        script = f"charts => charts.flatMap(chart => (chart.data ?? []).map(t => {fields}))"
        return self.page.eval_on_selector_all(f"{selector} .js-plotly-plot", script)

    def assert_quiet(self):
        assert self.complaints == []
        assert [url for url in self.requests if not url.startswith("data:")] == [self.url]


@pytest.fixture(scope="module")
def browser():
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET, timeout=180_000)


@pytest.fixture(scope="module")
def study(browser, tmp_path_factory):
    trials = [
        *small_study(),
        trial("sqngd", -12, options={"kind": OPTION}),
        trial("mmcd", seed=7, error=CAUSE),
    ]
    page = write_report(store(tmp_path_factory.mktemp("study"), trials, NAME), figures=2)
    # The page must work once it has been mailed on its own.
    alone = tmp_path_factory.mktemp("alone") / "index.html"
    shutil.copy(page, alone)
    return Visit(browser, alone)


@pytest.fixture
def visit(study):
    yield study
    if study.page.locator("#filters .active").count():
        study.page.click("#filters [type=reset]")
    study.assert_quiet()


def test_it_opens_on_the_answer(visit):
    assert "sqngd beats mmcd over 4 problems" in visit.texts("#answer")[0]
    ideal, as_built, *margins = visit.texts(".highlights strong")
    assert [ideal, *margins] == ["−33.5 dB", "+4.0 dB", "3.00×", "2.00×"]
    assert as_built.endswith(" dB") and "the same, as built" in visit.texts(".highlights")[0]
    assert visit.page.locator("#gains .chart").first.bounding_box()["y"] < 800
    assert visit.traces("#gains", "t.z ?? null")[0] == [[4, 4], [4, 4]]
    assert visit.page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_names_and_causes_stay_text(visit):
    assert visit.texts("h1") == [NAME]
    assert visit.page.title().startswith(NAME)
    assert visit.texts("#failures td.prose") == [CAUSE]
    assert f"sqngd (kind={OPTION})" in visit.column("speedups", 3)
    assert visit.page.locator("main img, main a[href=x]").count() == 0
    assert not any("<" in name for name in visit.traces("main", "t.name ?? ''"))


def test_a_method_has_one_colour_and_maps_share_a_scale(visit):
    lines = visit.traces("main", "[t.name, t.line?.color]")
    assert {colour for name, colour in lines if name == "mmcd"} == {colour_of("mmcd")}
    scales = visit.traces(".maps", "[t.zmin, t.zmax]")
    assert scales == [scales[0]] * 6
    assert "as built" in visit.texts("[data-table=designs] th")


def test_an_axis_filters_tables_charts_and_pictures(visit):
    visit.choose("N", "64")
    assert visit.column("best", 1) == visit.column("comparison", 1) == ["64", "64"]
    assert visit.column("speedups", 1) == ["64"] * 6
    assert "No row matches the filters." in visit.texts("#failures .note")
    assert ["sqngd", [-30.5, -33.5]] in visit.traces("[data-axis=B]")
    assert ["sqngd", [-22.5, -30.5]] in visit.traces("[data-axis=N]")
    assert all(text.startswith("N = 64") for text in visit.texts("#problem option"))
    visit.page.click("#filters [type=reset]")
    assert sorted(visit.column("best", 1)) == ["32", "32", "64", "64"]


def test_a_method_filters_rows_columns_and_lines(visit):
    visit.choose("method", "mmcd")
    assert set(visit.column("speedups", 3)) == {"mmcd"}
    assert set(visit.texts("#comparison th .name")) == {"mmcd"}
    assert set(visit.traces(":is(#trends, #close-up)", "t.name ?? 'mmcd'")) == {"mmcd"}


def test_columns_sort_as_numbers_with_missing_values_last(visit):
    visit.page.click("#best th button:text-is('WPSL (dB)')")
    assert visit.column("best", 5)[:2] == ["−33.50", "−30.50"]
    for first in ("−6.50", "+4.00"):
        visit.page.click("#speedups th button:text-is('Gain (dB)')")
        assert visit.column("speedups", 5)[0] == first
        assert visit.column("speedups", 7)[-1] == "baseline"


def test_a_click_on_a_problem_opens_it(visit):
    visit.page.locator("#best tbody tr", has_text="−33.50").click()
    assert visit.texts("#problem option:checked")[0].startswith("N = 64, B = 16")
    assert ["sqngd", [-9, -31.5, -33.5]] in visit.traces("#close-up")


def test_lines_differ_by_more_than_colour(visit):
    for chart in ("[data-axis=N]", "#close-up .card:first-child"):
        looks = visit.traces(chart, "t.line && [t.line.dash, t.marker.symbol]")
        dashes, markers = zip(*filter(None, looks), strict=True)
        assert len(set(dashes)) == len(set(markers)) == len(dashes) >= 3


def test_on_a_phone_the_tables_scroll_and_the_page_does_not(visit):
    visit.page.set_viewport_size({"width": 375, "height": 700})
    visit.page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")
    scrolled = "frame => { frame.scrollLeft = 9999; return frame.scrollLeft }"
    assert visit.page.eval_on_selector("#comparison .scroll", scrolled) > 200
    visit.page.set_viewport_size({"width": 1300, "height": 900})


def test_one_method_leads_with_its_map_and_the_target_field_agrees_with_the_flag(browser, tmp_path):
    page = write_report(store(tmp_path, trade_off_study()), figures=0, target=-30)
    visit = Visit(browser, page)
    assert visit.page.locator("main section").first.get_attribute("id") == "trends"
    assert visit.traces(".mapped", "t.z?.[0] ?? null")[0] == [-17, -21, -25, -29, -33]
    assert {"B = 2", "B = 16"} <= set(visit.traces(".mapped", "t.name ?? null"))
    assert visit.page.input_value("#target") == "-30"
    for target in (-30, -26.5, -21):
        visit.page.fill("#target", str(target))
        report = write_report(tmp_path, figures=0, target=target).parent
        listed = pd.read_csv(report / "cheapest.csv")[["level", "N", "B"]].astype(str)
        for number, name in enumerate(listed, start=1):
            assert visit.texts(f"#cheapest td:nth-child({number})") == listed[name].tolist()
        marks = pd.read_csv(report / "best.csv")["meets"].tolist()
        assert visit.texts("#best td:last-child") == marks
        assert str(visit.traces(".mapped", "t.text ?? null")).count("●") == marks.count("as built")
    visit.page.fill("#target", "-30")
    visit.choose("B", "4")  # Then B = 2 no longer undercuts N = 256.
    assert visit.texts("#cheapest td:nth-child(2)") == ["256", "128"]
    visit.page.fill("#target", "")
    assert "Meets the target" not in visit.texts("#best th")
    visit.assert_quiet()


def test_the_target_field_does_not_judge_a_level_as_built_that_is_unknown(browser, tmp_path):
    trials = [trial(N=16), trial(N=32, as_built_db=-10)]
    visit = Visit(browser, write_report(store(tmp_path, trials), figures=0))
    visit.page.fill("#target", "-15")
    assert visit.texts("#best td:last-child") == ["ideal; as built unknown", "ideal only"]
    visit.assert_quiet()


def test_one_trial(browser, tmp_path):
    visit = Visit(browser, write_report(store(tmp_path, [trial(M=1, doppler=0, delay="all")])))
    assert visit.column("best", 1) == ["−20.00"]
    assert visit.traces(".maps", "t.type") == ["heatmap"]
    visit.assert_quiet()


def test_all_trials_failed_and_a_long_table_turns_pages(browser, tmp_path):
    trials = [trial(seed=seed, error=f"cause {seed}") for seed in range(45)]
    visit = Visit(browser, write_report(store(tmp_path, trials)))
    assert visit.texts("#answer") == ["Every trial failed."]
    assert visit.texts("#best td.failed") == ["failed"]
    visit.page.click("#failures button:text-is('Next')")
    assert visit.texts("#failures td.prose") == [f"cause {seed}" for seed in range(40, 45)]
    visit.assert_quiet()
