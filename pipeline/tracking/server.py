"""MLflow's own server and UI, in this process and on loopback only."""

import errno
import logging
import os
import socket
import sqlite3
import sys
import warnings
from collections.abc import Awaitable, Callable
from contextlib import closing
from pathlib import Path
from typing import Any

from pipeline.store import read_results
from pipeline.tracking.destination import quiet_mlflow
from pipeline.tracking.runs import EXPERIMENT_TAG
from pipeline.tracking.views import opening_page
from sqngd_engine import InputError

HOST, USUAL_PORT, OPENING_PATH = "127.0.0.1", 5000, "/results"


def listen(port: int | None) -> socket.socket:
    """A listening socket. Without a port: MLflow's usual one, or any that is free."""
    try:
        return socket.create_server((HOST, USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return listen(0)
        why = "is in use" if error.errno == errno.EADDRINUSE else f"is closed ({error.strerror})"
        raise InputError(f"{port} {why}; choose another, or leave it out", "--port") from None


def opening_page_of(folder: Path, database_file: Path) -> str:
    """It leads to the trials or, if the last of them belongs to a study, to the studies."""
    with closing(sqlite3.connect(database_file)) as database:
        statement = "SELECT experiment_id FROM experiment_tags WHERE key = ?"
        found = database.execute(statement, (EXPERIMENT_TAG,)).fetchone()
    tuned = read_results(folder)["study"].tail(1).notna().any()
    return opening_page(found[0] if found else 0, "studies" if tuned else "trials")


def _fronted(mlflow_app: Any, opening: str) -> Callable[..., Awaitable[None]]:
    """Add the opening page, and leave out MLflow's assistant, which looks for local AI services."""
    from starlette.responses import HTMLResponse, JSONResponse

    async def app(scope: dict[str, Any], receive: Any, send: Any) -> None:
        answer = mlflow_app
        if scope["path"] == OPENING_PATH:
            answer = HTMLResponse(opening)
        elif "/mlflow/assistant/" in scope["path"]:
            answer = JSONResponse({"detail": "sqngd ui runs without the assistant"}, 404)
        await answer(scope, receive, send)

    return app


def serve(
    database_uri: str,
    artifacts: Path,
    listener: socket.socket,
    on_ready: Callable[[], None],
    opening: str = "",
) -> None:
    """Serve until a signal comes. `mlflow server` would start several processes for the same."""
    quiet_mlflow()
    # This is how `mlflow server` configures its workers. They are read as the server is imported.
    os.environ.update(
        {
            "_MLFLOW_SERVER_FILE_STORE": database_uri,
            "_MLFLOW_SERVER_REGISTRY_STORE": database_uri,
            "_MLFLOW_SERVER_ARTIFACT_ROOT": "mlflow-artifacts:/",
            "_MLFLOW_SERVER_ARTIFACT_DESTINATION": artifacts.as_uri(),
            "_MLFLOW_SERVER_SERVE_ARTIFACTS": "true",
            # Parts for language models, which would start workers and reach for the network.
            "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
            "MLFLOW_ENABLE_AI_GATEWAY": "false",
            "MLFLOW_MODEL_CATALOG_URI": "",
        }
    )
    warnings.filterwarnings("ignore", message=".*deprecated")  # MLflow's own, about its libraries
    import uvicorn
    from mlflow.exceptions import MlflowException
    from mlflow.server.fastapi_app import app
    from mlflow.server.handlers import initialize_backend_stores

    logging.getLogger("mlflow").setLevel(logging.ERROR)
    try:
        initialize_backend_stores(database_uri, database_uri, "mlflow-artifacts:/")
    except MlflowException as error:
        raise InputError(
            f"MLflow cannot open {database_uri}: {error.message} "
            "Or delete that file, and it is built again from the results"
        ) from None
    on_ready()
    # MLflow's start-up hook tidies up Docker containers, which is none of this command's business.
    config = uvicorn.Config(
        _fronted(app, opening), lifespan="off", log_level="error", timeout_graceful_shutdown=3
    )
    uvicorn.Server(config).run([listener])


if __name__ == "__main__":
    with listen(int(sys.argv[3])) as bound:
        serve(sys.argv[1], Path(sys.argv[2]).absolute(), bound, lambda: print("ready", flush=True))
