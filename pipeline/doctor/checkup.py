"""The call `doctor`. Unlike the checks themselves, it can be imported before Ray is."""

from typing import TYPE_CHECKING

from rich.console import Console

from pipeline.runner.options import ClusterOptions
from pipeline.runner.session import import_ray
from pipeline.terminal.consoles import Printed, log_console
from sqngd_engine.interface.advice import advising
from sqngd_engine.interface.values import real_number

if TYPE_CHECKING:
    from pipeline.doctor.checks import Finding


class Checkup(Printed, list["Finding"]):
    """A finding for each node, with its `versions`, `devices`, `faults` and `warnings`."""

    @property
    def faults(self) -> list[str]:
        """Those of all nodes. Each would spoil or stop trials."""
        return [fault for finding in self for fault in finding.faults]

    def show(self, console: Console) -> None:
        from pipeline.doctor.checks import show_findings

        show_findings(self, console)


@advising
def doctor(address: str | None = None, *, timeout: float = 180) -> Checkup:
    """Check each node's versions and devices, and time its GPUs. A fault raises nothing.

    Args:
        address: A running Ray cluster, as "auto" or "HOST:PORT". By default Ray starts here.
        timeout: How many seconds the nodes may take.
    """
    address = ClusterOptions(address).address
    timeout = real_number("timeout", timeout, 1, 86_400)
    import_ray()
    from pipeline.doctor.checks import examine_cluster

    return Checkup(examine_cluster(address, timeout, log_console()))
