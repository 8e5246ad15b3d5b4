"""A CPU that acts like a card with CUDA graphs.

A recording keeps each operation with the very tensors and numbers that it was given, and changes
nothing. So, as on a card, a replay misses any new Python number and any tensor that was rebound.
"""

from contextlib import contextmanager, nullcontext
from unittest.mock import Mock

import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from sqngd_engine.kernels import replay
from sqngd_engine.kernels.backend import Backend


class Operations(TorchDispatchMode):
    """The names of the operations that run inside it, views aside."""

    def __init__(self):
        super().__init__()
        self.names = []

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        self.names += [] if operation.is_view else [operation.overloadpacket.__name__.rstrip("_")]
        return operation(*args, **kwargs or {})


class Graph(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.calls = []

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        if operation is torch.ops.aten._local_scalar_dense.default:
            raise RuntimeError("operation not permitted when stream is capturing")
        if operation._schema.is_mutable:
            self.calls.append((operation, args, kwargs, []))
            return kwargs.get("out", args[0])
        made = operation(*args, **kwargs)
        if not operation.is_view:
            self.calls.append((operation, args, kwargs, tree_leaves(made)))
        return made

    def replay(self):
        for operation, args, kwargs, places in self.calls:
            for place, value in zip(places, tree_leaves(operation(*args, **kwargs)), strict=False):
                place.copy_(value)


def act_as_a_card(monkeypatch):
    @contextmanager
    def recording(graph, stream, capture_error_mode):
        with graph:
            yield

    monkeypatch.setattr(Backend, "fused", False)
    monkeypatch.setattr(replay, "has_graphs", lambda device: True)
    monkeypatch.setattr(replay, "_recording_stream", lambda device: Mock())
    monkeypatch.setattr(replay.Replay, "_has_warned", False)
    monkeypatch.setattr(replay.Replay, "_lasting_fault", None)
    monkeypatch.setattr(torch.cuda, "current_stream", lambda device: Mock())
    monkeypatch.setattr(torch.cuda, "stream", nullcontext)
    monkeypatch.setattr(torch.cuda, "CUDAGraph", Graph)
    monkeypatch.setattr(torch.cuda, "graph", recording)
