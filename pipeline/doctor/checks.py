"""Checking every node before a long run: its code, its libraries, and a kernel on each device."""

import time
from dataclasses import dataclass, field
from functools import partial
from threading import Event
from typing import Any

import ray
from rich.console import Console
from rich.padding import Padding
from rich.table import Table

from pipeline.doctor.step_times import SIZES, describe_graph, time_steps
from pipeline.runner.lifeline import ClusterLostError
from pipeline.runner.nodes import (
    NODE_LABEL,
    PORTS_ADVICE,
    SLOW_ANSWER_SECONDS,
    code_fault,
    live_nodes,
    node_name,
)
from pipeline.runner.placement import Demand, Node
from pipeline.runner.session import is_embedded, local_card_faults, ray_session
from pipeline.runner.versions import LIBRARIES, versions
from pipeline.terminal.consoles import plain_table, say
from pipeline.terminal.counts import counted
from sqngd_engine.running.devices import card_count, card_fault, hardware_name

LARGEST_ERROR = 1e-4  # relative to the CPU's double-precision answer


@dataclass
class Finding:
    """A fault would spoil or stop trials on the node; a warning only changes their last digits."""

    node: Node
    versions: dict[str, str] = field(default_factory=dict)
    memory_bytes: int | None = None
    devices: list[dict[str, Any]] = field(default_factory=list)
    steps: list[dict[str, Any]] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def examine_cluster(address: str | None, timeout: float, log: Console) -> list[Finding]:
    unused = filter(None, local_card_faults()) if is_embedded(address) else ()
    try:
        with ray_session(address) as session:
            halted = Event()
            findings = session.lifeline.attend(partial(_examine, timeout, log, halted), halted.set)
    except ClusterLostError as lost:
        raise ClusterLostError(f"the cluster is lost: {lost}; start Ray again") from None
    for fault in dict.fromkeys(unused):
        findings[0].warnings.append(f"has a GPU that goes unused, as {fault}")
    return findings


def _examine(timeout: float, log: Console, halted: Event) -> list[Finding]:
    asked = {node: _ask(node) for node in live_nodes()}
    waiting, began, told = list(asked.values()), time.monotonic(), False
    while waiting and not halted.is_set() and time.monotonic() < began + timeout:
        waiting = ray.wait(waiting, num_returns=len(waiting), timeout=1)[1]
        if waiting and not told and time.monotonic() > began + SLOW_ANSWER_SECONDS:
            names = ", ".join(node_name(node) for node in asked if asked[node] in waiting)
            say(log, f"Waiting for {names}. GPUs take a minute; if it lasts, {PORTS_ADVICE}")
            told = True
    findings = []
    for node, answer in asked.items():
        if answer in waiting:
            ray.cancel(answer, force=True)
            held = ", and that no other job holds its GPUs" * bool(node.gpus)
            fault = f"gave no answer in {timeout:g} s; {PORTS_ADVICE}{held}"
            findings.append(Finding(node, faults=[fault]))
            continue
        try:
            findings.append(judge(node, ray.get(answer), versions()))
        except ray.exceptions.RayError as error:
            cause = str(error).strip().rpartition("\n")[2][:200]
            findings.append(Finding(node, faults=[f"crashed ({type(error).__name__}: {cause})"]))
    return findings


def judge(node: Node, answer: dict[str, Any], ours: dict[str, str]) -> Finding:
    theirs = answer["versions"]
    finding = Finding(node, theirs, answer.get("memory_bytes"), answer.get("devices", []))
    finding.steps = answer.get("steps", [])
    if fault := code_fault(theirs, ours):
        finding.faults.append(f"{fault}; install the same sqngd on every node")
    if "error" in theirs:
        return finding
    for name in LIBRARIES:
        # CPU and CUDA builds of one release differ only after the plus sign.
        if theirs.get(name, "").partition("+")[0] != ours[name].partition("+")[0]:
            finding.warnings.append(f"has {name} {theirs.get(name)}; the driver has {ours[name]}")
    for device in finding.devices:
        if "failure" in device:
            finding.faults.append(f"fails on {device['device']}: {device['failure']}")
        elif not device["error"] <= LARGEST_ERROR:
            finding.faults.append(
                f"computes wrongly on {device['device']}: the error is {device['error']:.1e}, "
                f"and at most {LARGEST_ERROR:.0e} is sound"
            )
    usable = sum(device["device"] != "cpu" for device in finding.devices)
    if usable < node.gpus:
        finding.faults.append(
            f"offers {counted(round(node.gpus), 'GPU')} to Ray, but torch lists {usable}: "
            f"{answer.get('why_no_more')}"
        )
    if node.gpus > node.cpus:
        finding.warnings.append("has fewer cores than GPUs, and each trial takes one by default")
    return finding


def show_findings(findings: list[Finding], console: Console) -> None:
    for finding in findings:
        node = finding.node
        memory = f", {finding.memory_bytes / 2**30:.0f} GiB" if finding.memory_bytes else ""
        say(console, f"{node_name(node)}: {Demand(node.cpus, node.gpus)}{memory}", "bold")
        if "code" in finding.versions:
            say(console, "  " + ", ".join(" ".join(pair) for pair in finding.versions.items()))
        for device in finding.devices:
            if "error" in device:
                name = f"{device['device']} ({device['hardware']})"
                say(console, f"  {name}: kernel error {device['error']:.1e}")
            if "graph" in device:
                say(console, f"    CUDA graph: {device['graph']}")
        if finding.steps:
            console.print(Padding(_steps_table(finding.steps), (0, 2), expand=False))
        for warning in finding.warnings:
            say(console, f"  warning: it {warning}", "yellow")
        for fault in finding.faults:
            say(console, f"  fault: it {fault}", "red")
    faulty = sum(bool(finding.faults) for finding in findings)
    verdict = f"{faulty} with faults" if faulty else "no faults"
    style = "red" if faulty else "green"
    say(console, f"{counted(len(findings), 'node')} checked, {verdict}", style)


def _steps_table(steps: list[dict[str, Any]]) -> Table:
    cards = [device for device in steps[0]["seconds"] if device != "cpu"]
    rows = []
    for timing in steps:
        problem, seconds = SIZES[timing["size"]], timing["seconds"]
        cells = [f"{1e3 * value:.3g} ms" if value else "" for value in seconds.values()]
        for column, card in enumerate(cards, start=1):
            if seconds["cpu"] and seconds[card]:
                cells[column] += f", {seconds['cpu'] / seconds[card]:.1f}× the speed"
        rows.append([timing["method"], f"M={problem.M} N={problem.N}", *cells])
    return plain_table(["a step of", "on", "one core", *cards], rows)


def examine_here(gpus: int) -> dict[str, Any]:
    """This node's answer, where Ray says that it has so many GPUs."""
    import psutil

    from sqngd_engine.kernels.selfcheck import check_device

    cards = card_count() if gpus else 0
    faults = {"cpu": None} | {f"cuda:{index}": card_fault(index) for index in range(cards)}
    devices: list[dict[str, Any]] = []
    for device, fault in faults.items():
        outcome: dict[str, Any] = {"failure": fault}
        if fault is None:
            try:
                outcome = {"hardware": hardware_name(device), "error": check_device(device)}
                if device != "cpu" and outcome["error"] <= LARGEST_ERROR:
                    outcome["graph"] = describe_graph(device)
            except Exception as error:
                outcome = {"failure": f"{type(error).__name__}: {error}"}
        devices.append({"device": device} | outcome)
    sound = [it["device"] for it in devices if it.get("error", 1) <= LARGEST_ERROR]
    return {
        "versions": versions(),
        "memory_bytes": psutil.virtual_memory().total,
        "devices": devices,
        "why_no_more": card_fault(cards) if cards < gpus else None,
        "steps": time_steps(sound) if len(sound) > 1 and "cpu" in sound else [],
    }


def _ask(node: Node) -> Any:
    gpus = round(node.gpus)

    def examine() -> dict[str, Any]:  # sent by value, so that it runs where sqngd is missing
        try:
            import torch  # noqa: F401

            from pipeline.doctor.checks import examine_here
        except Exception as error:
            return {"versions": {"error": f"{type(error).__name__}: {error}"}}
        return examine_here(gpus)

    placed = {"num_cpus": 0, "num_gpus": node.gpus, "label_selector": {NODE_LABEL: node.id}}
    return ray.remote(max_calls=1, max_retries=0, **placed)(examine).remote()
