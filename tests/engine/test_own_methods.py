"""A plain function as a method: what it may return, its options, its clock and its faults."""

import inspect
import math
import time
from contextlib import suppress
from itertools import count
from typing import Literal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sqngd_engine import Design, InputError, Problem, design
from sqngd_engine.methods import get_method, method_from, method_names
from sqngd_engine.methods.custom import declaring, method, solver
from sqngd_engine.methods.custom.reading import read_source

PROBLEM = Problem(M=2, N=16, B=4)
CODES = np.random.default_rng(0).integers(4, size=(2, 16))
CHIPS = 1j**CODES
FILE = "import numpy as np\nfrom sqngd_engine.methods.custom import method\n\n"
GUESS = "@method\ndef guess(problem, rng):\n    return rng.integers(4, size=(2, 16))\n"


@pytest.fixture(autouse=True)
def nothing_stays_declared():
    yield
    declaring.DECLARED.clear()


def made_of(value, problem=PROBLEM):
    return design(problem, lambda problem, rng: value).design


def peak_db(codes):
    x = 1j**codes
    cells = np.abs([[np.correlate(a, b, "full") for a in x] for b in x])
    cells[range(len(x)), range(len(x)), x.shape[1] - 1] = 0
    return 20 * np.log10(cells.max() / x.shape[1])


def test_a_function_is_a_method_by_itself_and_by_name_and_stays_callable():
    @method(name="My Guess")
    def guess(problem, rng):
        """Any codes.

        More."""
        return rng.integers(problem.B, size=(problem.M, problem.N))

    wanted = guess(PROBLEM, np.random.default_rng(7))
    for given_as in (guess, "my_guess", "MY-GUESS"):
        result = design(PROBLEM, given_as, seed=7)
        assert np.array_equal(result.design.codes, wanted) and result.method == "my_guess"
    assert result.scores.wpsl_db == pytest.approx(peak_db(wanted))
    assert "my_guess" in method_names() and get_method(guess).summary == "Any codes."


@pytest.mark.parametrize(
    "value",
    [
        *(CODES.tolist(), tuple(CODES), CODES * 1.0, CODES.astype(np.uint8), CHIPS / 4),
        *(CHIPS.astype(np.complex64), (CODES, None), [CODES, CHIPS], Design(CODES, CHIPS, PROBLEM)),
    ],
)
def test_every_usual_form_gives_the_same_codes(value):
    assert np.array_equal(made_of(value).codes, CODES)


@given(st.integers(1, 3), st.sampled_from([2, 3, 4, 8, 64]), st.integers(0, 99))
def test_chips_and_signs_read_as_their_indices(M, B, seed):
    problem, codes = Problem(M=M, N=8, B=B), np.random.default_rng(seed).integers(B, size=(M, 8))
    chips = np.exp(2j * np.pi * codes / B).squeeze()
    assert np.array_equal(made_of((chips, chips), problem).codes, codes)
    if B % 2 == 0 and (codes % 2).any():
        assert np.array_equal(made_of(1 - 2 * (codes % 2), problem).codes, codes % 2 * B // 2)


def test_torch_has_its_gradients_and_may_return_tensors():
    import torch

    def descend(problem, rng):
        h = torch.tensor(CHIPS, requires_grad=True)
        h.abs().sum().backward()
        assert h.grad is not None
        return torch.tensor(CODES), h.conj().conj()

    assert np.allclose(design(PROBLEM.replace(snrl_db=1), descend).design.filters, CHIPS)


def test_filters_are_matched_if_left_out_and_else_held_to_the_loss():
    lossy = PROBLEM.replace(snrl_db=0.5)
    assert np.allclose(made_of(CODES, lossy).filters, CHIPS)
    h = made_of((CODES, CHIPS + 3), lossy).filters
    losses = np.abs((h.conj() * CHIPS).sum(1)) ** 2 / (16 * (np.abs(h) ** 2).sum(1))
    assert -10 * np.log10(losses) == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (CODES.T, r"shape \(16, 2\), and the problem needs \(M, N\) = \(2, 16\); transpose"),
        (CODES[0], r"shape \(16,\)"),
        (CODES + 1, r"codes\[0, 0\] = 4 is off the alphabet"),
        (CODES - 1, "= -1 is off the alphabet"),
        (CODES * np.pi / 2, "off the alphabet"),
        (CHIPS * np.exp(0.01j), "off the alphabet"),
        (CODES * np.nan, "codes hold NaN"),
        ((CODES, CHIPS * np.nan), "filters hold NaN"),
        ((CODES, CHIPS[:, 1:]), r"filters have the shape \(2, 15\)"),
        ((CODES, CHIPS * [[1], [0]]), "all zeros"),
        (None, "None is not"),
        ({"codes": CODES}, "this dict is not"),
        ([[0, 1], [0]], "this list is not"),
    ],
)
def test_a_wrong_design_names_its_yield_or_the_function_that_returned_it(value, cause):
    def returns(problem, rng):
        return value

    def yields(problem, rng):
        yield CODES
        yield value

    def delegates(problem, rng):
        yield from yields(problem, rng)

    def catches(problem, rng):
        try:
            yield value
        except Exception:
            yield CODES

    def gives_up(problem, rng):
        with suppress(Exception):
            yield value

    at_def, at_yield = returns.__code__.co_firstlineno, yields.__code__.co_firstlineno + 2
    lines = {returns: at_def, yields: at_yield, delegates: at_yield}
    for function, line in (lines | dict.fromkeys([catches, gives_up], r"\d+")).items():
        with pytest.raises(InputError, match=rf"{cause}.*\(test_own_methods.py, line {line}\)$"):
            design(PROBLEM, function)


def test_an_exception_names_the_users_deepest_line_and_keeps_its_traceback():
    def invert():
        return np.linalg.inv(np.zeros((2, 2)))

    line = inspect.getsourcelines(invert)[1] + 1
    with pytest.raises(InputError, match=rf"^LinAlgError: Singular.*, line {line}\)$") as caught:
        design(PROBLEM, lambda problem, rng: invert())
    assert isinstance(caught.value.__cause__, np.linalg.LinAlgError)
    with pytest.raises(InputError, match="ended without a design"):
        design(PROBLEM, lambda problem, rng: iter([]))


def test_the_best_yield_counts_and_each_better_one_is_on_the_curve():
    def guess(problem, rng):
        codes = np.zeros((2, 16), int)
        for _ in range(60):
            codes[:] = rng.integers(4, size=(2, 16))
            yield codes
        codes[:] = 0

    levels = [peak_db(codes) for codes in guess(PROBLEM, np.random.default_rng(3))]
    result = design(PROBLEM, guess, seed=3)
    assert peak_db(result.design.codes) == pytest.approx(min(levels))
    best = np.minimum.accumulate(levels)
    assert result.history.wpsl_db == pytest.approx(best[result.history.iteration - 1])
    assert len(set(result.history.wpsl_db.round(6))) == len(set(best.round(6))) > 2
    assert (result.iterations, result.stop_reason) == (60, "complete")


@pytest.fixture
def fake_time(monkeypatch):
    """Time passes only where a test adds to it, and ranking a design takes a second."""
    now, rank_key = [0.0], solver.rank_key

    def slowly(*arguments):
        now[0] += 1
        return rank_key(*arguments)

    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    monkeypatch.setattr(solver, "rank_key", slowly)
    return now


def test_a_limit_ends_an_endless_method_and_ranking_is_off_its_clock(fake_time):
    good = design(PROBLEM, lambda problem, rng: (rng.integers(4, size=(2, 16)) for _ in range(9)))
    closed, fake_time[0] = [], 0.0

    def endless(problem, rng):
        try:
            for step in count(1):
                fake_time[0] += 1 / 64
                yield good.design.codes if step == 640 else np.full((2, 16), step % 4)
        finally:
            closed.append(step)

    result = design(PROBLEM, endless, time_limit=10)
    assert (result.stop_reason, result.seconds, closed) == ("time_limit", 10, [640])
    assert result.scores.wpsl_db == good.scores.wpsl_db
    assert fake_time[0] < 25  # and not the 650 s that ranking them all would take


def test_a_listener_can_stop_it_part_of_the_way_to_its_limit(fake_time):
    def endless(problem, rng):
        while True:
            fake_time[0] += 1
            yield CODES

    result = design(PROBLEM, endless, time_limit=100, on_progress=lambda now: now.fraction >= 0.5)
    assert (result.stop_reason, result.seconds) == ("stopped", 50)
    assert result.scores.wpsl_db == pytest.approx(peak_db(CODES))


def test_keyword_defaults_are_typed_options():
    got = {}

    def typed(
        problem,
        rng,
        maxIter=3,
        rate: float = 1,
        *,
        window="Hann",
        mode: Literal["Fast", "none"] = "Fast",
        greedy=False,
        extra=None,
        doppler_samples="many",
        limit=math.inf,
        pick=min,
    ):
        got.update(locals())
        return CODES

    options = {"MAXITER": "1e2", "rate": "0.5", "window": "007", "mode": "none", "greedy": "True"}
    result = design(PROBLEM, typed, options=options | {"extra": "Path/X"})
    wanted = {"maxIter": 100, "rate": 0.5, "window": "007", "mode": "none", "greedy": True}
    assert result.options == wanted | {"extra": "Path/X", "doppler_samples": "many"}
    assert got.items() >= (result.options | {"limit": math.inf, "pick": min}).items()
    for name, value in {"maxIter": 1.5, "rate": "x", "mode": "slow", "greedy": 7, "no": 1}.items():
        with pytest.raises(InputError, match=f"^{name}: "):
            design(PROBLEM, typed, options={name: value})


def test_a_method_that_wants_a_gpu_is_told_its_device():
    @method(gpu=True)
    def graphic(problem, rng, device):
        assert device == "cpu"
        return CODES

    assert get_method(graphic).prefers_gpu
    assert design(PROBLEM, graphic, device="cpu").options == {}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("def broken(:\n", r"SyntaxError.*\(my.py, line 4\)"),
        ("import not_there\n", r"No module named 'not_there'; install it.*\(my.py, line 4\)"),
        ("raise SystemExit(3)\n", r"SystemExit: 3 \(my.py, line 4\)"),
        ("def plain(problem, rng): ...\n", "my.py has no method; put @sqngd.method"),
        (GUESS + GUESS.replace("guess", "other"), "guess, other; name one, like my.py:guess"),
        (GUESS.replace("guess", "zadoffchu"), r"zadoff_chu is a built-in.*\(my.py, line 4\)"),
        (GUESS.replace("rng)", "rng, steps)"), "needs a default.*steps"),
        (GUESS.replace(", rng)", ")"), r"called as f\(problem, rng\)"),
        (GUESS.replace("rng)", "rng, t=1, T=2)"), "but for letter case"),
        (GUESS.replace("rng)", "rng, copy=True)"), "cannot be called copy"),
        (GUESS.replace("@method", "@method('a/b')"), "cannot name a method"),
        ("from sqngd_engine.methods import get_method\nget_method(__file__)\n", "__main__"),
        ("#" * 2**20, "too large"),
        ("\0", "save it as UTF-8"),
    ],
    ids=range(14),
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "my.py").write_text(FILE + text)
    with pytest.raises(InputError, match=cause):
        get_method(tmp_path / "my.py")


def test_an_edit_is_a_new_version_and_another_editor_is_none(tmp_path):
    def version(text, encoding="utf-8", newline="\n"):
        (tmp_path / "my.py").write_text(text, encoding, newline=newline)
        return design(PROBLEM, f"{tmp_path}/my.py").design.origin["source_hash"]

    text = f"{FILE}{GUESS}# é\n"
    first = version(text)
    assert {version(text, "utf-8-sig", "\r\n"), version(text[:-1], "utf-16", "\r")} == {first}
    assert version(text.replace("(4,", "(2,")) != first
    assert "guess" not in method_names()


def test_modules_beside_the_file_belong_to_its_version(tmp_path):
    body = "def fill(problem, rng):\n    from beside import K\n    return np.full((2, 16), K())\n"
    (tmp_path / "my.py").write_text(FILE + body)
    versions = []
    for value in ("1", "2", "1 / 0"):
        (tmp_path / "beside.py").write_text(f"def K():\n    return {value}\n")
        versions.append(get_method(f"{tmp_path}/my.py:fill"))
    (tmp_path / "beside.py").unlink()
    assert len({one.source.hash for one in versions}) == 3
    assert [design(PROBLEM, one).design.codes[0, 0] for one in versions[:2]] == [1, 2]
    with pytest.raises(InputError, match=r"ZeroDivisionError.*\(beside.py, line 2\)"):
        design(PROBLEM, versions[2])


def test_numba_caches_each_version_apart_and_needs_no_file(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    (tmp_path / "my.py").write_text(
        f"{FILE}import numba\n@numba.njit(cache=True)\ndef one():\n    return 1\n"
        "@method\ndef fill(problem, rng):\n    return np.full((2, 16), one())\n"
    )
    source = read_source(tmp_path / "my.py")
    (tmp_path / "my.py").unlink()
    assert (design(PROBLEM, method_from("fill", source)).design.codes == 1).all()
    assert not (tmp_path / "__pycache__").exists()
