"""The manual's links lead somewhere, its specs are valid, and its commands run."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from pipeline import query_results
from pipeline.cli.app import main
from tests.cluster.hosts import Host, Network, can_make_hosts

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# These install, serve until stopped, need a cluster, or take many minutes.
NOT_RUN = re.compile(
    r"^(make|git|cd|pip|\.|python benchmarks/\S+|sqngd ui|sqngd sweep paper)( |$)|--address"
)
OWN_TESTS = {"launching.md", "questions.md"}


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in {
                re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles
            }


def test_the_readme_lists_every_page():
    assert [
        page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text()
    ] == []


def test_every_sweep_spec_is_accepted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    specs = []
    for language, text in (block for page in PAGES for block in blocks(page)):
        save_if_named(text, tmp_path)
        specs += [text] * (language == "yaml" and "grid:" in text and "search:" not in text)
    assert len(specs) >= 4
    for text in specs:
        (tmp_path / "spec.yaml").write_text(text)
        assert main(["sweep", "spec.yaml", "--dry-run"]) == 0, text


def save_if_named(text, folder):
    """A block that begins with a file's name, as a comment, is that file."""
    if named := re.match(r"# ([\w-]+\.(py|yaml))\n", text):
        (folder / named[1]).write_text(text)
    return bool(named)


def run(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, (command, done.stderr)
    return done


def follow(page, folder, hosts=None):
    """Do what the page says, in its order. `ssh` and `scp` reach the `hosts`."""
    printed = ""
    for language, text in blocks(page):
        if save_if_named(text, folder):
            continue
        if language == "python":
            run([sys.executable, "-c", text], folder)
        for line in text.replace("\\\n", " ").splitlines() if language == "sh" else ():
            if line.startswith("ssh "):
                _, name, command = line.split(maxsplit=2)
                printed += hosts[name].run("sh", "-c", command).check()
            elif line.startswith("scp "):
                copy = re.sub(r"(\w+):", lambda host: f"{hosts[host[1]].disk}/", line[1:])
                run(["sh", "-c", copy], folder)
            elif not NOT_RUN.search(line):
                done = run(["sh", "-c", line], folder)
                printed += done.stderr + done.stdout
    return printed


@pytest.mark.slow
def test_every_command_and_python_example_of_the_reference_runs(tmp_path):
    run(["sqngd", "sweep", "quick", "--out", "results"], tmp_path)  # as `make demo` does
    for page in PAGES:
        if page.name not in OWN_TESTS and not page.name.startswith("tutorial"):
            follow(page, tmp_path)


@pytest.mark.slow
def test_the_pmcw_tutorial_ends_in_files_that_hold_its_level(tmp_path):
    page = ROOT / "docs" / "tutorial-pmcw.md"
    printed = follow(page, tmp_path)
    [shown] = (text for language, text in blocks(page) if language == "text")
    for line in shown.splitlines():  # Levels may differ on another kind of processor.
        assert re.sub(r" +-[\d.]+$", "", line) in printed
    first, *_, last, fft, _ = map(float, re.findall(r"\(WPSL\) +(\S+)", printed))
    assert len(list(tmp_path.glob("fir_[ri][em]_[0-3].coe"))) == 8
    assert fft < -53 and (tmp_path / "spectra.mem").exists()
    assert first < -54 and last == pytest.approx(first, abs=0.5)


@pytest.mark.slow
def test_the_method_tutorial_gives_an_interval(tmp_path):
    assert "95% interval" in follow(ROOT / "docs" / "tutorial-method.md", tmp_path)


@pytest.mark.slow
def test_the_cluster_tutorial_pools_three_seeds(tmp_path):
    if not can_make_hosts():
        pytest.skip("needs network namespaces, iproute2 and root")
    (laptop := tmp_path / "laptop").mkdir()
    with Network(tmp_path, ["head", "worker"]) as network:
        hosts = {name: Host(network, name) for name in network.addresses}
        follow(ROOT / "docs" / "tutorial-cluster.md", laptop, hosts)
    results = query_results(laptop / "sizes")
    assert results.groupby(["N", "B"]).size().tolist() == [3] * 20
    assert {"head", "worker"} <= set(results["host"]) and (laptop / "chosen.mat").exists()
