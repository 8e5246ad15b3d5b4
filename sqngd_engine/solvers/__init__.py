"""The numerical cores of the methods. Importing one loads torch or numba."""
