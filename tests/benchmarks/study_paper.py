"""The wall and CPU time of `python -m pymoo_robust study`, from an empty directory.

Run with `python -m tests.benchmarks.study_paper [--keep FOLDER] [OPTIONS]` on an idle machine.
Other options, such as --quick, go to the command. CPU time includes its worker processes.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, help="a new folder in which to keep the study")
    options, others = parser.parse_known_args()
    if options.keep and options.keep.exists():
        parser.error(f"{options.keep} exists, and runs that are reused would spoil the timing")
    with tempfile.TemporaryDirectory() as folder:
        command = ["-m", "pymoo_robust", "study", "--directory", options.keep or folder, *others]
        start = time.perf_counter()
        subprocess.run([sys.executable, *command], check=True)
        wall, used = time.perf_counter() - start, os.times()
    cpu = used.children_user + used.children_system
    print(f"wall time {wall:.0f} s, CPU time {cpu:.0f} s, on {os.cpu_count()} cores")


if __name__ == "__main__":
    main()
