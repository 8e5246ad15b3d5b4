"""MLflow's own server and UI, on loopback only."""

import errno
import logging
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Awaitable, Callable
from contextlib import chdir, suppress
from pathlib import Path
from typing import Any

from pipeline.store import read_results
from pipeline.tracking.destination import quiet_mlflow
from pipeline.tracking.runs import EXPERIMENT_TAG, TrackingError
from pipeline.tracking.views import opening_page
from sqngd_engine import InputError

HOST, USUAL_PORT, OPENING_PATH = "127.0.0.1", 5000, "/results"
# Parts for language models, which would start workers and reach for the network.
_LEFT_OUT = {
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    "MLFLOW_ENABLE_AI_GATEWAY": "false",
    "MLFLOW_MODEL_CATALOG_URI": "",
}


def listen(port: int | None) -> socket.socket:
    """A listening socket. Without a port: MLflow's usual one, or any that is free."""
    try:
        return socket.create_server((HOST, USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return listen(0)
        why = "is in use" if error.errno == errno.EADDRINUSE else f"is closed ({error.strerror})"
        raise InputError(f"{port} {why}; choose another, or leave it out", "--port") from None


def opening_view(folder: Path, database_uri: str) -> str:
    """The UI's path to the trials or, if the last of them belongs to a study, to the studies.

    Raises TrackingError if this release of MLflow cannot read the database.
    """
    quiet_mlflow()
    os.environ.update(_LEFT_OUT)
    from mlflow import MlflowClient

    logging.getLogger("mlflow").setLevel(logging.ERROR)
    try:
        with tempfile.TemporaryDirectory(prefix="sqngd-") as scratch, chdir(scratch):
            client = MlflowClient(database_uri)  # some releases make a folder where they stand
            ours = client.search_experiments(filter_string=f"tags.`{EXPERIMENT_TAG}` LIKE '%'")
            experiment = ours[0].experiment_id if ours else "0"
            client.search_runs([experiment], max_results=1)
    except Exception as error:  # MLflow lets the errors of its drivers through.
        cause = " ".join(str(error).split())[:200]
        raise TrackingError(f"MLflow cannot read {database_uri}: {cause}") from error
    tuned = read_results(folder)["study"].tail(1).notna().any()
    return f"/#/experiments/{experiment}/runs?viewStateShareKey={'studies' if tuned else 'trials'}"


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
    on_ready: Callable[[str], None],
    view: str = "/",
) -> None:
    """Serve until a signal comes. `on_ready` is given the address that leads to `view`."""
    quiet_mlflow()
    os.environ.update(_LEFT_OUT)
    port = listener.getsockname()[1]
    if (app := _app_in_this_process(database_uri, artifacts)) is None:
        listener.close()
        address = f"http://{HOST}:{port}{view.partition('?')[0]}"
        _run_mlflow_server(database_uri, artifacts, port, lambda: on_ready(address))
        return
    import uvicorn

    on_ready(f"http://{HOST}:{port}{OPENING_PATH}")
    # MLflow's start-up hook tidies up Docker containers, which is none of this command's business.
    fronted = _fronted(app, opening_page(view))
    config = uvicorn.Config(fronted, lifespan="off", log_level="error", timeout_graceful_shutdown=3)
    uvicorn.Server(config).run([listener])


def _app_in_this_process(database_uri: str, artifacts: Path) -> Any:
    """A short cut, which spares several processes. None on a release that is laid out otherwise."""
    # This is how `mlflow server` configures its workers. They are read as the server is imported.
    settings = {
        "_MLFLOW_SERVER_FILE_STORE": database_uri,
        "_MLFLOW_SERVER_REGISTRY_STORE": database_uri,
        "_MLFLOW_SERVER_ARTIFACT_ROOT": "mlflow-artifacts:/",
        "_MLFLOW_SERVER_ARTIFACT_DESTINATION": artifacts.as_uri(),
        "_MLFLOW_SERVER_SERVE_ARTIFACTS": "true",
    }
    os.environ.update(settings)
    warnings.filterwarnings("ignore", message=".*deprecated")  # MLflow's own, about its libraries
    with suppress(ImportError, TypeError):
        from mlflow import server
        from mlflow.server.fastapi_app import app
        from mlflow.server.handlers import initialize_backend_stores

        if settings.keys() <= {name for name in vars(server).values() if isinstance(name, str)}:
            logging.getLogger("mlflow").setLevel(logging.ERROR)
            initialize_backend_stores(database_uri, database_uri, "mlflow-artifacts:/")
            return app
    for name in settings:
        del os.environ[name]
    return None


def _run_mlflow_server(
    database_uri: str, artifacts: Path, port: int, on_ready: Callable[[], None]
) -> None:
    command = [sys.executable, "-P", "-m", "mlflow", "server", "--workers=1"]
    command += [f"--host={HOST}", f"--port={port}", f"--backend-store-uri={database_uri}"]
    command += [f"--artifacts-destination={artifacts.as_uri()}"]
    with tempfile.TemporaryDirectory(prefix="sqngd-") as scratch:
        log = Path(scratch, "log")
        with log.open("wb") as sink:
            server = subprocess.Popen(
                command, cwd=scratch, stdout=sink, stderr=sink, start_new_session=True
            )
        try:
            while server.poll() is None:
                with suppress(ConnectionRefusedError), socket.create_connection((HOST, port)):
                    on_ready()
                    break
                time.sleep(0.2)
            server.wait()
        finally:
            with suppress(ProcessLookupError):
                os.killpg(server.pid, signal.SIGKILL)
            server.wait()
        last_words = log.read_text(errors="replace").strip()[-300:]
    raise InputError(f"MLflow's server has ended: {last_words}")
