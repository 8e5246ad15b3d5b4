"""Whatever is done to a valid file, it reads or is refused: no input ends in a traceback."""

import random
import re

import numpy as np
import pytest

import sqngd
from sqngd_engine import InputError
from tests.engine.reading import (
    test_instruments,
    test_source_files,
    test_state_tables,
    test_text_files,
)

TOKENS = [
    *"[]{}(),;:=|#%!\"'\\\n\t -+.@*0",
    *["nan", "inf", "1e999", "1e-999", "-0", "9" * 30, "1j", "0x", "0b1", "²", "٣", "\0", "null"],
    *["#if 1\n", "else\n", "code", "B = 4\n", "state", "tx1", "phase", "sep=", "1/0", "pi/0.0"],
]
FLAGS = [
    *[{}] * 8,
    *({"B": B} for B in (2, 4, 64)),
    *({"values": kind} for kind in ("indices", "hex", "octal", "iq", "bits", "degrees")),
    *({"layout": "columns"}, {"length": 8}, {"select": "2"}, {"variable": "code"}),
    *({"skip_rows": 1}, {"skip_columns": 1}, {"delimiter": ","}, {"filters": "matched"}),
]


def mutated(data, rng):
    """One to three changes, each to the bytes, the words or the lines."""
    for _ in range(rng.choice([1, 1, 2, 3])):
        pattern = rng.choice([rb"(?s).", rb"[\w.+-]+|[^\w.+-]+", rb"[^\n]*\n?"])
        parts = re.findall(pattern, data) or [b""]
        k, token = rng.randrange(len(parts)), rng.choice(TOKENS).encode()
        choices = [[], [token], [token, parts[k]], [rng.choice(parts)], [parts[k]] * 2]
        parts[k : k + 1] = rng.choice([*choices, [bytes([rng.randrange(256)])]])
        data = b"".join(rng.choice([parts] * 8 + [parts[: k + 1], parts[k:]]))
    return data


@pytest.fixture(scope="module")
def own_files(tmp_path_factory):
    folder, codes = tmp_path_factory.mktemp("own"), np.arange(24).reshape(2, 12) ** 2 // 3 % 4
    problem = sqngd.Problem(2, 12, 4, states=test_instruments.BOTH)
    for suffix in (".npz", ".csv", ".coe", ".h", ".sigmf"):
        sqngd.export(sqngd.Design(codes, 1j**codes, problem), folder / f"own{suffix}")
    np.save(folder / "a.npy", test_instruments.BOTH)
    np.savez(folder / "b.npz", codes=codes, filters=1j**codes, phase_deg=[0, 95, 174, 277])
    return [(path.name, path.read_bytes()) for path in sorted(folder.iterdir())]


def as_files(texts, suffix=""):
    return [(name + suffix, t if isinstance(t, bytes) else t.encode()) for name, t in texts.items()]


def failures(files, read, count, folder):
    """A fault in our own parsing of text would pass for damage, so that counts as a failure."""
    rng, found, readings = random.Random(count), [], 0
    for _ in range(count):
        name, data = rng.choice(files)
        (path := folder / name).write_bytes(data := mutated(data, rng))
        try:
            read(path, rng)
            readings += 1
        except InputError as error:
            ours = path.suffix not in (".npz", ".npy", ".sigmf", ".s2p") and "own" not in name
            found += [(str(error), data)] * (ours and "damaged or cut short" in str(error))
        except Exception as error:
            found.append((f"{name}: {error!r}", data))
    assert readings > count / 20
    return found


SIZES = pytest.mark.parametrize("count", [250, pytest.param(12_000, marks=pytest.mark.slow)])
pytestmark = pytest.mark.filterwarnings("ignore::sqngd_engine.errors.InputWarning")


@SIZES
def test_codes(tmp_path, own_files, count):
    def read(path, rng):
        found = sqngd.read(path, **rng.choice(FLAGS))
        assert np.allclose(np.abs(found.x), 1) and np.isfinite(found.design.filters).all()

    sources = test_source_files.SETS | test_source_files.ONE | test_source_files.MIXED
    files = as_files(sources) + as_files(test_text_files.DRESSED, ".txt") + own_files * 3
    assert not failures(files, read, count, tmp_path)


@SIZES
def test_calibration_tables(tmp_path, own_files, count):
    def read(path, rng):
        B = 8 if path.name.endswith(".8.csv") else 4
        names = rng.choice([""] * 6 + [":phase=2", ":gain_db=1:real=2:imag=3"])
        path = path.parent if path.suffix == ".s2p" else path
        assert np.isfinite(
            sqngd.Problem(2, 16, B, states=f"{path}{names}", carrier=1e10).states
        ).all()

    for k, s21 in enumerate(test_instruments.STATES):
        test_instruments.touchstone(tmp_path / "cal" / f"{k}.s2p", s21)
    files = as_files(test_state_tables.WITH_GAINS | test_state_tables.WITHOUT_GAINS, ".8.csv")
    files += as_files(test_instruments.FORMS) + own_files
    files += [("cal/2.s2p", (tmp_path / "cal/2.s2p").read_bytes())] * 3
    assert not failures(files, read, count, tmp_path)


def test_what_the_long_run_found(own_files, read_file):
    for text, flags in (("x =+", {"length": 8}), ("0,3,-2e30,1", {"values": "indices"})):
        with pytest.raises(InputError, match=r"chips|too large"):
            read_file("a.txt", text, **flags)
    for filters in (None, "matched"):
        with pytest.raises(InputError, match="for fewer codes"):
            read_file("a.npz", dict(own_files)["own.npz"], layout="columns", filters=filters)
