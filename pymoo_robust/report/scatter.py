"""How the responses of each design scatter, and why, according to a run's models."""

from typing import Any, NamedTuple

import numpy as np

from pymoo_robust.evaluation.sampler import Sampler
from pymoo_robust.indicators.sampling import judging_seed
from pymoo_robust.indicators.sobol import sensitivity
from pymoo_robust.report.run import ReportedRun, Side
from pymoo_robust.report.wording import digits_for, exact, number, percent

# Questions to the models for all designs together, which keep a long front to a few seconds.
_SCATTER_POINTS, _CAUSE_POINTS = 100_000, 200_000
_UNITS, _CAUSE_SAMPLES = (512, 2048), (64, 512)  # the fewest and the most, for each design
_MOST_SHOWN, _MOST_CAUSES, _N_BINS = 12, 5, 24
_LEAST_CAUSE = 0.025  # of the variance; shares are shown in steps of 5%
_PADDING = 0.22  # of the drawn range, on each side; the limits' labels stand there
_SAME_SHAPE = 0.01  # of the range; far less than a bin
_ROUNDING = 1e-9


class Spread(NamedTuple):
    """One quantity over the units of one design. Places run from 0 to 100 across its picture.

    Attributes:
        outlines: An SVG path for its histogram, or two for each unit's lowest and highest value.
        marks: The place, the sign and the text of each limit.
        breaches: For each limit that some units break: their share, the limit and a sentence.
        causes: The inputs with their percentage of the variance; None if that is not known.
    """

    name: str
    extent: str
    outlines: list[str]
    marks: list[tuple[float, float, str]]
    breaches: list[tuple[float, Side, str]]
    causes: list[tuple[str, int]] | None


class Scatter(NamedTuple):
    """One design. `failing` is the share of units whose simulation the models expect to fail."""

    spreads: list[Spread]
    n_units: int
    n_left_out: int
    failing: str


def model_scatter(run: ReportedRun) -> list[Scatter]:
    """One for each design, or none if the run has no models or nothing is random."""
    models = getattr(run.res.algorithm, "surrogate", None) if len(run) else None
    if models is None:
        return []
    sampler = Sampler(models, None)
    inputs, n_obj = sampler.inputs, len(run.outputs.objectives)
    if inputs.n_dims == 0:
        return []
    numbers, owners = np.unique(run.X, axis=0, return_inverse=True)
    X, n_points = run.space.from_numbers(numbers), len(numbers) * inputs.n_corners
    n_units = _sample_size(_SCATTER_POINTS / n_points, _UNITS)
    draws = inputs.draw_by_chance("sobol", n_units, np.random.default_rng(judging_seed(0)))
    values = sampler.evaluate(X, draws, per_corner=True)[..., : n_obj + len(run.sides)]
    n_samples = _sample_size(_CAUSE_POINTS / n_points / (len(inputs.groups()) + 2), _CAUSE_SAMPLES)
    causes = sensitivity(models, X, n_samples=n_samples)

    # An objective is read like a limit at 0, and gives way to the limits on the same quantity.
    sides = [
        Side(*each, 0.0) for each in zip(run.outputs.objectives, run.outputs.signs, strict=True)
    ]
    sides += run.sides
    columns: dict[str, list[int]] = {}
    for j in range(n_obj, len(sides)):
        columns.setdefault(sides[j].quantity, []).append(j)
    for j in range(n_obj):
        columns.setdefault(sides[j].quantity, [j])
    reader = _Reader(sides, n_obj, columns, inputs.corner_labels, causes.inputs)
    scatters = list(map(reader.scatter, values, causes.total))
    return [scatters[i] for i in owners.ravel()]


def _sample_size(affordable: float, bounds: tuple[int, int]) -> int:
    return 2 ** int(np.log2(np.clip(affordable, *bounds)))


class _Reader(NamedTuple):
    """Reads one design's outputs (n_units, n_corners, n_outputs) and indices (n_outputs, k)."""

    sides: list[Side]
    n_obj: int
    columns: dict[str, list[int]]
    corners: tuple[str, ...]
    inputs: list[str]

    def scatter(self, values: np.ndarray, totals: np.ndarray) -> Scatter:
        n_units, works = len(values), np.isfinite(values).all(axis=(1, 2))
        failing = "" if works.all() else percent(1 - works.mean())
        values = values[works]
        if not len(values):
            return Scatter([], n_units, 0, failing)
        worst = values.max(axis=1)
        size = np.abs(values).max(axis=(0, 1)) + [abs(side.bound) for side in self.sides]
        varies = np.ptp(values, axis=(0, 1)) > _ROUNDING * size
        # In deviations, so that the quantities nearest to their limits are those that are kept.
        nearness = worst.mean(axis=0) / np.maximum(worst.std(axis=0), _ROUNDING * size + 1e-300)
        nearness[: self.n_obj] = np.inf
        shown = [own for own in self.columns.values() if varies[own].any()]
        kept = sorted(shown, key=lambda own: -nearness[own].max())[:_MOST_SHOWN]
        spreads = [
            self._spread(own, values, n_units, totals[own[nearness[own].argmax()]])
            for own in shown
            if own in kept
        ]
        return Scatter(spreads, n_units, len(shown) - len(kept), failing)

    def _spread(
        self, columns: list[int], values: np.ndarray, n_units: int, totals: np.ndarray
    ) -> Spread:
        sides, worst = [self.sides[j] for j in columns], values[..., columns].max(axis=1).T
        series = [side.bound + side.sign * g for side, g in zip(sides, worst, strict=True)]
        least, most = float(np.min(series)), float(np.max(series))
        if np.abs(series[0] - series[-1]).max() <= _SAME_SHAPE * (most - least):
            series = series[:1]
        limits = sides if columns[0] >= self.n_obj else []
        ends = [least, most, *(side.bound for side in limits)]
        width = np.ptp(ends) or 1.0

        def place(x: Any) -> Any:
            return 100 * ((x - min(ends)) / width + _PADDING) / (1 + 2 * _PADDING)

        breaches = []
        for j, side in zip(columns, limits, strict=False):
            if (broken := (values[..., j] > 0).any(axis=1)).any():
                share = broken.sum() / n_units
                text = f"{percent(share)} of the units are {'above' if side.sign > 0 else 'below'}"
                text += f" {exact(side.bound)}"
                if len(self.corners) > 1 and np.ptp(values[broken, :, j], axis=1).any():
                    corner = np.bincount(values[broken, :, j].argmax(axis=1)).argmax()
                    text += f", most of all at the corner {self.corners[corner]}"
                breaches.append((share, side, text + "."))
        digits = min(digits_for(max(abs(least), abs(most)), most - least, 3), 8)
        return Spread(
            sides[0].quantity,
            f"{number(least, digits)} to {number(most, digits)}",
            [_outline(place(each)) for each in series],
            [(round(place(side.bound), 1), side.sign, exact(side.bound)) for side in limits],
            breaches,
            self._causes(totals),
        )

    def _causes(self, totals: np.ndarray) -> list[tuple[str, int]] | None:
        if np.isnan(totals).any():
            return None
        order = [i for i in np.argsort(-totals)[:_MOST_CAUSES] if totals[i] > _LEAST_CAUSE]
        return [(self.inputs[i], 5 * round(20 * min(totals[i], 1))) for i in order]


def _outline(places: np.ndarray) -> str:
    """A histogram as an SVG path in a box of 100 by 100, with its floor at the bottom."""
    low, high = places.min(), places.max()
    if high - low < 1:  # too narrow for bins
        return f"M{(low + high - 1) / 2:.1f} 100V8h1V100z"
    counts, edges = np.histogram(
        places, min(_N_BINS, int(len(places) ** 0.5 / 1.4), int(2 * (high - low)))
    )
    tops = 100 - np.ceil(92 * counts / counts.max())
    steps = "".join(f"V{top:.0f}H{edge:.1f}" for top, edge in zip(tops, edges[1:], strict=True))
    return f"M{low:.1f} 100{steps}V100z"
