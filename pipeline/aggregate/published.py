"""The figures that the paper reports, to set beside ours wherever the problems match."""

import pandas as pd

from pipeline.trials.schema import stating
from sqngd_engine.interface.fields import FIELDS

SOURCE = (
    "Ma, Li, Wang and Zhou, Joint Design of Doppler-Resilient Unimodular Discrete-Phase Waveforms "
    "and Receiving Filters for MIMO Radars (2026)"
)
HARDWARE = "an RTX 5080 Laptop GPU, but for MMCD's, from a Core Ultra 9 275HX CPU"
KEYS = ["M", "N", "B", "delay", "doppler", "snrl_db"]

# A problem's KEYS, then each method's APSL and CPSL in dB and, where the paper gives them, seconds.
# A matched-filter method stands beside the SNR loss at which the paper compares it.
_FIGURES: dict[tuple[float, ...], dict[str, tuple[float, ...]]] = {
    (2, 512, 4, 50, 0.5, 0): {
        "sqnaf": (-22.39, -20.83),
        "sqngd": (-24.10, -24.31),
        "mmcd": (-24.01, -23.83),
    },
    (2, 512, 4, 50, 0.5, 0.5): {
        "sqngd": (-29.63, -29.07, 34.20),
        "mmcd": (-26.45, -24.80, 113.10),
        "sqnaf": (-22.39, -20.83, 49.44),
    },
    (2, 512, 4, 50, 0.5, 1): {
        "sqngd": (-32.32, -30.89),
        "mmcd": (-27.82, -27.46),
    },
    (2, 512, 4, 50, 0.5, 1.5): {
        "sqngd": (-33.11, -31.74),
        "mmcd": (-27.84, -27.66),
    },
    (2, 512, 4, 511, 0, 0): {
        "sqn": (-22.32, -22.44),
        "sqngd": (-25.03, -22.66),
        "mmcd": (-25.63, -22.34),
    },
    (2, 512, 16, 50, 0.5, 0.5): {
        "sqnaf": (-22.62, -20.14, 82.32),
        "sqngd": (-33.36, -30.17, 116.10),
        "mmcd": (-29.74, -29.25, 217.84),
    },
    (2, 512, 16, 511, 0, 0): {
        "sqn": (-22.92, -22.39),
        "sqngd": (-26.22, -22.48),
        "mmcd": (-25.61, -22.54),
    },
    (2, 1200, 4, 50, 0.5, 0.5): {
        "sqnaf": (-25.17, -23.53, 32.56),
        "sqngd": (-37.69, -38.93, 36.50),
        "mmcd": (-33.15, -32.57, 182.54),
    },
    (2, 1200, 4, 1199, 0, 0): {
        "sqn": (-25.52, -25.47),
        "sqngd": (-27.97, -25.15),
        "mmcd": (-27.66, -24.84),
    },
    (2, 1200, 16, 50, 0.1, 0.5): {
        "sqnaf": (-25.14, -24.18),
        "sqngd": (-48.87, -49.10),
        "mmcd": (-42.16, -40.90),
    },
    (2, 1200, 16, 50, 0.5, 0.5): {
        "sqnaf": (-24.73, -23.55, 84.53),
        "sqngd": (-43.09, -43.65, 148.30),
        "mmcd": (-39.57, -37.80, 399.78),
    },
    (2, 1200, 16, 50, 1, 0.5): {
        "sqnaf": (-24.54, -23.25),
        "sqngd": (-41.49, -41.09),
        "mmcd": (-37.43, -37.05),
    },
    (2, 1200, 16, 50, 3, 0.5): {
        "sqnaf": (-24.04, -22.41),
        "sqngd": (-36.10, -34.27),
        "mmcd": (-33.19, -32.38),
    },
    (2, 1200, 16, 50, 10, 0.5): {
        "sqnaf": (-23.92, -21.63),
        "sqngd": (-34.06, -33.45),
        "mmcd": (-30.08, -30.33),
    },
    (2, 1200, 16, 50, 20, 0.5): {
        "sqnaf": (-23.94, -21.34),
        "sqngd": (-33.65, -33.19),
        "mmcd": (-29.57, -29.57),
    },
    (2, 1200, 16, 50, 600, 0.5): {
        "sqnaf": (-24.66, -21.69),
        "sqngd": (-31.38, -31.25),
        "mmcd": (-28.16, -27.80),
    },
    (2, 1200, 16, 1199, 0, 0): {
        "sqn": (-26.64, -25.69),
        "sqngd": (-29.71, -25.88),
        "mmcd": (-28.76, -25.94),
    },
    (10, 512, 4, 50, 0.5, 0.5): {
        "sqnaf": (-21.20, -17.20, 25.03),
        "sqngd": (-21.02, -18.76, 45.60),
        "mmcd": (-18.56, -16.43, 338.91),
    },
    (10, 512, 16, 50, 0.5, 0.5): {
        "sqnaf": (-20.44, -17.62, 41.32),
        "sqngd": (-22.24, -19.26, 128.60),
        "mmcd": (-20.96, -17.96, 483.29),
    },
    (10, 1200, 4, 50, 0.5, 0.5): {
        "sqnaf": (-23.53, -20.58, 43.72),
        "sqngd": (-28.43, -25.18, 58.40),
        "mmcd": (-25.36, -24.12, 640.63),
    },
    (10, 1200, 16, 50, 0.5, 0.5): {
        "sqnaf": (-23.33, -20.84, 44.72),
        "sqngd": (-30.71, -30.62, 158.90),
        "mmcd": (-28.41, -25.81, 802.98),
    },
}


def published_figures() -> pd.DataFrame:
    """One row for each problem and method that the paper reports."""
    records = [
        (*problem, method, *figures[:2], max(figures[:2]), figures[2] if figures[2:] else None)
        for problem, methods in _FIGURES.items()
        for method, figures in methods.items()
    ]
    names = ["published_apsl_db", "published_cpsl_db", "published_wpsl_db", "published_seconds"]
    return pd.DataFrame(records, columns=[*KEYS, "method", *names])


def with_published(rows: pd.DataFrame) -> pd.DataFrame:
    """Add the paper's figures for each row's method, and its best level for the row's problem."""
    figures = published_figures().astype({"doppler": float, "snrl_db": float})
    best = figures.groupby(KEYS)["published_wpsl_db"].min().rename("published_best_db")
    # The paper lists a matched-filter result once, and it holds beside every SNR loss.
    matched = figures["method"].isin(["sqn", "sqnaf"])
    figures["snrl_db"] = figures["snrl_db"].mask(matched, 0.0)
    figures = figures.sort_values("published_seconds").drop_duplicates([*KEYS, "method"])

    asked = rows[[*KEYS, "method"]]
    solved = asked.assign(snrl_db=asked["snrl_db"].mask(rows["borrowed"], 0.0))
    found = solved.merge(figures, how="left", on=[*KEYS, "method"]).set_index(rows.index)
    found["published_best_db"] = asked.join(best, on=KEYS)["published_best_db"]
    # Any other field makes another problem, unless it is a physical quantity that gives these.
    others = [name for name, field in FIELDS.items() if name not in KEYS and not field.unit]
    as_in_paper = ~pd.concat([stating(rows, name) for name in others], axis=1).any(axis=1)
    return rows.join(found.filter(like="published_")[as_in_paper])
