import json

from pipeline.cli.flags import AsJson, ResultsFolder


def command(folder: ResultsFolder, as_json: AsJson = False) -> None:
    """Show the done, failed and missing trials, also while a sweep runs."""
    from rich.console import Console

    from pipeline.sweep.status import status

    found = status(folder)
    if as_json:
        print(json.dumps(found))
    else:
        found.show(Console())
