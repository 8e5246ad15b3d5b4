"""Where trials run, and how many at once."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from sqngd_engine.disk.files import as_path
from sqngd_engine.errors import InputError
from sqngd_engine.interface.values import whole_number

JOB_VARIABLE = "RAY_JOB_CONFIG_JSON_ENV_VAR"  # which Ray sets for the command of a job
_ADDRESS = re.compile(r"(?P<host>[\w.-]+|\[[\da-fA-F:]+\]):(?P<port>\d{1,5})", re.ASCII)


@dataclass(frozen=True)
class ClusterOptions:
    """Without an `address`, Ray starts here on loopback, unless this is a job on a Ray cluster."""

    address: str | None = None
    wait_for_nodes: bool = False
    max_concurrent: int | None = None

    def __post_init__(self) -> None:
        if self.max_concurrent is not None:
            whole_number("--max-concurrent", self.max_concurrent, 1, 10**6)
        if self.address == "local":
            object.__setattr__(self, "address", None)
        elif self.address is None and JOB_VARIABLE in os.environ:
            object.__setattr__(self, "address", "auto")
        if self.address not in (None, "auto"):
            host_and_port(str(self.address))
        if self.wait_for_nodes and self.address is None:
            raise InputError(
                "no node can join the Ray that starts on this machine; add --address",
                "--wait-for-nodes",
            )


def results_folder(out: object) -> Path:
    """A job with `--working-dir` starts in a copy of that folder, which Ray deletes in time."""
    if out is None:
        raise InputError("missing; name the results folder, like --out results", "--out")
    path = as_path(out, "out")
    folder = path.resolve()
    if "/runtime_resources/working_dir_files/" in folder.as_posix():
        raise InputError(
            f"{folder} lies in Ray's cache of the job's files, where the results would be lost; "
            f"give an absolute path on the cluster, such as {Path.home() / 'results'}",
            "--out",
        )
    return path


def host_and_port(address: str) -> tuple[str, int]:
    parts = _ADDRESS.fullmatch(address)
    if parts is None or not 0 < int(parts["port"]) < 65536:
        raise InputError(
            f"{address!r} is not the address of a Ray head; run this command on a node of the "
            "cluster, or send it there with `ray job submit`, and give auto or HOST:PORT, such as "
            "head:6379",
            "--address",
        )
    return parts["host"].strip("[]"), int(parts["port"])
