"""Whatever has happened to numba's cache, a loop gives its result, and the cache works again."""

import importlib.util
import json
import os
import resource
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numba
import numpy as np
import pytest

from pipeline.store import read_results
from sqngd_engine import InputError, Problem, design
from sqngd_engine.methods.custom import loading

ROOT = Path(__file__).parents[2]
MARK = 0x1122334455667788  # A constant that can be found in the machine code.
LOOPS = f"""
from sqngd_engine.kernels.jit import compiled

@compiled
def inner(k):
    return k ^ {MARK}

@compiled
def outer(k):
    return inner(k) + 1
"""
DAMAGES = {
    "empty": lambda data: b"",
    "cut": lambda data: data[: len(data) // 2],
    "zeros": lambda data: bytes(len(data)),
    "other code": lambda data: data.replace(MARK.to_bytes(8, "little"), b"garbled!"),
}


@pytest.fixture(autouse=True)
def cache_in_the_tests_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    numba.config.reload_config()
    yield
    monkeypatch.undo()
    numba.config.reload_config()


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Import the loops afresh, as a new process would."""

    def load(text=LOOPS, name="loops"):
        path = tmp_path / f"{name}.py"
        if not path.exists() or path.read_text() != text:
            path.write_text(text)
        module = importlib.util.module_from_spec(importlib.util.spec_from_file_location(name, path))
        monkeypatch.setitem(sys.modules, name, module)
        exec(compile(text, path, "exec"), vars(module))
        return module

    return load


def spoil(folder, pattern, damage):
    before = {path: path.read_bytes() for path in folder.rglob(pattern)}
    for path, data in before.items():
        path.write_bytes(DAMAGES[damage](data))
    assert any(path.read_bytes() != data for path, data in before.items())


@contextmanager
def room_for(size):
    """No file can grow beyond this, as on a disk that is nearly full."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


def test_damaged_files_are_compiled_again_and_then_loaded(load, tmp_path):
    assert load().outer(0) == MARK + 1
    indexes = [("*.nbi", "empty"), ("*.nbi", "zeros"), ("*.crc", "empty")]
    for files, damage in [*indexes, ("*.nbc", "cut"), ("*.nbc", "other code")]:
        long_lived = load()  # as on a worker that started before the damage
        spoil(tmp_path, files, damage)
        assert long_lived.outer(0) == MARK + 1 and long_lived.outer.stats.cache_misses
        later = load()
        assert later.outer(0) == MARK + 1 and later.outer.stats.cache_hits


def test_an_index_that_names_a_class_since_renamed_is_replaced(load):
    text = "import collections\nOld = collections.namedtuple('Old', 'k')\n" + LOOPS
    text = text.replace("inner(k) + 1", "k[0]")
    for name in ("Old", "New"):
        loops = load(text.replace("Old", name))
        assert loops.outer(getattr(loops, name)(7)) == 7


@pytest.mark.parametrize("room", [0, 2000])
def test_a_full_disk_stops_nothing_and_leaves_no_older_code_in_use(load, room):
    """With a little room, numba saves the new index, beside the data of the earlier text."""
    assert load().outer(0) == MARK + 1
    edited = LOOPS.replace("+ 1", "+ 20")
    loops = load(edited)
    with room_for(room):
        found = loops.outer(0)
    assert found == load(edited).outer(0) == MARK + 20


@pytest.mark.parametrize(
    ("signature", "spoilt"),
    [("", ("*.nbi", "empty")), ('"i8(i8)", ', ("*.nbc", "other code")), ("", ("my.py", "cut"))],
)
def test_the_cache_of_a_methods_file_heals(tmp_path, signature, spoilt):
    (tmp_path / "my.py").write_text(
        f"import numba, numpy as np\n@numba.njit({signature}cache=True)\n"
        f"def marked(k):\n    return k ^ {MARK}\n"
        f"def fill(problem, rng):\n    assert marked(0) == {MARK}\n"
        "    return np.full((1, 8), len(marked.stats.cache_hits))\n"
    )

    def was_loaded():
        loading.method_in.cache_clear()
        loading._run.cache_clear()
        return design(Problem(M=1, N=8, B=2), f"{tmp_path}/my.py:fill").design.codes.all()

    assert not was_loaded()
    spoil(tmp_path / "cache", *spoilt)
    was_loaded()
    assert was_loaded()


def test_the_cache_of_another_file_of_the_users_heals(load, tmp_path):
    text = f"import numba\n@numba.njit(cache=True)\ndef marked(k):\n    return k ^ {MARK}\n"

    def fill(problem, rng):
        assert sys.modules["mine"].marked(0) == MARK
        return np.zeros((1, 8), int)

    for _ in range(2):
        load(text, "mine")
        design(Problem(M=1, N=8, B=2), fill)
        spoil(tmp_path, "*.nbi", "empty")


def test_a_cache_that_is_first_met_within_the_method_fails_once_and_says_why(load, tmp_path):
    text = 'import numba\n@numba.njit("i8(i8)", cache=True)\ndef same(k):\n    return k\n'

    def fill(problem, rng):
        return np.full((1, 8), load(text, "late").same(1))

    load(text, "late")
    spoil(tmp_path, "*.nbi", "empty")
    with pytest.raises(InputError, match="cache was damaged and is now cleared"):
        design(Problem(M=1, N=8, B=2), fill)
    assert design(Problem(M=1, N=8, B=2), fill).design.codes.all()


@pytest.mark.parametrize("has_temporary", [True, False])
def test_with_no_usual_place_to_write_the_loops_still_run(
    load, tmp_path, monkeypatch, has_temporary
):
    (blocked := tmp_path / "__pycache__").touch()
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(blocked / "cache"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path if has_temporary else blocked))
    assert load().outer(0) == MARK + 1
    assert any(tmp_path.rglob("*.nbi")) == has_temporary


def test_our_loops_compile_when_numba_is_switched_off_and_the_users_do_not(load, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    loops = load(LOOPS.replace("+ 1", "+ (k, 1).index(1)"))  # numba compiles `index` from Python
    assert loops.outer(0) == MARK + 1 and loops.outer.signatures
    assert numba.njit(spoil) is spoil


@pytest.mark.slow
def test_a_design_and_a_sweep_come_through_each_fault_with_the_same_level(tmp_path):
    (tmp_path / "s.yaml").write_text("grid: {M: 2, N: 32, B: 4, snrl_db: 0.5, method: mmcd}")

    def sqngd(words, **settings):
        command = [sys.executable, "-m", "sqngd", *words.split()]
        settings = os.environ | {"PYTHONPATH": str(ROOT)} | settings
        return subprocess.check_output(command, cwd=tmp_path, env=settings, text=True)

    command = "design -M 2 -N 32 -B 4 --snrl-db 0.5 --method mmcd --json"
    first = json.loads(sqngd(command, NUMBA_DISABLE_JIT="1"))["wpsl_db"]
    spoil(tmp_path / "cache", "*.nbi", "empty")
    assert json.loads(sqngd(command))["wpsl_db"] == first
    spoil(tmp_path / "cache", "*.nbc", "cut")
    sqngd("sweep s.yaml --out out")
    assert read_results(tmp_path / "out").wpsl_db.tolist() == [first]
