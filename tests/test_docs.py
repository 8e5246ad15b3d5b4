"""The manual's links lead somewhere, its specs are valid, and its commands run."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from pipeline.cli.app import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# These install, serve until stopped, need a cluster, or take many minutes.
NOT_RUN = re.compile(
    r"^(make|git|cd|pip|\.|python benchmarks/\S+|sqngd ui|sqngd sweep paper)( |$)|--address"
)
OWN_TESTS = {"launching.md", "questions.md"}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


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


def test_every_sweep_spec_is_accepted(tmp_path):
    specs = [
        text
        for page in PAGES
        for text in blocks(page, "yaml")
        if "grid:" in text and "search:" not in text
    ]
    assert len(specs) >= 4
    for text in specs:
        (tmp_path / "spec.yaml").write_text(text)
        assert main(["sweep", str(tmp_path / "spec.yaml"), "--dry-run"]) == 0, text


@pytest.mark.slow
def test_every_command_and_python_example_runs(tmp_path):
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    }
    commands = [["sqngd", "sweep", "quick", "--out", "results"]]  # as `make demo` does
    for page in (page for page in PAGES if page.name not in OWN_TESTS):
        lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
        commands += [["sh", "-c", line] for line in lines if not NOT_RUN.search(line)]
        commands += [[sys.executable, "-c", text] for text in blocks(page, "python")]
    for command in commands:
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, (command, done.stderr)
