"""Everything that is uncertain, in one object: tolerances, parameters, corners and correlation."""

import copy
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np

from pymoo_robust.notices import warn
from pymoo_robust.space.labels import match_labels
from pymoo_robust.space.table_files import is_path, read_table
from pymoo_robust.uncertainty.correlation import Pairs, checked_pairs, positional_size
from pymoo_robust.uncertainty.marginals import check_distribution, digest, distribution_text
from pymoo_robust.uncertainty.perturbations import Perturbation, Uniform
from pymoo_robust.uncertainty.tables import (
    as_frame,
    checked_columns,
    checked_weights,
    holds_rows,
    rename_columns,
    word_columns,
)


class Uncertainty(Perturbation):
    """Tolerances together with uncertain parameters, such as loads. Use it as any perturbation.

    A parameter is one of a `Simulator`, or a keyword of your `_evaluate` with its nominal value as
    the default. There it arrives as an array (n,), or as a scalar in an elementwise problem.
    Discrete ones arrive as integers. A table is a DataFrame, a list of dicts or the path of a file,
    with a column for each parameter; text is allowed.

    Args:
        perturbation: The tolerances of the variables; None means that they are exact.
        parameters: Maps each parameter to a SciPy distribution of its value. A table here is
            taken as `scenarios`.
        scenarios: A table of which each build meets one row, by chance. When the rows fit in the
            number of samples, all of them are used and weighted.
        corners: A table of which each build meets every row, at one call each. Each objective
            and constraint of the build is the worst over them.
        weights: How likely each scenario is: (n_rows,), a Series with the rows' labels, or the
            name of a column. They need not sum to 1.
        correlation: Maps pairs of names or variable indices to the correlation of a Gaussian
            copula. A square table, such as `frame.corr()`, serves too.
        columns: Maps your headings in the scenarios and corners to the parameters' names.

    Attributes:
        parameters: Each scenario column, (n_rows,), and then each distribution, by name.
        corner_columns: The columns of the corners, each (n_corners,).

    Example:
        >>> from pymoo.core.problem import Problem
        >>> from scipy import stats
        >>> from pymoo_robust import SampledMEOF
        >>> class Rod(Problem):
        ...     def _evaluate(self, X, out, *args, load=100.0, **kwargs):
        ...         out["F"] = load / X[:, 0]
        >>> world = Uncertainty(parameters={"load": stats.norm(120, 10)})
        >>> SampledMEOF(Rod(n_var=1, xl=1, xu=4), world).evaluate([[2.0]]).round(6)
        array([[60.]])
    """

    # A study takes public attributes, and those named like an argument, for settings. So what
    # changes no sample is private, and `corner_columns` is set only where there are corners.
    corner_columns: Mapping[str, np.ndarray] = MappingProxyType({})
    _has_weights = False
    _corner_labels: tuple[str, ...] = ()
    _unlabelled_size: int | None = None
    _file_words: tuple[str, ...] = ()  # the columns of words in files, which may be remarks

    def __init__(
        self,
        perturbation: Perturbation | None = None,
        *,
        parameters: Any = None,
        scenarios: Any = None,
        corners: Any = None,
        weights: Any = None,
        correlation: Any = None,
        columns: Mapping[Any, str] | None = None,
    ) -> None:
        is_tolerance = isinstance(perturbation, Perturbation | None)
        if not is_tolerance or isinstance(perturbation, Uncertainty):
            raise TypeError(
                "perturbation must be Uniform, Normal, Distributions, Measured or None; pass "
                f"parameters by keyword. Got {perturbation!r:.80}"
            )
        self.perturbation = perturbation
        super().__init__(self.tolerances.boundary, self.tolerances.multiplicative)
        keyword = "scenarios"
        if holds_rows(parameters):
            if scenarios is not None:
                raise ValueError(
                    "parameters= and scenarios= are both tables; join them into one, since a "
                    "build meets one row"
                )
            keyword, scenarios, parameters = "parameters", parameters, None
        given = {k: v for k, v in {keyword: scenarios, "corners": corners}.items() if v is not None}
        frames = rename_columns({k: as_frame(k, v) for k, v in given.items()}, columns)
        files = [frames[name] for name, source in given.items() if is_path(source)]
        self._file_words = tuple(label for frame in files for label in word_columns(frame))
        rows: dict[str, np.ndarray] = {}
        self.weights: np.ndarray | None = None
        if scenarios is not None:
            rows, self.weights = _scenarios(keyword, frames[keyword], weights)
            self._has_weights = weights is not None
        elif weights is not None:
            raise ValueError("weights are for scenarios; pass scenarios= as a DataFrame")
        distributions = {} if parameters is None else _distributions(parameters)
        self.parameters: dict[str, Any] = {**rows, **distributions}
        if corners is not None:
            self.corner_columns, self._corner_labels = _corners(frames["corners"])
        if perturbation is None and not (self.parameters or self.corner_columns):
            raise ValueError(
                "nothing is uncertain; pass a perturbation, parameters=, scenarios= or corners="
            )
        _check_names([*rows, *distributions, *self.corner_columns])
        if is_path(correlation):
            correlation = read_table(correlation, "correlation")
        self.correlation: Pairs = {} if correlation is None else checked_pairs(correlation)
        self._unlabelled_size = positional_size(correlation)

    @property
    def tolerances(self) -> Perturbation:
        return self.perturbation or Uniform(radius=0)

    @property
    def has_scenarios(self) -> bool:
        """Whether some of `parameters` are the columns of a table."""
        return self.weights is not None

    @property
    def has_weights(self) -> bool:
        """Whether the user gave the weights of the scenarios."""
        return self._has_weights

    @property
    def corner_labels(self) -> tuple[str, ...]:
        """For each corner its row's own label, or else its values in words."""
        return self._corner_labels

    @property
    def unlabelled_size(self) -> int | None:
        """The size of the correlation matrix, if it names no inputs."""
        return self._unlabelled_size

    @property
    def scenario_columns(self) -> dict[str, np.ndarray]:
        """Those columns, each (n_rows,)."""
        return {k: v for k, v in self.parameters.items() if isinstance(v, np.ndarray)}

    @property
    def distributions(self) -> dict[str, Any]:
        """The other parameters."""
        return {k: v for k, v in self.parameters.items() if not isinstance(v, np.ndarray)}

    def matched_to(self, parameters: Sequence[str]) -> "Uncertainty":
        headings = [*self.scenario_columns, *self.corner_columns]
        if all(heading in parameters for heading in headings):
            return self
        free = [name for name in parameters if name not in self.distributions]
        found = match_labels(headings, free, "the table of parameters")
        names = {headings[i]: name for name, i in found.items()}
        remarks = [heading for heading in self._file_words if heading not in names]
        if any(
            own and set(own) <= set(remarks) for own in (self.scenario_columns, self.corner_columns)
        ):
            remarks = []  # nothing of that table would be left, so let the error name them
        if remarks:
            warn(
                f"the columns {remarks} are none of the parameters {list(parameters)}, and are "
                "taken as remarks; columns= maps a heading to a parameter",
                stacklevel=2,
            )

        def respelt(columns: Mapping[str, Any]) -> dict[str, Any]:
            return {names.get(k, k): v for k, v in columns.items() if k not in remarks}

        twin = copy.copy(self)
        vars(twin).update(parameters=respelt(self.parameters), _file_words=())
        if self.corner_columns:
            vars(twin).update(corner_columns=respelt(self.corner_columns))
        return twin

    def features(self) -> list[str]:
        own = {
            "uncertain parameters": self.parameters,
            "corners": self.corner_columns,
            "correlation": self.correlation,
        }
        return [*self.tolerances.features(), *(name for name, given in own.items() if given)]

    def __repr__(self) -> str:
        parts = [] if self.perturbation is None else [repr(self.perturbation)]
        if distributions := self.distributions:
            texts = (f"{name!r}: {distribution_text(d)}" for name, d in distributions.items())
            parts.append(f"parameters={{{', '.join(texts)}}}")
        if self.weights is not None:
            keyword, names = (
                "scenarios" if distributions else "parameters",
                list(self.scenario_columns),
            )
            cells = digest([*map(digest, self.scenario_columns.values()), digest(self.weights)])
            parts.append(f"{keyword}=<{len(self.weights):,} scenarios of {names} #{cells}>")
        if self.corner_columns:
            cells, names = (
                digest([*map(digest, self.corner_columns.values())]),
                list(self.corner_columns),
            )
            parts.append(f"corners=<{len(self.corner_labels):,} corners of {names} #{cells}>")
        if self.correlation:
            parts.append(f"correlation={self.correlation!r}")
        return f"Uncertainty({', '.join(parts)})"


def _check_names(names: list[Any]) -> None:
    if wrong := [name for name in names if not isinstance(name, str)]:
        raise TypeError(f"parameters are named by keywords of _evaluate, got {wrong}")
    if twice := sorted({name for name in names if names.count(name) > 1}):
        raise ValueError(
            f"{twice} stand in more than one of parameters=, scenarios= and corners=; each "
            "parameter belongs in one. For scatter around a corner, add a second parameter"
        )


def _corners(frame: Any) -> tuple[dict[str, np.ndarray], tuple[str, ...]]:
    """The columns, and for each row its own label or else its values in words."""
    columns = checked_columns("corners", frame, allow_text=True)
    if frame.index.is_unique and all(isinstance(label, str) for label in frame.index):
        return columns, tuple(frame.index)
    cells = [[f"{name}={_short(v)}" for v in each.tolist()] for name, each in columns.items()]
    labels = tuple(map(", ".join, zip(*cells, strict=True)))
    if len(set(labels)) < len(labels):
        twice = next(label for label in labels if labels.count(label) > 1)
        raise ValueError(f"corners has the row {twice} twice, which would only cost calls")
    return columns, labels


def _short(value: Any) -> str:
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _distributions(parameters: Any) -> dict[str, Any]:
    if not (isinstance(parameters, Mapping) or hasattr(parameters, "iloc")):
        raise TypeError(
            "parameters must map keywords of _evaluate to distributions, or be a DataFrame of "
            f"scenarios; got {parameters!r:.80}"
        )
    for name, distribution in parameters.items():
        if isinstance(distribution, list | tuple | np.ndarray):
            raise TypeError(
                f"parameters[{name!r}] lists values; pass scenarios as a pandas DataFrame"
            )
        check_distribution(f"parameters[{name!r}]", distribution)
    return dict(parameters.items())


def _scenarios(keyword: str, frame: Any, weights: Any) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The columns and the weights of the rows that can occur."""
    if isinstance(weights, str):
        if not (found := match_labels(list(frame.columns), [weights], keyword)):
            raise ValueError(f"weights={weights!r} is none of the columns {list(frame.columns)}")
        heading = frame.columns[found[weights]]
        frame, weights = frame.drop(columns=heading), frame[heading]
    columns = checked_columns(keyword, frame, allow_text=True)
    if isinstance(weights, Mapping) or hasattr(weights, "iloc"):
        weights = _in_row_order(weights, frame.index.tolist())
    n_rows = len(frame)
    shares = checked_weights(np.ones(n_rows) if weights is None else weights, n_rows, "scenarios")
    return {name: column[shares > 0] for name, column in columns.items()}, shares[shares > 0]


def _in_row_order(weights: Any, rows: list[Any]) -> list[Any]:
    if hasattr(weights, "to_frame"):
        checked_columns("weights", weights.to_frame(), allow_text=False)
    labels, values = list(weights.keys()), [value for _, value in weights.items()]
    if labels == rows or len(labels) != len(rows):  # a wrong length has an error of its own
        return values
    if set(labels) != set(rows) or len(set(rows)) < len(rows):
        raise ValueError(
            f"weights has the labels {labels!r:.80}, but the scenarios have {rows!r:.80}; pass a "
            "list to match them by position"
        )
    return [weights[row] for row in rows]
