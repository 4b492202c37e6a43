"""The command line: `python -m pymoo_robust demo` and `python -m pymoo_robust study`."""

import argparse
import dataclasses
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from pymoo_robust.plots.experiments import FILE_TYPES, save_demo_figure, save_paper_figures
from pymoo_robust.problems.benchmarks.catalogue import get_problem
from pymoo_robust.study.demo import run_demo
from pymoo_robust.study.indicator_paper import QUICK, Experiment, run_experiment
from pymoo_robust.study.rivals import VALLEY_PROBLEMS

_PROGRAM = "python -m pymoo_robust"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}\n")


def _count(minimum: int, also: int | None = None) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if text == str(also) or (text.isdecimal() and int(text) >= minimum):
            return int(text)
        raise argparse.ArgumentTypeError(f"needs a whole number of {minimum} or more, got {text!r}")

    return parse


def _figure_file(text: str) -> Path:
    path = Path(text)
    if path.suffix[1:].lower() not in FILE_TYPES or path.is_dir():
        raise argparse.ArgumentTypeError(f"needs a file such as demo.png or demo.pdf, got {text!r}")
    if not path.parent.is_dir():
        raise argparse.ArgumentTypeError(f"the folder {str(path.parent)!r} does not exist")
    return path


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog=_PROGRAM, description="Robust multi-objective optimisation for pymoo.")
    commands = parser.add_subparsers(required=True, metavar="{demo,study}")

    about = "compare NSGA-II and NSGA-II-DTI on one benchmark"
    demo = commands.add_parser("demo", help=about, description=about)
    demo.set_defaults(command=_demo)
    add: Any = demo.add_argument
    add("--problem", default="rtp1", help="tp1-tp9, rtp1-rtp5 or mtp1-mtp8 (default: rtp1)")
    add("--n-var", type=_count(1), help="variables (default: the problem's usual number)")
    add("--delta", type=float, help="tolerance as a share of each range (default: the problem's)")
    add("--seeds", type=_count(1), default=5, help="runs of each algorithm (default: 5)")
    add("--generations", type=_count(1), default=150, help="for each run (default: 150)")
    add("--figure", type=_figure_file, metavar="FILE", help="also draw the results to this file")

    about = "run Tanaka and Nakata's experiment, and write its tables and figures"
    study = commands.add_parser("study", help=about, description=about)
    study.set_defaults(command=_study)
    add = study.add_argument
    add("--quick", action="store_true", help="a small version that takes under a minute")
    add(
        "--directory",
        type=Path,
        help="for runs, tables and figures (default: indicator-study, or indicator-study-quick)",
    )
    add("--problems", nargs="+", type=str.upper, choices=VALLEY_PROBLEMS, help="default: all")
    add("--n-var", nargs="+", type=_count(1), dest="n_vars", metavar="D", help="default: 5 10 20")
    add(
        "--seeds",
        type=_count(2),
        dest="n_runs",
        metavar="SEEDS",
        help="runs of each algorithm (default: 21)",
    )
    add(
        "--generations",
        type=_count(1),
        dest="n_gen",
        metavar="GENERATIONS",
        help="for each run (default: 300)",
    )

    for command in demo, study:
        command.add_argument(
            "--jobs", type=_count(1, also=-1), default=-1, help="processes (default: -1, all cores)"
        )
    return parser


def _demo(options: argparse.Namespace) -> None:
    problem = get_problem(options.problem, options.n_var, options.delta)
    demo = run_demo(problem, options.seeds, options.generations, options.jobs)
    print(f"{demo.title}\n\n{demo.table}")
    if options.figure:
        save_demo_figure(demo, options.figure)
        print(f"\nThe figure is in {options.figure}.")


def _study(options: argparse.Namespace) -> None:
    sizes = {name: getattr(options, name) for name in ("problems", "n_vars", "n_runs", "n_gen")}
    given = {name: size for name, size in sizes.items() if size is not None}
    experiment = dataclasses.replace(QUICK if options.quick else Experiment(), **given)
    directory = options.directory or Path("indicator-study" + "-quick" * options.quick)
    findings = run_experiment(experiment, directory, options.jobs)
    tables, figures = (findings.directory / name for name in ("tables", "figures"))
    findings.write(tables)
    save_paper_figures(findings, figures)
    print(f"{findings.summary()}\n\nThe tables are in {tables}, and the figures in {figures}.")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    options = _parser().parse_args(arguments)
    if hasattr(sys.stdout, "reconfigure"):  # a narrow encoding must not cost the finished table
        sys.stdout.reconfigure(errors="replace")
    try:
        options.command(options)
    except (ValueError, OSError, RuntimeError) as error:
        print(f"{_PROGRAM}: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print(f"{_PROGRAM}: interrupted", file=sys.stderr)
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
