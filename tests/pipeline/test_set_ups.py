"""Ordinary surroundings: a closed pipe, a notebook's backend, a read-only install, uv, Ray jobs."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from pipeline.cli.app import main
from pipeline.runner import ClusterOptions, session
from pipeline.runner.options import JOB_VARIABLE
from pipeline.store import read_results
from sqngd_engine.disk.caches import user_cache
from tests.pipeline.sweep_process import ROOT, SQNGD

INLINE = "module://matplotlib_inline.backend_inline"
# Every file system is read-only but for the folder "$0", as in Apptainer.
READ_ONLY = """
    mount --bind "$0" "$0"; cd "$0"
    for folder in "$1" "$HOME"; do mount --bind -o ro "$folder" "$folder"; done
    shift; exec "$@"
"""


def write_spec(folder, method="random"):
    (folder / "spec.yaml").write_text(f"grid: {{M: 2, N: 16, B: 4, method: {method}}}")


def check_swept(folder):
    assert read_results(folder / "out").status.tolist() == ["ok"]
    assert (folder / "out" / "report" / "index.html").exists()


@pytest.mark.slow
def test_a_sweep_outlives_the_reader_of_its_output_and_ignores_a_notebooks_backend(tmp_path):
    write_spec(tmp_path)
    script = '"$@" sweep spec.yaml --out out 2>&1 | head -1; exit "${PIPESTATUS[0]}"'
    settings = os.environ | {"MPLBACKEND": INLINE, "PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        ["bash", "-c", script, "-", *SQNGD], cwd=tmp_path, env=settings, capture_output=True
    )
    assert (done.returncode, done.stdout.count(b"\n")) == (0, 1)
    check_swept(tmp_path)


def test_a_backend_that_works_stays_chosen():
    script = (
        "import dashboards, matplotlib, os\n"
        "print(matplotlib.get_backend(), os.environ['MPLBACKEND'])"
    )
    settings = os.environ | {"MPLBACKEND": "svg"}
    said = subprocess.check_output([sys.executable, "-c", script], env=settings, cwd=ROOT)
    assert said.split() == [b"svg", b"svg"]


def test_the_cache_moves_out_of_a_home_that_takes_none_but_never_to_an_open_folder(
    tmp_path, monkeypatch
):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file" / "cache"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    private = user_cache()
    assert private.parent == tmp_path and private.stat().st_mode & 0o777 == 0o700
    private.chmod(0o777)
    assert user_cache() is None


@pytest.mark.slow
def test_a_read_only_install_and_home_run_a_sweep_and_compile_once(tmp_path):
    isolate = ["unshare", "--map-root-user", "--mount"]
    if subprocess.run([*isolate, "true"], capture_output=True).returncode:
        pytest.skip("needs a mount namespace")
    install, home, work = (tmp_path / name for name in ("install", "home", "work"))
    for package in ("sqngd", "sqngd_engine", "pipeline", "dashboards"):
        shutil.copytree(ROOT / package, install / package, ignore=lambda *_: ["__pycache__"])
    home.mkdir()
    (work / "tmp").mkdir(parents=True)
    write_spec(work, "mmcd")
    settings = {"PATH": os.environ["PATH"], "HOME": home, "TMPDIR": work / "tmp"}
    command = [*isolate, "sh", "-ec", READ_ONLY, work, install, *SQNGD]
    done = subprocess.run(
        [*command, "sweep", "spec.yaml", "--out", "out"],
        env=settings | {"PYTHONPATH": install},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and "MLflow" not in done.stderr, done.stderr
    check_swept(work)
    assert list(work.glob("tmp/sqngd-cache-*/numba/*/*.nbi")) and not list(install.rglob("*.nbi"))


@pytest.mark.slow
@pytest.mark.parametrize("project", [False, True])
def test_a_sweep_runs_under_uv(tmp_path, project):
    uv = shutil.which("uv", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    if uv is None:
        pytest.skip("needs uv")
    write_spec(tmp_path)
    if project:
        (tmp_path / "pyproject.toml").write_text('[project]\nname = "mine"\nversion = "1"\n')
    flags = ["--offline", "--active", "--no-sync"] if project else ["--offline"]
    done = subprocess.run(
        [uv, "run", *flags, "sqngd", "sweep", "spec.yaml", "--out", "out"],
        cwd=tmp_path,
        env=os.environ | {"VIRTUAL_ENV": sys.prefix},
        capture_output=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stderr
    check_swept(tmp_path)


def test_a_ray_job_uses_its_cluster_and_keeps_results_out_of_its_cache(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.setenv(JOB_VARIABLE, "{}")
    assert (ClusterOptions().address, ClusterOptions("local").address) == ("auto", None)
    copy = tmp_path / "runtime_resources" / "working_dir_files" / "_ray_pkg_1"
    copy.mkdir(parents=True)
    monkeypatch.chdir(copy)
    for command, preset in (("sweep", "quick"), ("tune", "tune-quick")):
        assert main([command, preset, "--out", "results"]) == 2
        assert "give an absolute path" in capsys.readouterr().err
    assert not list(copy.iterdir())


def test_ray_gets_only_the_cards_that_work_and_a_refusal_names_the_cause(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(session, "GPU_DRIVERS", [tmp_path])
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    [cause] = session._try_cards.__wrapped__()
    monkeypatch.setattr(session, "_try_cards", lambda: [cause])
    spec = tmp_path / "spec.yaml"
    spec.write_text("grid: {M: 2, N: 16, B: 4}\nresources: {sqngd: {gpu: 1}}")
    assert main(["sweep", spec, "--out", tmp_path / "out"]) == 2
    assert "torch" in cause and cause in capsys.readouterr().err

    monkeypatch.setattr(session, "_try_cards", lambda: [None, cause, None])
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4,5,7")
    assert session.local_node().gpus == 2
    assert session._hiding_faulty_cards() == {"CUDA_VISIBLE_DEVICES": "4,7"}
