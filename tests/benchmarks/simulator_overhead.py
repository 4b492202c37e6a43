"""What Program adds to a bare subprocess.run, and Simulator to a bare function.

python -m tests.benchmarks.simulator_overhead
"""

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from pymoo_robust import Program, Simulator
from tests.simulators import band_pass

MOST_ADDED = 0.010  # seconds a call


def medians(n, *functions, clock=time.perf_counter):
    """The median seconds of each function; they take turns, so that all meet the same load."""
    seconds = np.empty((n, len(functions)))
    for i, j in np.ndindex(seconds.shape):
        start = clock()
        functions[j]()
        seconds[i, j] = clock() - start
    return np.median(seconds, axis=0)


def time_program(name, command, folder):
    template = folder / "deck"
    template.write_text("R1 in out {{x}}\n" * 100)
    program = Program(command, templates=[template], timeout=20)
    simulator = Simulator(program, {"x": (0, 1)}, minimize="y")
    bare, alone, whole = medians(
        100,
        lambda: subprocess.run(command, capture_output=True, check=True),
        lambda: program(x=0.5),
        lambda: simulator.evaluate([0.5]),
    )
    print(
        f"{name}: subprocess.run {1e3 * bare:.1f} ms; Program adds {1e3 * (alone - bare):.1f} ms, "
        f"and {1e3 * (whole - bare):.1f} ms inside a Simulator"
    )
    return whole - bare


def time_twin(solver, n):
    board = band_pass.board(solver, with_e96=False)
    X = board.design_space.at(np.random.default_rng(1).random((n, board.n_var)))
    rows = X[:, :5].tolist() if callable(solver) else [X[:, :5].T]
    bare, whole = medians(
        3,
        lambda: [band_pass.twin(*row) for row in rows],
        lambda: board.evaluate(X),
        clock=time.process_time,
    )
    kind = "one by one" if callable(solver) else "vectorised"
    print(f"{kind}: {1e6 * bare / n:.2f} µs a call bare, {1e6 * whole / n:.2f} µs in a Simulator")


if __name__ == "__main__":
    time_twin(band_pass.twin, 5000)
    time_twin("twin", 100_000)
    with tempfile.TemporaryDirectory() as folder:
        added = [
            time_program("echo", ["echo", "y = 1"], Path(folder)),
            time_program("70 ms", ["sh", "-c", "sleep 0.07; echo y = 1"], Path(folder)),
        ]
    raise SystemExit(int(max(added) > MOST_ADDED))
