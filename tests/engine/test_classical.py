"""The classical families against their published correlation values."""

import numpy as np
import pytest

from sqngd_engine import InputError, Problem, design, evaluate


def make(method, M, N, B=2, seed=0, **region):
    return design(Problem(M, N, B, **region), method, seed=seed)


def periodic_sidelobes(x):
    spectra = np.fft.fft(x)
    cells = np.fft.ifft(spectra[:, None] * spectra.conj())
    mainlobes = np.eye(len(x), dtype=bool)[..., None] & (np.arange(x.shape[1]) == 0)
    return cells[~mainlobes]


def values(result):
    return set(periodic_sidelobes(result.design.x).real.round().astype(int).tolist())


def test_gold_codes_of_1023_chips_are_the_gps_codes_in_prn_order():
    # The first ten chips, in octal, as IS-GPS-200 lists them.
    first = [0o1440, 0o1620, 0o1710, 0o1744, 0o1133, 0o1455, 0o1131, 0o1454, 0o1626, 0o1504]
    codes = make("gold", 10, 1023, delay=1).design.codes
    assert (codes[:, :10] @ 2 ** np.arange(9, -1, -1)).tolist() == first


def test_gps_codes_1_to_4_have_their_known_levels():
    result = make("gold", 4, 1023)
    assert values(result) == {-65, -1, 63}
    assert result.scores.apsl_db == pytest.approx(-21.61, abs=0.005)
    assert result.scores.cpsl_db == pytest.approx(-20.64, abs=0.005)
    for region, level in (({}, -23.94), ({"delay": 50, "doppler": 0.5}, -20.09)):
        scores = evaluate(result.design, Problem(4, 1023, 2, periodic=True, **region))
        assert scores.wpsl_db == pytest.approx(level, abs=0.005)


def test_the_whole_gold_63_family():
    result = make("gold", 65, 63, periodic=True)
    assert values(result) == {-17, -1, 15}
    assert result.scores.wpsl_db == pytest.approx(-11.38, abs=0.005)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(
    ("method", "M", "N", "peak"),
    [
        ("gold", 9, 7, 5),
        ("gold", 33, 31, 9),
        ("gold", 6, 511, 33),
        ("gold", 3, 16383, 257),
        ("kasami", 4, 15, 5),
        ("kasami", 8, 63, 9),
        ("kasami", 16, 255, 17),
        ("kasami", 5, 4095, 65),
        ("msequence", 2, 127, 17),
        ("msequence", 2, 1023, 65),
    ],
)
def test_three_valued_correlation(method, M, N, peak, seed):
    assert values(make(method, M, N, seed=seed, delay=1)) == {-peak, -1, peak - 2}


@pytest.mark.parametrize(("N", "count"), [(3, 1), (15, 2), (63, 6), (255, 16)])
def test_every_m_sequence_is_two_valued_and_no_shift_of_another(N, count):
    x = make("msequence", count, N, seed=3).design.x
    for code in x:
        np.testing.assert_allclose(periodic_sidelobes(code[None]), -1, atol=1e-9)
    assert np.abs(periodic_sidelobes(x)).max() < N - 0.5


@pytest.mark.parametrize("seed", [0, 5])
@pytest.mark.parametrize(
    ("M", "N", "B", "divisor"), [(6, 61, 61, 1), (4, 35, 70, 1), (2, 64, 128, 2)]
)
def test_zadoff_chu_has_no_periodic_sidelobes_and_the_least_cross_peak(M, N, B, divisor, seed):
    scores = make("zadoff_chu", M, N, B, seed, periodic=True).scores
    assert scores.apsl_db < -200
    assert scores.cpsl_db == pytest.approx(10 * np.log10(divisor / N))


def test_zadoff_chu_is_the_formula_of_lte():
    n = np.arange(63)
    x = make("zadoff_chu", 1, 63, 63).design.x[0]
    np.testing.assert_allclose(x, np.exp(-1j * np.pi * n * (n + 1) / 63), atol=1e-9)


@pytest.mark.parametrize(
    ("method", "B"), [("gold", 2), ("kasami", 4), ("msequence", 2), ("zadoff_chu", 63)]
)
def test_an_optimised_filter_keeps_the_codes_and_lowers_the_sidelobes(method, B):
    matched, optimised = (make(method, 2, 63, B, delay=5, snrl_db=loss) for loss in (0, 1))
    assert (matched.design.codes == optimised.design.codes).all()
    assert (matched.design.codes != make(method, 2, 63, B, seed=1).design.codes).any()
    assert optimised.scores.snrl_achieved_db < 1.01
    assert optimised.scores.wpsl_db < matched.scores.wpsl_db - 3


@pytest.mark.parametrize(
    ("method", "M", "N", "B", "message"),
    [
        ("gold", 2, 512, 2, "N: .* use N = 511 or 1023"),
        ("gold", 2, 255, 2, "use N = 127 or 511"),
        ("gold", 34, 31, 2, "M: there are only 33 .* use N = 63"),
        ("gold", 2, 31, 5, "B: .* such as 2 or 6"),
        ("kasami", 2, 511, 2, "use N = 255 or 1023"),
        ("kasami", 1000, 1023, 2, "only 32 .* use gold"),
        ("msequence", 7, 63, 2, "only 6 .* use N = 127"),
        ("zadoff_chu", 2, 512, 4, "use B = 1024, or N = 2 with this B"),
        ("zadoff_chu", 5, 12, 24, "only 4 .* N = B = 13"),
    ],
)
def test_refusals_name_what_would_work(method, M, N, B, message):
    with pytest.raises(InputError, match=message):
        make(method, M, N, B)
