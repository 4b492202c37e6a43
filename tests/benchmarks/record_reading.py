"""The time to read 100,000 recorded calls, beside bare SQLite on the same file.

Run with `python -m tests.benchmarks.record_reading`. Times are CPU seconds, for tables the
median of five rounds. The target is at most three times bare SQLite's.
"""

import json
import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
from pymoo.problems import get_problem

from pymoo_robust import RecordedProblem
from pymoo_robust.problems.simulator import Simulator

N_CALLS, N_VAR = 100_000, 10


def seconds(job):
    start = time.process_time()
    job()
    return time.process_time() - start


def solve(**x):
    return {"mass": sum(x.values()), "stress": 1 / (1 + x["x0"])}


def measure(problem, path):
    X = np.random.default_rng(0).random((N_CALLS, N_VAR))
    RecordedProblem(problem, path).evaluate(X)
    with closing(sqlite3.connect(path)) as file:
        keys = file.execute("SELECT x, parameters FROM calls").fetchall()

        def look_up():
            query = "SELECT outputs FROM calls WHERE x = ? AND parameters = ?"
            for x, key in zip(X.tolist(), keys, strict=True):
                json.dumps(x)  # which any caller must do to have the key
                json.loads(file.execute(query, key).fetchone()[0])

        readings = [
            lambda: RecordedProblem(problem, path).to_frame(),
            lambda: file.execute("SELECT * FROM calls").fetchall(),
            lambda: pd.read_sql("SELECT * FROM calls", file),
        ]
        replays = [lambda: RecordedProblem(problem, path).evaluate(X), look_up]
        return [
            *np.median([list(map(seconds, readings)) for _ in range(5)], axis=0),
            *map(seconds, replays),
        ]


def main():
    variables = {f"x{i}": (0, 1) for i in range(N_VAR)}
    problems = {
        "plain": get_problem("zdt1", n_var=N_VAR),
        "Simulator": Simulator(solve, variables, minimize=["mass", "stress"], vectorized=True),
    }
    print("problem    to_frame  fetchall  ratio  read_sql  replay  look-ups  ratio")
    for name, problem in problems.items():
        with tempfile.TemporaryDirectory() as folder:
            frame, bare, sql, replay, look_ups = measure(problem, Path(folder, "calls.sqlite"))
        print(
            f"{name:<10}{frame:>9.2f}{bare:>10.2f}{frame / bare:>7.1f}{sql:>10.2f}"
            f"{replay:>8.2f}{look_ups:>10.2f}{replay / look_ups:>7.1f}"
        )


if __name__ == "__main__":
    main()
