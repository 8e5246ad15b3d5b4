"""Where, and in which precision, a kernel computes."""

from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from sqngd_engine.arrays import Array

Scalar = Tensor | float  # a float on the fused CPU path, where reading one costs nothing


@dataclass(frozen=True)
class Backend:
    """Most steps have two forms: torch operations, which never wait for the device, and fused
    numba loops in single precision, which spare a CPU the overhead of dozens of tiny calls and of
    their temporary arrays. `portable` forces the first.
    """

    device: str = "cpu"
    double: bool = False
    portable: bool = False

    @property
    def fused(self) -> bool:
        return self.device == "cpu" and not self.double and not self.portable

    @property
    def real(self) -> torch.dtype:
        return torch.float64 if self.double else torch.float32

    @property
    def complex(self) -> torch.dtype:
        return torch.complex128 if self.double else torch.complex64

    def tensor(self, values: ArrayLike) -> Tensor:
        """A contiguous copy on the device: real, complex or integer as `values` is."""
        array = np.array(values, order="C")
        dtype = {"c": self.complex, "f": self.real}.get(array.dtype.kind, torch.int64)
        return torch.from_numpy(array).to(self.device, dtype)

    def arrays(self, *tensors: Tensor) -> tuple[Array, ...]:
        """The same memory as NumPy arrays, for the fused loops; nothing on any other backend."""
        return tuple(tensor.numpy() for tensor in tensors) if self.fused else ()

    def zeros(self, *shape: int) -> Tensor:
        return torch.zeros(shape, dtype=self.real, device=self.device)

    def complex_zeros(self, *shape: int) -> Tensor:
        return torch.zeros(shape, dtype=self.complex, device=self.device)
