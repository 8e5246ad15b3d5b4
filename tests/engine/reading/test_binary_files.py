"""NumPy, MATLAB and SigMF files, and the filters in them."""

import json
import pickle
import zipfile

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from sqngd_engine import Design, InputError, Problem
from sqngd_engine.calls.export import export
from sqngd_engine.calls.read import read_codes
from sqngd_engine.reading.questions import Reading

RANDOM = np.random.default_rng(0)
CODES = RANDOM.integers(4, size=(2, 40))
X = 1j**CODES
H = np.pad(X, ((0, 0), (2, 3))) + 0.1 * RANDOM.normal(size=(2, 45))
H *= np.sqrt(40) / np.linalg.norm(H, axis=1, keepdims=True)


def read(path, **flags):
    return read_codes(path, Reading(**flags))


def save_v73(path, **variables):
    """As MATLAB does: a 512-byte header, transposed matrices, and complex numbers as records."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            if isinstance(value, list):
                cells = [file.create_dataset(f"#refs#/{k}", data=v) for k, v in enumerate(value)]
                data, kind = np.array([[cell.ref] for cell in cells], h5py.ref_dtype), "cell"
            elif isinstance(value, str):
                data, kind = np.array([[ord(letter)] for letter in value], "u2"), "char"
            elif np.iscomplexobj(value):
                data, kind = (
                    np.rec.fromarrays([value.T.real, value.T.imag], names="real,imag"),
                    "double",
                )
            else:
                data, kind = np.atleast_2d(value).T.astype(float), "double"
            file.create_dataset(name, data=data).attrs["MATLAB_class"] = np.bytes_(kind)
    with open(path, "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


SAVERS = {
    "a.npz": lambda path, **variables: np.savez(path, **variables),
    "v5.mat": lambda path, **variables: savemat(path, variables),
    "v7.mat": lambda path, **variables: savemat(path, variables, do_compression=True),
    "v4.mat": lambda path, **variables: savemat(path, variables, format="4"),
    "v73.mat": save_v73,
}


@pytest.mark.parametrize("name", SAVERS)
def test_variables(tmp_path, name):
    path, save = tmp_path / name, SAVERS[name]
    save(path, waveform=X.T, fs=1e6, note="made on Monday")
    np.testing.assert_allclose(read(path).x, X, atol=1e-12)
    save(path, X=X.T, H=7 * H.T)
    np.testing.assert_allclose(read(path).filters, H)
    assert read(path, filters="matched").filters is None
    save(path, codes=CODES, B=16)
    np.testing.assert_allclose(read(path).x, np.exp(2j * np.pi * CODES / 16))
    save(path, a=X[:, :2], b=H, c=X)
    with pytest.raises(InputError, match=r"several variables, 'a' \(2 x 2\).*--variable"):
        read(path)
    np.testing.assert_allclose(read(path, variable="a", layout="rows").x, X[:, :2], atol=1e-12)
    np.testing.assert_allclose(read(path, variable="c", filters="b").filters, H)
    assert "--filters" in read(path, variable="c").warnings[0]
    save(path, codes=np.where(CODES == 3, np.nan, X))
    with pytest.raises(InputError, match="NaN"):
        read(path)


@pytest.mark.parametrize("name", SAVERS)
def test_a_file_cut_short_is_refused(tmp_path, name):
    path = tmp_path / name
    SAVERS[name](path, codes=X)
    whole = path.read_bytes()
    for length in (8, 30, len(whole) * 3 // 4):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError):
            read(path)


def test_a_file_that_crashes_scipys_reader_is_refused(tmp_path):
    path = tmp_path / "a.mat"
    savemat(path, {"x": CODES.astype(float)})
    damaged = bytearray(path.read_bytes())
    assert damaged[176] == 9  # the data's type, with which SciPy indexes a table unchecked
    damaged[176] = 0
    path.write_bytes(damaged)
    with pytest.raises(InputError, match="damaged or cut short"):
        read(path)


def test_matlab_structs_cells_and_strings(tmp_path):
    path, cells = tmp_path / "a.mat", np.empty(2, object)
    cells[:] = list(CODES)
    for variables in ({"radar": {"codes": CODES, "prf": [1, 2]}}, {"set": cells}):
        savemat(path, variables)
        assert (read(path).codes == CODES).all()
    save_v73(path, set=list(CODES))
    assert (read(path).codes == CODES).all()
    save_v73(path, barker="+++--+-")
    assert read(path).codes.tolist() == [[0, 0, 0, 1, 1, 0, 1]]


@pytest.mark.parametrize(
    "array",
    [
        CODES.astype("u1"),
        X.astype(">c8"),
        np.angle(X).astype("f4"),
        X.T[None],
        np.dstack([X.real, X.imag]),
    ],
)
def test_npy(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    assert (read((tmp_path / "a.npy").rename(tmp_path / "a.dat")).codes == CODES).all()


class LeavesATrace:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_pickles_are_refused_unopened(tmp_path):
    objects = np.array([LeavesATrace(tmp_path / "trace")])
    np.save(tmp_path / "a.npy", objects)
    np.savez(tmp_path / "a.npz", codes=objects)
    (tmp_path / "a.bin").write_bytes(pickle.dumps(objects))
    for name in ("a.npy", "a.npz", "a.bin"):
        with pytest.raises(InputError, match="pickle"):
            read(tmp_path / name)
    np.savez(tmp_path / "b.npz", codes=CODES, about=objects)
    assert (read(tmp_path / "b.npz").codes == CODES).all()
    assert not (tmp_path / "trace").exists()


def test_a_huge_array_is_refused_from_its_header(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive, archive.open("a.npy", "w") as stream:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(stream, header)
    with pytest.raises(InputError, match="the limit is"):
        read(tmp_path / "a.npz")


@pytest.mark.parametrize(
    ("form", "stored"), [("taps", H[:, ::-1].conj()), ("conjugates", H.conj())]
)
def test_filters_in_another_convention_are_noticed(tmp_path, form, stored):
    np.save(tmp_path / "codes.npy", X)
    np.savetxt(tmp_path / "h.csv", stored.T, delimiter=",")
    flags = {"filters": str(tmp_path / "h.csv")}
    with pytest.raises(InputError, match=f"pass --filters-as {form}"):
        read(tmp_path / "codes.npy", **flags)
    np.testing.assert_allclose(read(tmp_path / "codes.npy", **flags, filters_as=form).filters, H)


@pytest.mark.parametrize(("filters", "message"), [(H[:, :30], "40 or more"), (0 * H, "all zeros")])
def test_unfit_filters(tmp_path, filters, message):
    np.savez(tmp_path / "a.npz", codes=X, filters=filters)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.npz")


@pytest.mark.parametrize("way", ["channels", "annotations", "captures", "stream"])
def test_sigmf_from_elsewhere(tmp_path, way):
    samples = X.T if way == "channels" else X
    (1000 * np.dstack([samples.real, samples.imag])).round().astype("<i2").tofile(
        tmp_path / "a.sigmf-data"
    )
    about = {"core:datatype": "ci16_le", "core:version": "1.0.0"}
    meta = {"global": about, "captures": [{"core:sample_start": 0}], "annotations": []}
    if way == "channels":
        about["core:num_channels"] = 2
    elif way != "stream":
        meta[way] = [{"core:sample_start": 0}, {"core:sample_start": 40}]
    (tmp_path / "a.sigmf-meta").write_text(json.dumps(meta))
    assert (
        read(tmp_path / "a.sigmf-meta", length=40 if way == "stream" else None).codes == CODES
    ).all()
    (tmp_path / "a.sigmf-data").unlink()
    with pytest.raises(InputError, match="samples are missing"):
        read(tmp_path / "a.sigmf-meta")


def write_sigmf(path, samples, marks, **about):
    samples.astype("<c8").tofile(path.with_suffix(".sigmf-data"))
    about = {f"core:{key}": value for key, value in about.items()}
    meta = {
        "global": {"core:datatype": "cf32_le", "core:version": "1.2.0"} | about,
        "captures": [{"core:sample_start": about.get("core:offset", 0)}],
        "annotations": [{"core:sample_start": at, "core:sample_count": n} for at, n in marks],
    }
    path.write_text(json.dumps(meta))


def test_sigmf_counts_from_its_offset_and_may_mix_lengths(tmp_path):
    path = tmp_path / "a.sigmf-meta"
    write_sigmf(path, X.ravel(), [(8, 13), (48, 40)], offset=8)
    with pytest.raises(InputError, match="--select 2"):
        read(path)
    np.testing.assert_allclose(read(path, select="1").x, X[:1, :13], atol=1e-6)
    np.testing.assert_allclose(read(path, select="2").x, X[1:], atol=1e-6)
    write_sigmf(path, X.ravel(), [(48, 40)])
    with pytest.raises(InputError, match="marks samples 48 to 87"):
        read(path)


@pytest.mark.parametrize("dataset", ["a.sigmf-data", "a.bin"])
def test_sigmf_headers_are_no_samples(tmp_path, dataset):
    first, second = (code.astype("<c8").tobytes() for code in X)
    (tmp_path / dataset).write_bytes(b"sixteen letters." + first + b"five." + second + b"end")
    about = {"core:datatype": "cf32_le", "core:version": "1.2.0", "core:trailing_bytes": 3}
    about |= {"core:dataset": dataset} if dataset == "a.bin" else {}
    captures = [{"core:sample_start": n, "core:header_bytes": k} for n, k in ((0, 16), (40, 5))]
    meta = {"global": about, "captures": captures, "annotations": []}
    (tmp_path / "a.sigmf-meta").write_text(json.dumps(meta))
    assert (read(tmp_path / "a.sigmf-meta").codes == CODES).all()


@pytest.mark.parametrize("B", [8, 16, 64])
@pytest.mark.parametrize(
    ("datatype", "part", "zero", "size"),
    [("cu8", "u1", 127.5, 127), ("cu8", "u1", 128, 100), ("ci16_le", "<i2", 0, 2047)],
)
def test_sigmf_integers_lie_on_their_alphabet(tmp_path, datatype, part, zero, size, B):
    codes = np.random.default_rng(B).integers(B, size=200)
    chips = size * np.exp(2j * np.pi * codes / B)
    (chips.view(float) + zero).round().astype(part).tofile(tmp_path / "a.sigmf-data")
    about = {"core:datatype": datatype, "core:version": "1.2.0"}
    meta = {"global": about, "captures": [{"core:sample_start": 0}], "annotations": []}
    (tmp_path / "a.sigmf-meta").write_text(json.dumps(meta))
    found = read(tmp_path / "a.sigmf-meta")
    assert (found.B, found.codes.tolist()) == (B, [codes.tolist()])


def test_raw_samples(tmp_path):
    parts = np.c_[X[0].real, X[0].imag]
    files = {"a.cf32": parts.astype("<f4"), "a.cf64": parts, "a.cs16": (900 * parts).astype("<i2")}
    for name, stored in (files | {"a.bin": files["a.cf32"]}).items():
        stored.tofile(tmp_path / name)
        assert (read(tmp_path / name).codes == CODES[:1]).all()
    (1 - 2 * (CODES % 2)).astype("<f4").tofile(tmp_path / "signs.bin")
    with pytest.raises(InputError, match=r"\.cf32"):
        read(tmp_path / "signs.bin")


PARTS = np.dstack([H.real, H.imag])


@pytest.mark.parametrize(
    "stored",
    [
        PARTS,
        PARTS.ravel(),
        PARTS.reshape(2, -1),
        PARTS.reshape(2, -1).T,
        PARTS.transpose(1, 0, 2).reshape(-1, 4),
        np.c_[H.real, H.imag],
        np.r_[H.real, H.imag],
    ],
)
def test_filters_as_real_and_imaginary_parts(tmp_path, stored):
    np.savez(tmp_path / "a.npz", codes=X, filters=stored)
    np.testing.assert_allclose(read(tmp_path / "a.npz").filters, H)
    np.testing.assert_allclose(read(tmp_path / "a.npz", select="2").filters, H[1:])


def test_the_filters_of_other_codes_draw_a_warning(tmp_path):
    np.savez(tmp_path / "a.npz", codes=X, filters=H[::-1])
    assert "dB against their codes" in read(tmp_path / "a.npz").warnings[0]


def test_numbered_variables_and_cells_of_mixed_lengths(tmp_path):
    np.savez(tmp_path / "a.npz", code10=X[1], code9=X[0], fs=1e6)
    assert (read(tmp_path / "a.npz").codes == CODES).all()
    assert (read(tmp_path / "a.npz", variable="code10").codes == CODES[1:]).all()
    cells = np.empty(2, object)
    cells[:] = [X[0, :9], X[1]]
    save_v73(tmp_path / "a.mat", set=list(cells))
    assert (read(tmp_path / "a.mat", select="2").codes == CODES[1:]).all()


@pytest.mark.parametrize("bits", [6, 30])
@pytest.mark.parametrize("suffix", [".npz", ".mat", ".csv", ".sigmf", ".coe", ".h"])
def test_a_selection_keeps_its_integer_taps_and_its_states(tmp_path, suffix, bits):
    states = 1j ** np.arange(4) * [[1, 1.02, 0.97, 1], [0.95, 1, 1, 1.04]]
    problem = Problem(2, 40, 4, 1, filter_length=45, states=states, filter_bits=bits)
    integers = np.round(H * 2 ** (bits - 2))
    export(Design(CODES, integers, problem), tmp_path / f"a{suffix}")
    found = read(tmp_path / f"a{suffix}", select="2")
    assert (found.filters == integers[1:]).all()
    np.testing.assert_allclose(np.reshape(found.scored_on().states, 4), states[1])


def test_the_region_of_a_design_follows_its_range_until_a_delay_is_given(tmp_path):
    problem = Problem(2, 40, 4, chip_rate=1e9, range=5.8)
    assert problem.delay == problem.last_delay
    Design(CODES, X, problem).save(tmp_path / "a.npz")
    found = read(tmp_path / "a.npz")
    assert found.scored_on() == problem
    assert (found.scored_on(delay=3).delay, found.scored_on(delay=3).range) == (3, None)
