"""`import sqngd` is quick, explicit and typed, and has a call for whatever a command does."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest
from typer.main import get_command

import pipeline
import sqngd
import sqngd_engine
from pipeline.cli.app import build_app

ROOT = Path(__file__).parents[2]
RELEASED = {
    sqngd: """CodeSet Design Evaluation InputError InputWarning Problem Progress Result Scores
        StudyResult Zone design doctor drop evaluate export load_design merge method methods plot
        query_results read run_sweep status summarise sync tune ui write_report""",
    sqngd_engine: "Design InputError Problem Progress Result Scores Zone design evaluate",
    pipeline: "drop load_design merge query_results run_sweep summarise write_report",
}
CALLS = {
    "design": ["design", "Problem", "read"],
    "evaluate": ["evaluate", "read", "plot", "load_design"],
    "export": ["export", "read", "load_design"],
    "sweep": ["run_sweep"],
    "report": ["write_report"],
    "query": ["query_results"],
}
# What only a terminal needs, and flags that are an argument of another name or a call of their own.
OF_THE_SHELL = {"as_json", "form", "allow_failures", "yes"}
RENAMED = {"settings": "options", "source": "path", "trial": "trial_id", "plot": "design"}
ELSEWHERE = {("design", "out"), ("methods", "name")}  # Design.save, and methods()[name]


@pytest.mark.parametrize(("name", "command"), get_command(build_app()).commands.items())
def test_every_flag_of_every_command_is_an_argument_of_its_calls(name, command):
    calls = [getattr(sqngd, call) for call in CALLS.get(name, [name])]
    taken = {argument for call in calls for argument in inspect.signature(call).parameters}
    flags = {flag.name for flag in command.params if (name, flag.name) not in ELSEWHERE}
    assert {RENAMED.get(flag, flag) for flag in flags - OF_THE_SHELL} <= taken


@pytest.mark.parametrize("name", sqngd.__all__)
def test_every_export_is_documented_and_annotated(name):
    export = getattr(sqngd, name)
    assert export.__name__ == name and not export.__doc__.startswith(f"{name}(")
    if inspect.isfunction(export):
        signature = inspect.signature(export)
        kinds = [one.annotation for one in signature.parameters.values()]
        assert signature.empty not in [*kinds, signature.return_annotation]
        assert re.search(rf"\b{name}\b", (ROOT / "docs" / "python.md").read_text())


@pytest.mark.parametrize(
    ("package", "released"), RELEASED.items(), ids=["sqngd", "engine", "pipeline"]
)
def test_the_released_names_are_all_there_and_mean_the_same_in_each_package(package, released):
    imported = {}
    exec(f"from {package.__name__} import *", imported)
    for name in released.split():
        assert imported[name] is getattr(sqngd, name) and name in dir(package)
    assert not hasattr(package, "evalute")


@pytest.mark.slow
def test_a_type_checker_follows_each_name_and_refuses_a_wrong_one(tmp_path):
    lines = [f"reveal_type(sqngd.{name})" for name in [*sqngd.__all__, "evalute"]]
    (tmp_path / "program.py").write_text("\n".join(["import sqngd", *lines]))
    command = [sys.executable, "-m", "mypy", tmp_path / "program.py"]
    said = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    assert len(re.findall('Revealed type is "(def|Overload)', said)) == len(sqngd.__all__), said
    assert len(re.findall(r"program.py:\d+: error", said)) == 1 and 'no attribute "evalute"' in said


def test_the_import_loads_no_library():
    script = "import sys; had = {*sys.modules}; import sqngd; print(*{*sys.modules} - had)"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split()
    packages = {name.partition(".")[0] for name in loaded}
    assert packages - sys.stdlib_module_names == {"sqngd", "sqngd_engine"}
