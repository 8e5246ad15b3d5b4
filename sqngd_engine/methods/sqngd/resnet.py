"""The paper's residual network, with its backward pass and Adam step written out."""

import numpy as np
import torch
from numba import uint64
from torch import Tensor

from sqngd_engine.arrays import Array
from sqngd_engine.kernels.backend import Backend
from sqngd_engine.kernels.jit import lean, nested
from sqngd_engine.methods.sqngd.adam import Parameters, update
from sqngd_engine.methods.sqngd.tanh import tanh

F = np.float32


class ResNet:
    """a = tanh(W·y + b); each block makes a = tanh(a + W₂·tanh(W₁·a + b₁) + b₂); z = σ(W·a + b).

    The input y never changes and is not negative. Adam divides each gradient by its own size, so it
    moves all first-layer weights of a unit, and its bias, by the same amount. That layer is
    therefore kept as one shift a unit, which counts 1 + Σy times.

    The parameters are those shifts, then each later layer as a matrix (1 + inputs, outputs) whose
    first row is the bias. Each row of `hidden` starts with a 1 to meet that row.
    """

    def __init__(
        self,
        backend: Backend,
        parameters: Parameters,
        y: Array,
        blocks: int,
        width: int,
        rng: np.random.Generator,
    ) -> None:
        def drawn(inputs: int, *shape: int) -> Array:
            return rng.uniform(-1, 1, shape) / np.sqrt(inputs)

        size, depth = len(y), 2 * blocks + 1
        self._entry = backend.tensor(drawn(size, width, size) @ y + drawn(size, width))
        self._gain = float(1 + y.sum())
        later = [
            np.vstack([drawn(width, outputs), drawn(width, outputs, width).T]).ravel()
            for outputs in [width] * (depth - 1) + [size]
        ]
        parameters.values[width:].copy_(backend.tensor(np.concatenate(later)))
        self._parameters = parameters
        self.hidden, self.z = backend.zeros(depth, 1 + width) + 1, backend.zeros(size)
        self._errors = backend.zeros(depth, width)  # the gradient before each tanh
        self._arrays = backend.arrays(self._entry, self._errors, self.hidden, self.z)
        self.shifts, self.inner, self.last = self.split(parameters.values)

    @staticmethod
    def size(outputs: int, blocks: int, width: int) -> int:
        """The number of parameters."""
        return width + (1 + width) * (2 * blocks * width + outputs)

    def split(self, flat: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Views of the first layer's shifts, the blocks' matrices and the last matrix."""
        depth, width = self._errors.shape
        end = width + (depth - 1) * (1 + width) * width
        inner = flat[width:end].view(depth - 1, 1 + width, width)
        return flat[:width], inner, flat[end:].view(1 + width, -1)

    def forward(self) -> None:
        """Fill `hidden` and `z`."""
        if self._arrays:
            entry, _, hidden, z = self._arrays
            _fused_forward(self._parameters.arrays[0], entry, self._gain, hidden, z)
            return
        inputs, units = self.hidden, self.hidden[:, 1:]
        torch.tanh(self._entry.add(self.shifts, alpha=self._gain), out=units[0])
        for i, matrix in enumerate(self.inner.mT):
            total = units[i - 1].addmv(matrix, inputs[i]) if i % 2 else matrix.mv(inputs[i])
            torch.tanh(total, out=units[i + 1])
        torch.sigmoid(self.last.T.mv(inputs[-1]), out=self.z)

    def backward(self, grad_z: Tensor, rate: float) -> None:
        """The gradient at the last `forward`; the fused form takes Adam's step at `rate` at once.

        It overwrites `grad_z`.
        """
        if self._arrays:
            _fused_backward(*self._parameters.arrays, rate, *self._arrays[1:], grad_z.numpy())
            return
        grad_shifts, grad_inner, grad_last = self.split(self._parameters.gradient)
        grad_logits = grad_z.mul_(self.z.addcmul(self.z, self.z, value=-1))
        units, errors = self.hidden[:, 1:], [grad_shifts, *self._errors[1:]]
        slopes = self.hidden[:, :1].addcmul(units, units, value=-1)
        torch.mul(self.last[1:].mv(grad_logits), slopes[-1], out=errors[-1])
        back = self.inner[:, 1:] * slopes[:-1, :, None]  # from each error to the one before it
        for i in reversed(range(0, len(back), 2)):
            torch.mv(back[i + 1], errors[i + 2], out=errors[i + 1])
            torch.mul(errors[i + 2], slopes[i], out=errors[i]).addmv_(back[i], errors[i + 1])
        torch.mul(self.hidden[:-1, :, None], self._errors[1:, None], out=grad_inner)
        torch.mul(self.hidden[-1, :, None], grad_logits, out=grad_last)


@nested
def _affine(matrix: Array, inputs: Array, out: Array) -> None:
    """out = inputs · matrix, where the flat matrix starts with the bias."""
    size = uint64(out.size)
    for j in range(size):
        out[j] = matrix[j]
    for i in range(uint64(1), uint64(inputs.size)):
        for j in range(size):
            out[j] += inputs[i] * matrix[i * size + j]


@lean
def _fused_forward(values: Array, entry: Array, gain: float, hidden: Array, z: Array) -> None:
    depth, width = len(hidden), entry.size
    for j in range(width):
        hidden[0, 1 + j] = tanh(entry[j] + F(gain) * values[j])
    for layer in range(depth):
        out = hidden[layer + 1][1:] if layer + 1 < depth else z
        _affine(values[width + layer * (1 + width) * width :], hidden[layer], out)
        if layer + 1 < depth:
            skipped, share = hidden[max(layer - 1, 0)][1:], F(layer % 2)
            for j in range(width):
                out[j] = tanh(out[j] + share * skipped[j])
    for j in range(z.size):
        z[j] = F(0.5) + F(0.5) * tanh(F(0.5) * z[j])


@lean
def _fused_backward(
    values: Array,
    mean: Array,
    square: Array,
    rate: float,
    errors: Array,
    hidden: Array,
    z: Array,
    grad_z: Array,
) -> None:
    depth, width = errors.shape
    for j in range(z.size):
        grad_z[j] *= z[j] * (F(1) - z[j])
    for layer in range(depth - 1, -1, -1):
        error = errors[layer + 1] if layer + 1 < depth else grad_z
        for i in range(1 + width):
            first = uint64(width + layer * (1 + width) * width + i * error.size)
            unit, back = hidden[layer, i], F(0)
            for j in range(uint64(error.size)):
                back += values[first + j] * error[j]
                update(values, mean, square, first + j, unit * error[j], F(rate))
            if i:
                if layer % 2 == 0 and layer + 1 < depth:
                    back += errors[layer + 2, i - 1]
                errors[layer, i - 1] = back * (F(1) - unit * unit)
    for j in range(width):
        update(values, mean, square, j, errors[0, j], F(rate))
