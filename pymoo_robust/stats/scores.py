"""Reading and checking the tidy DataFrame of scores."""

import os
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pymoo_robust.space.table_files import is_path, read_table
from pymoo_robust.stats.options import check_choice

KEYS = ["problem", "algorithm", "run"]
MOST_ALGORITHMS = 2000  # where every pair is tested

TidyTable: TypeAlias = pd.DataFrame | str | os.PathLike


@dataclass(frozen=True)
class Scores:
    """Checked scores, with problems and algorithms in order of first appearance.

    `losses[problem][i]` has shape (n_runs, n_indicators) and belongs to `algorithms[i]`. It holds
    the scores times `signs`, so smaller is always better and a failed run is +inf.
    `runs[problem][i]` labels its rows.
    """

    indicators: list[str]
    signs: np.ndarray
    algorithms: list[Any]
    losses: dict[Any, list[np.ndarray]]
    runs: dict[Any, list[list[Any]]]

    def baseline_position(self, baseline: Any) -> int:
        """Return where `baseline` stands among the algorithms."""
        if baseline not in self.algorithms:
            raise ValueError(f"baseline must be one of {self.algorithms}, got {baseline!r}")
        return self.algorithms.index(baseline)

    def check_pairs(self) -> None:
        """Raise if the algorithms are too many to hold a test of every pair."""
        if len(self.algorithms) > MOST_ALGORITHMS:
            raise ValueError(
                f"df has {len(self.algorithms):,} algorithms, but at most {MOST_ALGORITHMS:,} can "
                "be compared in pairs; check that 'algorithm' and 'run' are not swapped"
            )

    def frame(self, rows: list[np.ndarray]) -> pd.DataFrame:
        """Return one row of values for each problem as a frame, problem by algorithm."""
        problems = pd.Index(list(self.losses), name="problem", tupleize_cols=False)
        algorithms = pd.Index(self.algorithms, name="algorithm", tupleize_cols=False)
        return pd.DataFrame(rows, problems, algorithms)


def read_scores(
    df: TidyTable,
    indicators: Mapping[str, str],
    *,
    finite: bool = False,
    single_runs: bool = False,
) -> Scores:
    """Split `df` by problem and algorithm, or raise an error that names the faulty place."""
    _check_indicators(indicators)
    if is_path(df):
        df = read_table(df, "df", known=[*KEYS, *indicators], text=KEYS, allow_inf=True)
    if not isinstance(df, pd.DataFrame):
        raise TypeError(f"df must be a pandas DataFrame or a path, got {type(df).__name__}")
    _check_columns(df, indicators)
    _check_keys(df)
    names = list(indicators)
    signs = np.array([1.0 if indicators[name] == "min" else -1.0 for name in names])
    values = np.where(df[names].isna(), np.nan, df[names].to_numpy(dtype=object)).astype(float)
    losses = values * signs

    faults = [
        (np.isnan(values), "give a failed run the worst score, or drop it"),
        (losses == -np.inf, "that is infinitely good, so check its 'min' or 'max'"),
        (
            np.isinf(values) & finite,
            "distances need finite scores, so give failed runs a finite penalty or use dsc_ranking",
        ),
    ]
    for faulty, remedy in faults:
        if faulty.any():
            row, column = np.argwhere(faulty)[0]
            value = str(values[row, column]).replace("nan", "NaN")
            raise ValueError(f"{names[column]!r} is {value} for {_place(df, row)}; {remedy}")

    problems, algorithms, run_labels = (df[key].tolist() for key in KEYS)
    rows: dict[tuple[Hashable, Hashable], list[int]] = {}
    for position, cell in enumerate(zip(problems, algorithms, strict=True)):
        rows.setdefault(cell, []).append(position)
    problems, algorithms = list(dict.fromkeys(problems)), list(dict.fromkeys(algorithms))
    if len(algorithms) < 2:
        raise ValueError(f"df has only the algorithm {algorithms[0]!r}; a comparison needs two")
    for problem in problems:
        for algorithm in algorithms:
            n_runs = len(rows.get((problem, algorithm), []))
            if n_runs < (1 if single_runs else 2):
                raise ValueError(
                    f"algorithm {algorithm!r} has {'a single run' if n_runs else 'no runs'} on "
                    f"problem {problem!r}; each needs at least {'one' if single_runs else 'two'} "
                    "on every problem"
                )
    return Scores(
        names,
        signs,
        algorithms,
        losses={p: [losses[rows[p, a]] for a in algorithms] for p in problems},
        runs={p: [[run_labels[i] for i in rows[p, a]] for a in algorithms] for p in problems},
    )


def _check_indicators(indicators: Mapping[str, str]) -> None:
    if not isinstance(indicators, Mapping):
        raise TypeError(
            "indicators must map columns to 'min' or 'max', as in {'igd': 'min', 'hv': 'max'}, "
            f"got {indicators!r}"
        )
    if not indicators:
        raise ValueError("indicators is empty; name a column, as in {'igd': 'min'}")


def _check_columns(df: pd.DataFrame, indicators: Mapping[str, str]) -> None:
    columns = list(df.columns)
    for name in [*KEYS, *indicators]:
        if name not in columns:
            raise ValueError(
                f"df has no column {name!r}, only {columns}{_remedy(df, name, indicators)}"
            )
        if columns.count(name) > 1:
            raise ValueError(f"df has {columns.count(name)} columns named {name!r}")
    if df.empty:
        raise ValueError("df has no rows")
    for name, direction in indicators.items():
        check_choice(f"indicators[{name!r}]", direction, ("min", "max"))
        if name in KEYS:
            raise ValueError(f"{name!r} labels the rows, so it cannot be an indicator")
        if df[name].dtype.kind not in "biuf":
            _check_cells(df, name)


def _remedy(df: pd.DataFrame, missing: str, indicators: Mapping[str, str]) -> str:
    """How to bring `df` into the tidy form, as the end of a sentence."""
    wanted = {str(name).lower(): name for name in [*KEYS, *indicators] if name not in df.columns}
    aliases = {"instance": "problem", "seed": "run", "method": "algorithm"}
    spelt = {column: str(column).strip().lower() for column in df.columns}
    meant = {
        c: s if s in wanted else aliases.get(s) for c, s in spelt.items() if c not in indicators
    }
    renames = {column: wanted[name] for column, name in meant.items() if name in wanted}
    if missing in renames.values():
        return f"; call df.rename(columns={renames})"
    if str(missing).lower() in [str(name).lower() for name in df.index.names]:
        return "; call df.reset_index()"
    if "algorithm" in wanted and "algorithm" not in renames.values():
        labels = [c for c in df.columns if c in KEYS or renames.get(c) in KEYS]
        frame = "df" if labels else "df.rename_axis('problem').reset_index()"
        return (
            f"; if each algorithm has a column, call {frame}.melt(id_vars={labels or ['problem']}, "
            f"var_name='algorithm', value_name={next(iter(indicators))!r})"
        )
    if missing == "run":
        return (
            "; number the runs with df.assign(run=df.groupby(['problem', 'algorithm']).cumcount())"
        )
    return "; for a single problem, call df.assign(problem='name')" if missing == "problem" else ""


def _check_cells(df: pd.DataFrame, name: str) -> None:
    """Raise at the first cell that is neither a number nor blank; unreadable text comes first."""
    cells = df[name].tolist()
    blank = df[name].isna().to_numpy()
    faulty = [i for i, cell in enumerate(cells) if not (blank[i] or isinstance(cell, Real))]
    if faulty:
        unreadable = pd.to_numeric(df[name].astype(str), errors="coerce").isna().to_numpy()
        row = next((i for i in faulty if unreadable[i]), faulty[0])
        remedy = "correct it, and " if unreadable[row] else ""
        raise TypeError(
            f"column {name!r} must hold numbers, but has {cells[row]!r} for {_place(df, row)}; "
            f"{remedy}convert the column with pandas.to_numeric"
        )


def _check_keys(df: pd.DataFrame) -> None:
    blank = df[KEYS].isna().to_numpy()
    if blank.any():
        row, column = np.argwhere(blank)[0]
        raise ValueError(f"column {KEYS[column]!r} is blank in the row for {_place(df, row)}")
    repeated = df.duplicated(KEYS).to_numpy()
    if repeated.any():
        place = _place(df, int(repeated.argmax()))
        raise ValueError(f"the row for {place} is repeated; each run must appear once")


def _place(df: pd.DataFrame, row: int) -> str:
    return ", ".join(f"{key} {df[key].tolist()[row]!r}" for key in KEYS)
