"""Repeating the same operations on a card as one CUDA graph, which takes one launch for all."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

import torch
from torch import Tensor

# How far a replay may land from the plain operations, over how far those moved a tensor. Rounding
# stays well under this, and a learning rate that was frozen into the graph well over it.
TOLERANCE = 0.01


class Replay:
    """Call it with the same `work` each time. On a card it replays that from the third call on.

    `work` must never wait for the device. It must take whatever changes between calls from tensors
    that stay in place, and hand on its results in the tensors of `state`.

    The first call runs `work` and then records it. The second runs both the recording and `work`
    from the same state, and keeps the result of `work`. If recording fails or the two differ, every
    later call runs `work`, and `fault` says why.

    It keeps no reference to `work`. The owner then forms no cycle, and frees the graph's memory
    for the card's other workers as soon as its run ends.
    """

    # Of this process. torch may keep the memory of a recording that broke off, so none follows one.
    _has_warned = False
    _lasting_fault: str | None = None

    def __init__(self, state: Sequence[Tensor], device: str) -> None:
        self._state, self._device = state, device
        self._graph: Any = None
        self.fault = Replay._lasting_fault
        self._stage = "record" if has_graphs(device) and not self.fault else "plain"

    @property
    def in_use(self) -> bool:
        return self._stage == "replay"

    def __call__(self, work: Callable[[], None]) -> None:
        if self._stage == "replay":
            self._graph.replay()
        elif self._stage == "plain":
            work()
        elif self._stage == "record":
            self._record(work)
        else:
            self._compare(work)

    def _record(self, work: Callable[[], None]) -> None:
        stream, usual = _recording_stream(self._device), torch.cuda.current_stream(self._device)
        stream.wait_stream(usual)
        # Leaving this block brings the usual stream back even if the recording broke off.
        with torch.cuda.stream(stream):
            work()  # FFT plans and cuBLAS's workspace must exist before the recording
            try:
                self._graph = torch.cuda.CUDAGraph()
                # Only this thread is held to a recording's rules: a Ray worker has others.
                with torch.cuda.graph(
                    self._graph, stream=stream, capture_error_mode="thread_local"
                ):
                    work()
                self._stage = "compare"
            except RuntimeError as error:
                self._give_up(f"it could not be recorded ({_first_line(error)})")
                if not isinstance(error, torch.cuda.OutOfMemoryError):  # other workers may free it
                    Replay._lasting_fault = self.fault
        usual.wait_stream(stream)

    def _compare(self, work: Callable[[], None]) -> None:
        before, replayed = [part.clone() for part in self._state], None
        with suppress(RuntimeError):
            self._graph.replay()
            replayed = [part.clone() for part in self._state]
        for part, earlier in zip(self._state, before, strict=True):
            part.copy_(earlier)
        work()
        if replayed is None:
            self._give_up("its first replay failed")
        elif all(map(_agree, replayed, self._state, before)):
            self._stage = "replay"
        else:
            self._give_up("its first replay differed from the plain operations")

    def _give_up(self, fault: str) -> None:
        self._stage, self._graph, self.fault = "plain", None, fault
        if not Replay._has_warned:
            Replay._has_warned = True
            logging.getLogger("sqngd").warning(
                "warning: training runs without its CUDA graph, which only makes it slower, as %s",
                fault,
            )


def has_graphs(device: str) -> bool:
    return device.startswith("cuda")


@cache
def _recording_stream(device: str) -> Any:
    """One for the process, as cuBLAS keeps a workspace for each stream that it has met."""
    return torch.cuda.Stream(device)


def _agree(replayed: Tensor, plain: Tensor, before: Tensor) -> bool:
    return bool((replayed - plain).abs().sum() <= TOLERANCE * (plain - before).abs().sum())


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0][:200]
