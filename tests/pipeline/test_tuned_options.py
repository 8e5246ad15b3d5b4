"""A spec that takes its options from a study, with `from:`."""

import json
import shutil
from pathlib import Path

import pytest

from pipeline.spec import read_spec
from sqngd_engine import InputError

RELEASED = Path(__file__).parents[1] / "released"
GRID = {"M": 2, "N": 64, "B": 8, "snrl_db": 0.5}


@pytest.fixture
def tuned(tmp_path):
    """The released study, as if it had proved a gain. It fixed iterations=5 and r_n=auto."""
    home = shutil.copytree(RELEASED / "format_2/tuning/study", tmp_path / "tuned/tuning/study")
    outcome = json.loads((home / "outcome.json").read_text()) | {"best": {"epsilon": 0.798}}
    (home / "outcome.json").write_text(json.dumps(outcome))
    return home


def ids(options, method="sqngd"):
    spec = {"grid": GRID | {"method": method}, "options": {method: options}}
    return [trial.id for trial in read_spec(spec).trials]


@pytest.mark.parametrize("part", ["", "best.yaml", "../.."])
def test_it_gives_the_trials_that_typing_the_options_would(tuned, part):
    typed = {"iterations": 5, "r_n": "auto", "epsilon": 0.798}
    assert ids({"from": str(tuned / part)}) == ids(typed)
    longer = {"iterations": [50, 60]}
    assert ids({"from": str(tuned / part)} | longer) == ids(typed | longer)


def test_a_path_starts_at_the_spec_and_a_flag_can_give_it(tuned, tmp_path):
    grids = [GRID, GRID | {"options": {"sqngd": {"From": "tuned"}}}]
    (tmp_path / "s.yaml").write_text(json.dumps({"grid": grids}))
    assert [one.options["epsilon"] for one in read_spec(tmp_path / "s.yaml").trials] == [0.1, 0.798]
    [trial] = read_spec({"grid": GRID}, overrides=[f"options.sqngd.from={tuned}"]).trials
    assert trial.options["epsilon"] == 0.798


def test_a_finalist_that_an_earlier_release_never_proved_is_not_taken():
    lucky = str(RELEASED / "format_1_studies/tuning/lucky")
    assert ids({"from": lucky}, "mmcd") == ids({}, "mmcd")


@pytest.mark.parametrize(
    ("place", "message"),
    [
        ("absent", "holds no study"),
        ("format_1_studies", "holds 2 studies; give the folder of one"),
        ("format_1_studies/tuning/killed", "has not finished"),
        ("format_1_studies/tuning/lucky", "that study tuned mmcd"),
    ],
)
def test_what_gives_no_options_is_refused(place, message):
    with pytest.raises(InputError, match=rf"options\.sqngd\.from: .*{message}"):
        ids({"from": str(RELEASED / place)})
