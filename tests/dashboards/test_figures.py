import matplotlib
import numpy as np
import pytest

from dashboards import ambiguity_maps
from dashboards.ambiguity_figures import cut_figure, design_figure, map_figure
from dashboards.ambiguity_maps import coverage, level_range, measure_cut, measure_map
from dashboards.charts import MOST_LINES
from dashboards.content import Picture
from dashboards.style import colour_of, looks_of, save_figure, shaded_looks
from sqngd_engine import Problem
from sqngd_engine.methods import method_names
from sqngd_engine.scoring import score

BARKER = np.array([[1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1]], complex)


def random_codes(problem, seed=0):
    return 1j ** np.random.default_rng(seed).integers(4, size=(problem.M, problem.N))


def test_a_map_is_the_direct_sum():
    problem = Problem(M=3, N=24, B=4, doppler=0.5, delay=4)
    x, h = random_codes(problem), random_codes(problem, 1)
    levels = measure_map(problem, x, h)
    n = np.arange(24)
    for row, column in [(0, 0), (7, 13), (33, 2)]:
        delay, doppler = levels.delays[column], levels.dopplers[row]
        shifted = np.roll(h, -delay, axis=1) * ((n + delay >= 0) & (n + delay < 24))
        cells = 20 * np.log10(
            abs((x * np.exp(2j * np.pi * n * doppler / 24)) @ shifted.conj().T) / 24
        )
        assert levels.auto_db[row, column] == pytest.approx(np.diag(cells).max())
        assert levels.cross_db[row, column] == pytest.approx(cells[~np.eye(3, dtype=bool)].max())


def test_the_cut_of_barker_13():
    cut = measure_cut(Problem(M=1, N=13, B=2), BARKER, BARKER)
    assert cut.cross_db is None
    assert cut.auto_db[0, cut.delays == 0] == pytest.approx(0)
    assert cut.auto_db[0, cut.delays != 0].max() == pytest.approx(-22.28, abs=0.005)


def test_pooled_cells_hide_no_sidelobe():
    problem = Problem(M=2, N=700, B=4)
    x = random_codes(problem)
    cut = measure_cut(problem, x, x)
    assert len(cut.delays) <= ambiguity_maps.CUT_POINTS
    assert cut.delays[cut.auto_db.argmax()] == 0
    assert cut.cross_db.max() == pytest.approx(score(problem, x, x).cpsl_db)


def test_a_wide_doppler_map_shows_the_peak_between_its_rows():
    problem = Problem(M=2, N=256, B=4, doppler=128, delay=4)
    x = random_codes(problem)
    levels = measure_map(problem, x, x)
    inside = levels.cross_db[:, abs(levels.delays) <= 4]
    assert inside.max() == pytest.approx(score(problem, x, x).cpsl_db, abs=1)


def test_a_set_too_large_to_picture_whole_says_so(monkeypatch):
    monkeypatch.setattr(ambiguity_maps, "MOST_WORK", 20_000)
    problem = Problem(M=8, N=32, B=4, doppler=0.5, delay=4)
    x = random_codes(problem)
    assert coverage(measure_map(problem, x, x)) == "Largest over the first 3 of 8 codes."


def test_a_code_without_sidelobes_still_has_a_scale():
    perfect = np.array([[1, 1, 1, -1]], complex)
    low, high = level_range([measure_cut(Problem(M=1, N=4, B=2, periodic=True), perfect, perfect)])
    assert low < -100 < high


def test_compared_maps_share_a_scale_and_outline_the_region():
    problem = Problem(M=2, N=32, B=4, doppler=0.5, delay=5)
    codes = {name: random_codes(problem, seed) for seed, name in enumerate("ab")}
    maps = {name: measure_map(problem, x, x) for name, x in codes.items()}
    figure = map_figure("", [Picture(name, name, "", m, m, []) for name, m in maps.items()])
    panels = [axes for axes in figure.axes if axes.images]
    assert len(panels) == 4
    assert len({axes.images[0].get_clim() for axes in panels}) == 1
    outline = panels[0].patches[0].get_bbox()
    assert (outline.x1, outline.y1) == pytest.approx((5.5, 0.5), abs=0.03)
    assert "(chips)" in panels[-1].get_xlabel()


def test_a_method_keeps_its_colour_and_every_line_differs_by_more_than_colour():
    names = method_names()[:10]
    assert len(set(map(colour_of, names))) == 10
    first, other, again = looks_of(["sqngd", "mmcd", "sqngd"])
    assert first.colour == again.colour == colour_of("sqngd") != other.colour
    for looks in (looks_of(names), looks_of(["sqngd"] * MOST_LINES), shaded_looks(MOST_LINES)):
        assert len({look.line for look in looks}) == len({look.marker for look in looks}) == 10


@pytest.mark.filterwarnings("error")
def test_figures_save_as_png_and_pdf_whatever_their_labels(tmp_path):
    before = dict(matplotlib.rcParams)
    problem = Problem(M=1, N=13, B=2)
    cuts = {r"_$\bad{$ 雷达": measure_cut(problem, BARKER, BARKER)}
    figure = cut_figure("$^$", cuts, looks_of(["plug-in"]))
    png, pdf = save_figure(figure, tmp_path / "cuts")
    assert png.read_bytes().startswith(b"\x89PNG")
    assert pdf.read_bytes().startswith(b"%PDF")
    assert b"/Type3" not in pdf.read_bytes()
    assert [text.get_text() for text in figure.legends[0].texts] == list(cuts)

    only = save_figure(design_figure(problem, BARKER, BARKER), tmp_path / "one.png")
    assert only == [tmp_path / "one.png"]
    assert dict(matplotlib.rcParams) == before
