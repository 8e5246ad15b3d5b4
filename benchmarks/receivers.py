"""Designs for an FFT receiver beside those for an FIR one, and what chip transitions cost.

python benchmarks/receivers.py    # about a minute and a half; one thread, idle cores
"""

from collections.abc import Iterator

from measuring import Row, print_table

from sqngd_engine import Problem, design, evaluate
from sqngd_engine.running.devices import hardware_name

# M, N, B, SNR loss, doppler and delay. The last two allow too little loss to zero the taps.
PERIODIC = (
    (4, 4096, 2, 1, 0.1473, 267),
    (2, 512, 4, 0.5, 0.5, 20),
    (4, 1023, 2, 0.5, 0.5, 50),
    (2, 512, 4, 0.1, 0.5, 20),
    (2, 512, 4, 0, 0.5, 20),
)
PULSES = ((2, 1200, 16, 0.5, 0.5, 50), (2, 1200, 4, 0.5, 0.5, 50), (2, 1023, 2, 0.5, 0.04, 50))


def receivers() -> Iterator[Row]:
    """WPSL in an FFT receiver, at default effort and seed 0."""
    for fields in PERIODIC:
        problem = Problem(*fields, periodic=True)
        fir, fft = (
            design(problem.replace(receiver=name), "progressive", device="cpu")
            for name in ("fir", "fft")
        )
        yield {
            "problem": ", ".join(map(str, fields)),
            "designed for FIR": fir.scores.block_receiver_db,
            "designed for FFT": fft.scores.wpsl_db,
            "as built": fft.scores.as_built_db,
            "SNR loss": fft.scores.snrl_achieved_db,
            "seconds": fft.seconds,
            "over the FIR design's time": fft.seconds / fir.seconds,
        }


def transitions() -> Iterator[Row]:
    """The peak sidelobe of a pulse whose phase takes a share of each chip to arrive."""
    for fields in PULSES:
        result = design(Problem(*fields), "progressive", device="cpu")
        yield {
            "problem": ", ".join(map(str, fields)),
            "ideal": result.scores.wpsl_db,
            "as built": result.scores.as_built_db,
        } | {
            str(share): evaluate(result, transition=share).transition_db
            for share in (0.05, 0.1, 0.25)
        }


if __name__ == "__main__":
    print(f"Hardware: {hardware_name('cpu')}, one thread")
    for table in (receivers, transitions):
        print_table(table.__doc__ or "", table())
