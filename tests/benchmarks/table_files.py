"""The time to read 100,000 calls from a file, beside the time that pandas takes for the same file.

Run: python -m tests.benchmarks.table_files [--xlsx] [--irregular]

pandas is told the separator and the decimal mark; our reader finds them, and checks every cell.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from pymoo.core.variable import Choice, Real

from pymoo_robust.evaluation.call_reading import read_calls
from pymoo_robust.evaluation.call_rows import CallRows
from tests.evaluation.call_frames import calls_frame
from tests.evaluation.call_layouts import assert_same_rows, mixed, plain

N = 100_000


def calls(layout, blank=0.0):
    rng = np.random.default_rng(101)
    responses = {name: rng.normal(size=N) for name in layout.outputs.responses}
    responses["f2"][rng.random(N) < blank] = np.nan
    builds = layout.space.at(rng.random((N, layout.space.n_var)))
    return CallRows(builds, {}, responses, np.zeros(N, bool))


def compare(name, ours, theirs, repeats):
    seconds = np.empty((repeats, 2))
    for repeat, side in np.ndindex(seconds.shape):
        start = time.process_time()
        (ours, theirs)[side]()
        seconds[repeat, side] = time.process_time() - start
    mine, pandas = np.median(seconds, axis=0)
    print(f"{name:<42} {mine:6.3f} s, pandas {pandas:6.3f} s, ratio {mine / pandas:.1f}")


def main(folder):
    numbers = plain(n_var=6, n_ieq_constr=2)
    variables = {f"x{i}": Real(bounds=(0, 1)) for i in range(1, 6)}
    labels = mixed(variables | {"grade": Choice(options=["steel", "304", None])}, 2, 2)
    cases = {
        "10 columns of numbers": (numbers, 0, {}),
        "semicolons, decimal commas, CRLF": (numbers, 0, {"sep": ";", "decimal": ","}),
        "tabs, UTF-16, CRLF": (numbers, 0, {"sep": "\t", "encoding": "utf-16"}),
        "a choice, and a third of one output blank": (labels, 1 / 3, {}),
    }
    path = folder / "calls.csv"
    for name, (layout, blank, dialect) in cases.items():
        rows = calls(layout, blank)
        calls_frame(layout, rows).to_csv(
            path, lineterminator="\r\n" if dialect else "\n", **dialect
        )
        assert_same_rows(read_calls(path, layout), rows)
        compare(name, lambda: read_calls(path, layout), lambda: pd.read_csv(path, **dialect), 5)  # noqa: B023
    frame = calls_frame(numbers, calls(numbers)).astype({"f2": object})
    frame.loc[N - 1, "f2"] = "#DIV/0!"
    frame.to_csv(path)
    warnings.simplefilter("ignore")  # both remark on that cell
    compare("one cell of #DIV/0!", lambda: read_calls(path, numbers), lambda: pd.read_csv(path), 5)
    if "--irregular" in sys.argv:
        path.write_text(path.read_text("utf-8").replace(",-", ",\u2212"), "utf-8")
        compare(
            "typographic minus", lambda: read_calls(path, numbers), lambda: pd.read_csv(path), 1
        )
    if "--xlsx" in sys.argv:
        path = folder / "calls.xlsx"
        calls_frame(numbers, calls(numbers)).to_excel(path)
        compare("xlsx", lambda: read_calls(path, numbers), lambda: pd.read_excel(path), 1)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
