"""tanh in plain arithmetic for the fused loops; the C library's does not vectorise."""

import numpy as np

from sqngd_engine.kernels.jit import nested

F = np.float32
SATURATED = 4.5  # half of the argument from which tanh is 1 in single precision


@nested
def tanh(value: np.float32) -> np.float32:
    """Lambert's continued fraction at half the argument, then the doubling formula."""
    half = F(0.5) * value
    half = F(SATURATED) if half > F(SATURATED) else half
    half = F(-SATURATED) if half < F(-SATURATED) else half
    q = half * half
    over = half * (F(135135) + q * (F(17325) + q * (F(378) + q)))
    under = F(135135) + q * (F(62370) + q * (F(3150) + q * F(28)))
    return F(2) * over * under / (under * under + over * over)
