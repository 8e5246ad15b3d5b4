"""How long the readers take on large files, as ratios to JSON within one run.

    python benchmarks/readers.py [CODES]

The aims, for 1,000 codes of 1,023 chips: YAML and long-form CSV within 5 times JSON's time, and the
refusal of a 15 MB calibration table within JSON's time.
"""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import sqngd

LENGTH = 1023
TABLE_BYTES = 15e6


def texts(codes: np.ndarray) -> dict[str, str]:
    rows = codes.tolist()
    chips = [(m, n, chip) for m, row in enumerate(rows) for n, chip in enumerate(row)]
    return {
        "codes.json": json.dumps({"codes": rows}),
        "flow.yaml": "codes:\n" + "".join(f"- {row}\n" for row in rows),
        "block.yaml": "codes:\n" + "".join(f"{' ' if n else '-'} - {v}\n" for _, n, v in chips),
        "long.csv": "code,chip,value\n" + "".join(f"{m},{n},{v}\n" for m, n, v in chips),
        "labelled.csv": "code,chip,value\n" + "".join(f"tx{m},{n},{v}\n" for m, n, v in chips),
    }


def main(count: int) -> None:
    codes = 1 - 2 * np.random.default_rng(0).integers(2, size=(count, LENGTH))
    seconds = {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "first.txt").write_text("+++--+-")
        sqngd.read(folder / "first.txt")  # loads the readers, off the clock
        for file, text in texts(codes).items():
            (folder / file).write_text(text)
            start = time.process_time()
            found = sqngd.read(folder / file, layout="rows")
            seconds[file] = time.process_time() - start
            assert np.allclose(found.x, codes)
        row = "12,3,269.512,-0.25\n"
        text = "tx,state,phase_deg,gain_db\n" + row * int(TABLE_BYTES / len(row))
        (folder / "states.csv").write_text(text)
        start = time.process_time()
        try:
            sqngd.Problem(2, 16, 4, states=folder / "states.csv")
        except sqngd.InputError:
            seconds["15 MB of states, refused"] = time.process_time() - start
    for what, spent in seconds.items():
        print(f"{what:26}{spent:7.2f} s{spent / seconds['codes.json']:7.2f} times JSON")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
