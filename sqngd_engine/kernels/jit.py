"""The settings that every compiled loop shares."""

from numba import njit

# Reordering sums is what lets the loops vectorise. NaN and infinity keep their meaning.
_SETTINGS = {
    "cache": True,
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
}

compiled = njit(**_SETTINGS)
# For loops that allocate nothing: counting references would cost more than a short row does.
lean = njit(_nrt=False, **_SETTINGS)
inlined = njit(_nrt=False, forceinline=True, **_SETTINGS)
