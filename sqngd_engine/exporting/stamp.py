"""What every exported file says of itself: its format version, its problem and its convention."""

import json
from typing import Any

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.problem import Problem
from sqngd_engine.reading.opening.own_files import FORMAT_VERSION, VERSION_KEY


def peak_index(problem: Problem) -> int:
    """Where the mainlobe lies, counting from 0, in the convolution of a code with its taps."""
    return problem.filter_length - 1 - problem.offset


def spectra_of(h: Array) -> Array:
    """What an FFT receiver multiplies the spectrum of one period by."""
    return np.fft.fft(h).conj()


def convention(problem: Problem) -> list[str]:
    """Plain ASCII without commas or semicolons, so that it is safe in any format's comments."""
    last = problem.filter_length - 1
    lines = [
        f"Codes are phase indices: chip n is exp(j*2*pi*code[n]/{problem.B}). Counting is from 0.",
        "Taps are for CONVOLUTION (FIR filter / lfilter / conv). Use them as they are:",
        f"  y[k] is the sum over i of tap[i]*r[k-i] and peaks at k={peak_index(problem)}"
        " for an echo r that starts at 0.",
        f"Correlation weights are the taps conjugated and reversed: conj(tap[{last}-i]).",
    ]
    if problem.states is not None:
        lines.append("The taps are for the measured states: chip n is really states[code[n]].")
    if problem.filter_bits is not None:
        lines.append(f"The taps were designed as signed {problem.filter_bits}-bit integers.")
    if problem.periodic:
        lines.append("The levels are periodic: they hold while the code repeats without a gap.")
    if problem.receiver == "fft":
        lines += [
            "They are those of ifft(fft(r)*spectrum) for one period r that starts as chip 0 is",
            f"  sent. Output k is a delay of k chips. The levels hold up to k={problem.delay}.",
            "The spectrum is conj(fft(weights)) with frequency 0 first. Use it as it is.",
        ]
    elif problem.periodic:
        lines += [
            "They are those of a running FIR filter. A receiver that correlates one period by FFT",
            "  sees higher sidelobes from moving targets unless it first removes their Doppler.",
        ]
    return lines


def field_lines(problem: Problem, **more: Any) -> list[str]:
    """`key = value` lines for a text file's comments."""
    fields = {VERSION_KEY: FORMAT_VERSION, **problem.to_dict(), **more}
    return [f"{key} = {json.dumps(value)}" for key, value in fields.items() if value is not None]
