"""Read MLflow stores back through MLflow's own client, and serve them on loopback."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

from mlflow import MlflowClient
from mlflow.entities import ViewType

from pipeline.tracking.destination import sqlite_uri

ROOT = Path(__file__).parents[2]
SERVE = """
import pathlib, sys
from pipeline.tracking.server import listen, serve
uri, files, port = sys.argv[1:]
serve(uri, pathlib.Path(files), listen(int(port)), lambda _: print("ready", flush=True))
"""


def own_uri(folder):
    return sqlite_uri(folder / "mlflow.db")


def runs_in(uri, kind="trial", condition="", experiment="study", stages=ViewType.ACTIVE_ONLY):
    client = MlflowClient(uri)
    found = client.get_experiment_by_name(experiment)
    condition = f"tags.kind = '{kind}'" + (f" and {condition}" if condition else "")
    return list(client.search_runs([found.experiment_id], condition, stages)) if found else []


def trial_ids_in(uri, **which):
    return sorted(run.data.tags["trial_id"] for run in runs_in(uri, **which))


def ids_of(rows):
    return sorted(row["trial_id"] for row in rows)


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.1)
    return outcome


def start_python(*arguments, env=None, **options):
    env = os.environ | {"PYTHONPATH": str(ROOT)} | (env or {})
    command = [sys.executable, *map(str, arguments)]
    return subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True, **options)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Server:
    """A real MLflow server, which can be stopped and started again on the same port."""

    def __init__(self, folder):
        from pipeline.tracking.blank_database import create_database

        self.folder, self.port, self.process = folder, free_port(), None
        self.uri = f"http://127.0.0.1:{self.port}"
        create_database(folder / "mlflow.db")

    def start(self):
        if self.process is None:
            where = (own_uri(self.folder), self.folder / "files", self.port)
            self.process = start_python("-c", SERVE, *where)
            assert self.process.stdout.readline() == "ready\n"
        return self

    def stop(self):
        if self.process is not None:
            self.process.kill()
            self.process.communicate()
            self.process = None

    @contextmanager
    def frozen(self):
        """It accepts connections and answers none."""
        self.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)


@contextmanager
def rate_limited(server, refuses):
    """The address of a proxy that answers 429 where `refuses(path)`, and passes the rest on."""

    class Proxy(BaseHTTPRequestHandler):
        def answer(self):
            sent = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            status, body = 429, b"slow down"
            if not refuses(self.path):
                with closing(HTTPConnection("127.0.0.1", server.port)) as far:
                    far.request(self.command, self.path, sent, dict(self.headers))
                    reply = far.getresponse()
                    status, body = reply.status, reply.read()
            self.send_response_only(status)
            self.send_header("Retry-After", "1")
            self.end_headers()
            self.wfile.write(body)

        do_GET = do_POST = do_PUT = answer

    with HTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{proxy.server_port}"
        finally:
            proxy.shutdown()


@contextmanager
def relay_to(server, before_answer):
    """The address of a relay. `before_answer(request)` may sleep, or give True to hang up."""

    def pump(source, target, heard, is_answer):
        with suppress(OSError):
            while data := source.recv(65536):
                if not is_answer:
                    heard.append(data)
                elif heard:
                    request, heard[:] = b"".join(heard), []
                    if before_answer(request):
                        break
                target.sendall(data)
        with suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)
        source.close()

    def accept():
        with suppress(OSError):
            while True:
                near, heard = listener.accept()[0], []
                far = socket.create_connection(("127.0.0.1", server.port))
                for ends in ((near, far, heard, False), (far, near, heard, True)):
                    threading.Thread(target=pump, args=ends, daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, daemon=True).start()
        yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        listener.shutdown(socket.SHUT_RDWR)
