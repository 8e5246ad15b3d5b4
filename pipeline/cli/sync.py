"""`sqngd sync`."""

from pipeline.cli.flags import MlflowUri, ResultsFolder


def command(folder: ResultsFolder, mlflow_uri: MlflowUri = None) -> None:
    """Rebuild or catch up an MLflow store from the results. Running it twice changes nothing."""
    from pipeline.tracking.syncing import sync

    report = sync(folder, mlflow_uri)
    if not report.trials:
        print(f"{folder} holds no results yet.")
        return
    print(
        f"The experiment {report.experiment!r} at {report.uri} is up to date. "
        f"Trials: {report.trials:,}. Runs created: {report.created:,}, updated: {report.updated:,}."
    )
