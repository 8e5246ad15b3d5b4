"""`progressive` against known codes, as Markdown. One thread; keep a core idle.

python benchmarks/records.py                         # every row: about 15 minutes
python benchmarks/records.py --rows 9 14 --seeds 0 1 2
python benchmarks/records.py --list

All rows have matched filters and no Doppler. The peak is the largest sidelobe, where the mainlobe
is N. Rows with a time run at effort 1000, and the others at the default.
"""

import argparse
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from measuring import Row, print_table

from sqngd_engine import Design, Problem, Result, design
from sqngd_engine.running.devices import hardware_name


class Record(NamedTuple):
    problem: Problem
    known: int
    source: str
    target: int
    seconds: int | None = None


def periodic(M: int, N: int, B: int, delay: int | str = "all") -> Problem:
    return Problem(M, N, B, delay=delay, periodic=True)


ZONE, BARKER = "Zero-correlation zone set", "Polyphase Barker code"
DIMITROV, LEGENDRE = "Search by Dimitrov et al. (2021)", "Legendre sequence, best rotation"
RECORDS = (
    Record(periodic(1, 1023, 2), 1, "m-sequence", 1),
    Record(periodic(1, 1019, 2), 1, "Legendre sequence", 1),
    Record(periodic(1, 256, 16), 0, "Frank code", 0),
    Record(periodic(1, 1020, 2, 509), 0, "Wolfmann's almost perfect sequence", 0),
    Record(periodic(2, 1024, 2, 256), 0, ZONE, 0),
    Record(periodic(4, 1024, 4, 128), 0, ZONE, 0),
    Record(periodic(32, 1023, 2), 65, "Gold codes", 65),
    Record(periodic(16, 255, 2), 17, "Small Kasami set", 17),
    Record(periodic(100, 4092, 2), 244, "Galileo's E1-B and E1-C, even correlation", 192, 120),
    Record(Problem(1, 25, 4096), 1, BARKER, 1, 10),
    Record(Problem(1, 36, 4096), 1, BARKER, 1, 30),
    Record(Problem(1, 36, 180), 1, f"{BARKER} of Friese (1996)", 1, 120),
    Record(Problem(1, 45, 65536), 1, BARKER, 1, 120),
    Record(Problem(1, 128, 2), 6, DIMITROV, 6, 120),
    Record(Problem(1, 200, 2), 9, DIMITROV, 9, 120),
    Record(Problem(1, 300, 2), 11, DIMITROV, 12, 120),
    Record(Problem(1, 509, 2), 17, LEGENDRE, 16, 120),
    Record(Problem(1, 1019, 2), 24, LEGENDRE, 23, 120),
    Record(Problem(1, 4099, 2), 55, LEGENDRE, 50, 120),
)


def direct_peak(made: Design) -> float:
    """From the chips alone, by numpy's FFT: a check that shares nothing with the evaluator."""
    problem = made.problem
    size = problem.N if problem.periodic else 2 * problem.N
    spectra, peak = np.fft.fft(made.x, size), 0.0
    for m, spectrum in enumerate(spectra):
        cells = np.abs(np.fft.ifft(spectra * spectrum.conj())[:, : problem.delay + 1])
        cells[m, 0] = 0
        peak = max(peak, float(cells.max()))
    return round(peak, 6)


def odd_peak(x: np.ndarray) -> float:
    """The periodic peak if the sign flips between periods, as a data bit or an overlay makes it."""
    spectra, peak = np.fft.fft(x * np.exp(1j * np.pi * np.arange(x.shape[1]) / x.shape[1])), 0.0
    for m, spectrum in enumerate(spectra):
        lobes = np.abs(np.fft.ifft(spectra * spectrum.conj()))
        lobes[m, 0] = 0
        peak = max(peak, float(lobes.max()))
    return round(peak, 6)


def seconds_to_target(result: Result, record: Record) -> str:
    """By the run's history, which is sampled, so this may be late but never early."""
    reached = record.problem.N * 10 ** (result.history.wpsl_db / 20) <= record.target + 1e-6
    return f"{result.history.seconds[reached][0]:.2g}" if reached.any() else "missed"


def describe(number: int) -> Row:
    record = RECORDS[number - 1]
    problem = record.problem
    delays = "" if problem.delay == problem.last_delay else f", delay {problem.delay}"
    return {
        "row": number,
        "M, N, B": f"{problem.M}, {problem.N}, {problem.B}",
        "region": ("periodic" if problem.periodic else "pulse") + delays,
        "known peak": record.known,
        "from": record.source,
        "target": record.target,
        "limit (s)": record.seconds or "",
    }


def measure(numbers: Sequence[int], seeds: Sequence[int]) -> Iterator[Row]:
    for number in numbers:
        record = RECORDS[number - 1]
        settings = {"options": {"effort": 1000 if record.seconds else 1}, "device": "cpu"}
        results = [
            design(record.problem, "progressive", seed=seed, time_limit=record.seconds, **settings)
            for seed in seeds
        ]
        yield describe(number) | {
            "peak": ", ".join(f"{direct_peak(result.design):.6g}" for result in results),
            "odd peak, all delays": ", ".join(
                f"{odd_peak(result.design.x):.6g}" for result in results if record.problem.periodic
            ),
            "target by (s)": ", ".join(seconds_to_target(result, record) for result in results),
        }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    every = range(1, len(RECORDS) + 1)
    parser.add_argument("--rows", type=int, nargs="+", choices=every, default=every, metavar="ROW")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0], metavar="SEED")
    parser.add_argument("--list", action="store_true", help="show the rows, and run nothing")
    flags = parser.parse_args()
    if flags.list:
        print_table("Known codes and targets", map(describe, flags.rows))
    else:
        title = f"Seeds {', '.join(map(str, flags.seeds))}, on one core of {hardware_name('cpu')}"
        print_table(title, measure(flags.rows, flags.seeds))


if __name__ == "__main__":
    main()
