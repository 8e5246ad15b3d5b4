"""`from:` among a method's options, which takes the values that a tuning study chose."""

from typing import Any

from pipeline.spec.document import Entry
from pipeline.spec.text import compose, read_text
from pipeline.store.study_files import BEST_SPEC, STATE, STUDIES
from pipeline.store.study_outcome import UNFINISHED, read_outcome
from sqngd_engine.running.contract import Method

FROM = "from"  # a keyword of Python, so no method has an option of that name


def tuned_options(method: Method, entry: Entry) -> dict[str, Any]:
    """The study's fixed options and its best ones.

    `entry` names the study's folder, a file in it, or a results folder that has just one study.
    """
    path = entry.path()
    home = path.parent if path.is_file() else path
    homes = [it.parent for it in sorted([*home.glob(STATE), *home.glob(f"{STUDIES}/*/{STATE}")])]
    if len(homes) != 1:
        found = f"{len(homes)} studies" if homes else "no study"
        example = homes[0] if homes else f"results/{STUDIES}/NAME"
        raise entry.refusal(f"{path} holds {found}; give the folder of one, such as {example}")
    with entry.blamed():
        outcome = read_outcome(homes[0])
        if "best" not in outcome:
            raise entry.refusal(f"it has no options yet. {outcome.get('verdict', UNFINISHED)}")
        if (tuned := outcome.get("method")) != method.name:
            raise entry.refusal(f"that study tuned {tuned}; put `{FROM}:` under that method")
        spec = Entry(compose(read_text(homes[0] / BEST_SPEC), BEST_SPEC), "", BEST_SPEC)
    by_method = spec.mapping(required=["options"])["options"].mapping().values()
    given = [it for one in by_method for it in one.mapping().items()]
    text = method.options.takes_text
    fixed = {name: value.text() if text(name) else value.plain() for name, value in given}
    return fixed | {name.lower(): value for name, value in outcome["best"].items()}
