"""The FFT receiver and chip transitions, against a radar simulated sample by sample."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import sigmf
from hypothesis import given, settings
from scipy.io import loadmat

from pipeline import query_results
from pipeline.aggregate import summarise
from pipeline.cli.app import main
from sqngd_engine import Design, InputError, Problem, design, evaluate
from sqngd_engine.calls.export import export
from sqngd_engine.calls.read import read
from sqngd_engine.scoring import score
from tests.engine.radar import assert_radar_sees, block_levels, in_db, range_bins, speeds
from tests.engine.reference import problems, random_pair
from tests.pipeline.made_up_results import results_of, store, trial

FIR = Problem(M=2, N=125, B=4, snrl_db=0.8, doppler=0.5, delay=6, periodic=True)
FFT = FIR.replace(receiver="fft")
STATES = np.exp(0.5j * np.pi * np.array([0, 1.03, 1.98, 3.01])) * [1, 1.06, 0.95, 1.02]


def designed(problem, method="progressive", **options):
    """A result whose every level was seen by the radar, within the SNR loss."""
    result = design(problem, method, options=options or {"effort": 0.3})
    made = result.design
    assert_radar_sees(result.scores.to_dict(), problem, made.x, made.filters[:, ::-1].conj())
    assert result.scores.snrl_achieved_db <= problem.snrl_db + 1e-9
    return result


@pytest.fixture(scope="module")
def deep():
    return designed(FFT)


@settings(max_examples=15)
@given(problems(most_chips=16))
def test_every_level_in_the_region_is_the_fft_receivers(problem):
    problem = problem.replace(periodic=True, filter_length=None, receiver="FFT")
    x, h = random_pair(problem)
    assert_radar_sees(score(problem, x, h).to_dict(), problem, x, h[:, ::-1].conj())


def test_a_peak_between_whole_dopplers_is_found():
    problem = Problem(M=1, N=158, B=16, snrl_db=1, doppler=2, delay=4, periodic=True)
    result = designed(problem)
    assert result.scores.block_receiver_db > result.scores.wpsl_db + 10


def test_with_loss_to_spare_the_two_receivers_see_the_same(deep):
    assert deep.scores.wpsl_db < -50 < -32 < designed(FIR).scores.block_receiver_db
    assert evaluate(deep.design, receiver="fir").wpsl_db == pytest.approx(
        deep.scores.wpsl_db, abs=0.1
    )
    assert not any("too small" in warning for warning in deep.warnings)


@pytest.mark.parametrize("snrl_db", [0, 0.1])
def test_too_little_loss_still_gains_and_is_told_what_is_enough(snrl_db):
    small = {"snrl_db": snrl_db, "B": 16}
    result = designed(FFT.replace(**small))
    unaware = design(FIR.replace(**small), "progressive", options={"effort": 0.3})
    assert result.scores.wpsl_db < unaware.scores.block_receiver_db
    # A matched filter without 6 of its 125 taps loses 0.214 dB.
    assert any("0.22 dB would be enough" in warning for warning in result.warnings)


@pytest.mark.parametrize("fields", [(2, 45, 8, 0.3, 0.001, 9), (3, 45, 2, 0.2, 0.05, 22)])
def test_where_the_jump_is_slight_it_is_no_worse_than_the_design_for_fir(fields):
    fir, fft = (
        design(
            Problem(*fields, periodic=True, receiver=name), "progressive", options={"effort": 0.1}
        )
        for name in ("fir", "fft")
    )
    assert fft.scores.wpsl_db <= fir.scores.block_receiver_db + 1e-6


@pytest.mark.parametrize(
    "hardware", [{"states": STATES}, {"states": STATES, "filter_bits": 8, "outside_db": -10}]
)
def test_it_goes_with_the_rest_of_the_hardware(hardware):
    scores = designed(FFT.replace(**hardware)).scores
    assert scores.wpsl_db < -40 and scores.outside_achieved_db <= hardware.get("outside_db", 0)


@pytest.mark.parametrize("method", ["mmcd", "sqngd"])
def test_other_methods_fit_their_closing_filters_to_it(method):
    assert designed(FFT, method, iterations=10, polish_steps=200).scores.wpsl_db < -25


def test_without_doppler_the_receivers_get_the_same_design():
    plain = Problem(1, 40, 2, periodic=True)
    fir, fft = (designed(plain.replace(receiver=name), effort=0.02) for name in ("fir", "fft"))
    assert fir.scores == fft.scores and fft.scores.bound is not None


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"periodic": False}, "set periodic"),
        ({"receiver": "iir"}, "give fir or fft"),
        ({"M": 32, "N": 4096, "delay": "all"}, "too large to score for fft"),
    ],
)
def test_what_cannot_be_is_refused(fields, message):
    with pytest.raises(InputError, match=f"receiver: .*{message}"):
        FFT.replace(**fields)


def spectra_in(path):
    if path.suffix == ".mat":
        return loadmat(path)["spectra"]
    if path.suffix == ".csv":
        table = pd.read_csv(path, comment="#")
        return (table["spectrum_real"] + 1j * table["spectrum_imag"]).to_numpy()
    if path.suffix == ".mem":
        words = re.findall(r"^(\w{4})(\w{4})$", path.read_text(), re.M)
        parts = np.array([[int(part, 16) for part in word] for word in words], np.uint16)
        return parts.view(np.int16) @ [1, 1j]
    recording = sigmf.fromfile(path)
    marks = [one for one in recording.get_annotations() if "spectrum" in one["core:label"]]
    return np.array([recording.read_samples(one["core:sample_start"], FFT.N) for one in marks])


@pytest.mark.parametrize("name", ["d.mat", "d.csv", "d.sigmf-meta", "d.mem"])
def test_exported_spectra_are_ready_to_multiply(deep, tmp_path, name):
    written = export(deep.design, tmp_path / name, part="spectra" if name == "d.mem" else "all")
    spectra = spectra_in(tmp_path / name).reshape(FFT.M, FFT.N)
    spectra = spectra * FFT.N / np.linalg.norm(spectra, axis=1, keepdims=True)
    seen = in_db(block_levels(FFT, deep.design.x, spectra)[0] / FFT.N)
    assert seen == pytest.approx((written.rounded or deep.scores).wpsl_db, abs=0.05)
    assert seen < -45
    if name != "d.mem":
        assert read(tmp_path / name).design.problem == FFT


def test_stored_levels_from_five_dopplers_are_blank_where_they_can_be_far_off(tmp_path):
    cases = {"mmcd": (2, 0.5), "sqngd": (2, 2), "progressive": (3, 2)}
    rows = [
        trial(method, periodic=True, doppler=doppler, scoring=scoring, block_receiver_db=-15.0)
        for method, (scoring, doppler) in cases.items()
    ]
    for table in (query_results(store(tmp_path, rows)), summarise(results_of(rows))):
        assert table.loc[table["block_receiver_db"].isna(), "method"].tolist() == ["sqngd"]


def slewing_peak(problem, codes, h, share, samples=400):
    """The phase sampled finely through each chip, and a receiver that averages over the chip."""
    B, D = problem.B, problem.delay
    before = (
        np.roll(codes, 1, axis=1) if problem.periodic else np.hstack([codes[:, :1], codes[:, :-1]])
    )
    steps = B // 2 - (B // 2 - (codes - before)) % B
    arrived = np.minimum((np.arange(samples) + 0.5) / samples / share, 1)
    x = np.exp(2j * np.pi / B * (before[..., None] + steps[..., None] * arrived)).mean(axis=2)
    taps = h[:, ::-1].conj() * np.sqrt(problem.N) / np.linalg.norm(h, axis=1, keepdims=True)
    bins = np.array([range_bins(x, taps, D - 1, f, problem.periodic) for f in speeds(problem)])
    bins[:, np.eye(problem.M, dtype=bool), D - 2 : D + 1] = 0
    return in_db(bins.max() / problem.N)


@pytest.mark.parametrize("share", [0.1, 1])
@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize(("M", "B"), [(1, 2), (2, 3), (2, 16)])
def test_transitions_are_scored_as_a_slewing_phase_is_seen(M, B, periodic, share):
    problem = Problem(M, 40, B, 1, 0.5, 4, periodic=periodic)
    codes, h = np.random.default_rng(B).integers(B, size=(M, 40)), random_pair(problem)[1]
    level = evaluate(Design(codes, h, problem), transition=share).transition_db
    assert level == pytest.approx(slewing_peak(problem, codes, h, share), abs=0.05)


def test_phase_noise_does_not_turn_binary_transitions_at_random():
    made = design(Problem(1, 99, 2, 1, delay=5), "progressive", options={"effort": 0.1})
    scores = evaluate(made, transition=0.25, phase_error_deg=1e-3, filter_bits=24)
    assert scores.as_built.transition_db < -45 > scores.transition_db


def test_the_command_shows_what_transitions_cost_a_deep_design(deep, tmp_path, capsys):
    deep.design.save(path := tmp_path / "d.npz")
    assert main(["evaluate", str(path), "--transition", "0.1", "--json"]) == 0
    level = json.loads(capsys.readouterr().out)["transition_db"]
    assert level == pytest.approx(
        slewing_peak(FFT, deep.design.codes, deep.design.filters, 0.1), abs=0.05
    )
    assert level > deep.scores.wpsl_db + 3
    for flags in (["--transition", "10"], ["--transition", "0.1", "--delay", "0"]):
        assert main(["evaluate", str(path), *flags]) == 2
        assert "transition" in capsys.readouterr().err
