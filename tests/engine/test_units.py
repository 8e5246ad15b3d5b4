"""Physical quantities against a worked example, and against a target that really moves."""

import numpy as np
import pytest

from sqngd_engine import InputError, Problem, design

CAR = {"M": 4, "N": 4096, "B": 2, "periodic": True, "chip_rate": "1 Gchip/s", "range": "40m"}
CAR |= {"carrier": "77GHz", "speed": "±70 m/s"}


def test_the_delay_and_doppler_are_those_of_the_echo():
    """Follow the carrier's phase on the way to a target that closes at 70 m/s, and back."""
    problem, c = Problem(**CAR), 299_792_458
    paths = 2 * (40 - 70 * np.array([0, 4096e-9]))
    assert problem.doppler == pytest.approx((paths[0] - paths[1]) / (c / 77e9))
    assert problem.delay - 1 < paths[0] / c / 1e-9 <= problem.delay == 267


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        *(
            ("chip_rate", text, 1.023e9)
            for text in ("1023 MHz", "1.023Gcps", "1023mchips/s", "1.023e9")
        ),
        *(("range", text, 18.52) for text in ("18.52 M", "0.01852km", "0.01 nmi", "1852 cm")),
        ("speed", "252 km/h", 70),
        ("speed", "+/-100mph", 44.704),
        ("carrier", "0.3 THz", 3e11),
        ("wave_speed", "200000 km/s", 2e8),
    ],
)
def test_units(key, text, value):
    assert getattr(Problem(**CAR | {key: text}), key) == pytest.approx(value)


def test_a_range_of_whole_chips_is_not_rounded_up():
    sonar = {"chip_rate": "10 kHz", "wave_speed": 1500, "range": 0.075 * 7}
    assert Problem(M=1, N=64, B=2, **sonar).delay == 7


def test_doppler_follows_n_until_it_is_stated():
    problem = Problem(**CAR)
    assert problem.replace(N=2048).doppler == pytest.approx(problem.doppler / 2)
    stated = problem.replace(doppler=0.5, delay=9)
    assert (stated.speed, stated.carrier, stated.range, stated.chip_rate) == (None, None, None, 1e9)
    assert stated.replace(range=40).delay == 267
    assert Problem.from_dict(problem.to_dict()) == Problem.from_dict(problem.canonical()) == problem


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"delay": 50}, "delay: 50 contradicts range, which gives 267"),
        ({"doppler": 0}, "doppler: 0 contradicts speed"),
        ({"chip_rate": None}, "range: it needs chip_rate"),
        ({"carrier": None}, "speed: it needs carrier"),
        ({"carrier": 77}, "77 Hz cannot carry 1 Gchip/s"),
        ({"range": "40 GHz"}, "is no range; write it like 40 m"),
        ({"range": "1,5 km"}, "is no range"),
        ({"range": "2km"}, "tells ranges apart only up to 613.8"),
        ({"speed": -3}, "either direction"),
        ({"speed": "1e7 m/s"}, "more than half the chip rate"),
        ({"wave_speed": 50}, "not below the wave's"),
    ],
)
def test_contradictory_or_incomplete_units_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        Problem(**CAR | changes)


def test_an_echo_that_stretches_is_warned_of():
    sonar = {"chip_rate": "10kHz", "carrier": "40kHz", "speed": 3, "wave_speed": 1500}
    assert "stretches by 0.51 chips" in design(Problem(1, 128, 4, **sonar), "random").warnings[0]
