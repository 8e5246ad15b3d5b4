"""The main job with every dependency at its stated minimum, and on the newest Ray and MLflow.

The installs need a package index. The oldest torch is a CUDA build, which takes 7 GB of disk.
"""

import json
import os
import re
import signal
import site
import subprocess
import sys
import tomllib
import venv
from pathlib import Path
from urllib.request import Request, urlopen

import pandas as pd
import pytest
from packaging.requirements import Requirement

from tests.pipeline import bowl
from tests.pipeline.stand_ins import PLUG_INS

ROOT = Path(__file__).parents[1]
SWEEP = {
    "grid": {"M": 2, "N": 16, "B": 4, "method": "plain"},
    "options": {"plain": {"act": ["work", "crash_once", "hang"]}},
    "kill_after": 10,
}
STUDY = {"grid": bowl.GRID, "search": bowl.SEARCH, "candidates": 8, "fresh_seeds": 2}
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
REQUIRED = [*PROJECT["dependencies"], *PROJECT["optional-dependencies"]["postgresql"]]
COMMANDS = [
    "--help",
    "design -M 2 -N 32 -B 4 --snrl-db 0.5 --delay 6 --filter-bits 8 --out d.npz",
    "evaluate d.npz --plot d.png --states states --carrier 10GHz",
    *(f"export d.npz --out d.{ending}" for ending in ("mat", "sigmf", "coe")),
    *(f"evaluate d.{ending}" for ending in ("mat", "sigmf", "coe")),
    "sweep quick --out quick --set grid.N=64",
    "query quick --medians",
    "merge quick --out merged",
    "drop merged --where seed==0 --yes",
]


def test_each_dependency_states_its_minimum_unless_another_decides_it():
    unbounded = [Requirement(text).name for text in REQUIRED if ">=" not in text]
    assert unbounded == ["llvmlite", "starlette"]


def install(end, folder):
    """The oldest are installed whole. The newest borrow the rest from this environment."""
    venv.create(folder)
    python, (packages,) = folder / "bin" / "python", folder.glob("lib/*/site-packages")
    if end == "oldest":
        (packages / "borrowed.pth").write_text(str(ROOT))
        pinned = [text.replace(">=", "==") for text in REQUIRED]
        command = [
            sys.executable,
            "-m",
            "uv",
            "pip",
            "install",
            "--system-certs",
            "-p",
            python,
            *pinned,
        ]
    else:
        (packages / "borrowed.pth").write_text("\n".join([str(ROOT), *site.getsitepackages()]))
        wanted = [text for text in REQUIRED if Requirement(text).name in ("ray", "mlflow")]
        command = [python, "-m", "pip", "install", "--upgrade", *wanted]
    subprocess.run([*command, "--quiet"], check=True)
    return python


def trials_shown(address):
    query = {"experiment_ids": ["1"], "filter": "tags.kind = 'trial'"}
    headers = {"Content-Type": "application/json"}
    request = Request(f"{address}/api/2.0/mlflow/runs/search", json.dumps(query).encode(), headers)
    return json.load(urlopen(request, timeout=300))["runs"]


@pytest.mark.slow
@pytest.mark.parametrize("end", ["oldest", "newest"])
def test_the_commands_a_sweep_a_study_a_sync_and_the_ui(end, tmp_path):
    python = install(end, tmp_path / "env")
    (tmp_path / "sweep.yaml").write_text(json.dumps(SWEEP))
    (tmp_path / "study.yaml").write_text(json.dumps(STUDY))
    plug_ins = {"SQNGD_METHODS": f"{PLUG_INS},{bowl.PLUG_IN}", "SQNGD_TEST_SIGNALS": str(tmp_path)}
    settings = os.environ | plug_ins | {"NUMBA_CACHE_DIR": str(tmp_path / "numba")}
    place = {"cwd": tmp_path, "env": settings, "text": True}

    def sqngd(words, status=0):
        command = [ROOT / ".ci" / "offline", python, "-m", "pipeline", *words.split()]
        done = subprocess.run(command, capture_output=True, **place)
        assert done.returncode == status, done.stdout + done.stderr
        assert "MLflow" not in done.stderr and "Traceback" not in done.stderr
        return done.stdout

    (tmp_path / "states").mkdir()
    for k in range(4):
        sweep = "".join(f"{ghz} 0 0 1 {90 * k + k % 2} 0 0 0 0\n" for ghz in (9, 10, 11))
        (tmp_path / "states" / f"state{k}.s2p").write_text(f"# GHz S MA R 50\n{sweep}")
    for words in COMMANDS if end == "oldest" else ():
        sqngd(words)
    sqngd("sweep sweep.yaml --out out", status=1)
    results = pd.read_parquet(tmp_path / "out" / "results.parquet").set_index("variant")
    assert results.status.to_dict() == {"": "ok", "act=crash_once": "ok", "act=hang": "failed"}
    if end == "oldest":
        ray = json.loads(results.versions[""])["ray"].removesuffix(".0")
        assert f"ray[default,tune]>={ray},<3" in REQUIRED
    assert "Winner" in sqngd("tune study.yaml --out out")
    count = len(pd.read_parquet(tmp_path / "out" / "results.parquet"))
    assert f"Trials: {count}. Runs created: 0" in sqngd("sync out")
    assert f"Trials: {count}." in sqngd("sync out --mlflow-uri sqlite:///other.db")

    command = [python, "-m", "pipeline", "ui", "out", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **place) as ui:
        try:
            address = re.search(r"http://[\d.:]+", ui.stdout.readline())[0]
            assert b"static/js/main" in urlopen(address, timeout=300).read()
            runs = trials_shown(address)
            finished = next(run["info"] for run in runs if run["info"]["status"] == "FINISHED")
            link = f"{address}/get-artifact?run_uuid={finished['run_id']}&path=design.npz"
            assert len(runs) == count and urlopen(link).read().startswith(b"PK")
        finally:
            ui.send_signal(signal.SIGTERM)
            said = ui.communicate(timeout=120)[1]
    assert ui.returncode == 143 and "temporary copy" not in said, said
    with pytest.raises(OSError):
        urlopen(address)
