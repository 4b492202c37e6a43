"""One piece of a study's work as a worker does it, without touching the study directory."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from pymoo_robust.evaluation.sampler import own_perturbation
from pymoo_robust.fingerprint import Fingerprint, moved_parts
from pymoo_robust.fingerprint.walk import Walk
from pymoo_robust.indicators.sampling import perturbation_used
from pymoo_robust.study.probes import Probes, fixed_designs, fixed_parameters, probe, try_functions
from pymoo_robust.study.transport import TaskInput, layers
from pymoo_robust.study.warning_capture import Captured, capture_warnings

Parts = dict[str, Any]  # "problem", and what else the work needs


@dataclass
class Outcome:
    """What a task gave, and what it was made with.

    Attributes:
        error: The traceback, if the work raised or its worker died.
        settings: Those of the parts; None if the worker died, and empty if it could not load them.
        state: The paths of `settings` that the work changed.
        probes: What the problem gave before the work.
    """

    key: Any
    value: Any = None
    error: str = ""
    settings: dict[str, Fingerprint] | None = None
    state: list[str] = field(default_factory=list)
    probes: Probes | None = None
    warnings: Captured = field(default_factory=dict)

    @property
    def texts(self) -> list[str]:
        return [f"{category.__name__}: {text}" for category, text in self.warnings.values()]


@dataclass(frozen=True, eq=False)
class Task:
    """All that a worker needs to call `work` with the parts as keywords."""

    key: Any
    work: Callable[..., Any]
    inputs: dict[str, TaskInput]
    n_probes: int

    def __call__(self) -> Outcome:
        outcome, parts = Outcome(self.key, settings={}), {}
        with capture_warnings(outcome.warnings):
            try:
                parts = {name: each.open() for name, each in self.inputs.items()}
                outcome.settings = fingerprint_parts(parts)
                outcome.probes = _probe_problem(parts, self.n_probes)
                parts["problem"] = self.inputs["problem"].open()  # one that no probe has used
                outcome.value = self.work(**parts)
            except (Exception, SystemExit) as error:
                outcome.error = "".join(traceback.format_exception(error))
        if outcome.settings:
            for name, after in fingerprint_parts(parts).items():
                outcome.state += moved_parts(outcome.settings[name], after)
        return outcome

    def lost(self, error: BaseException) -> Outcome:
        """The outcome if the worker dies."""
        cause = " ".join(str(error).split())
        return Outcome(self.key, error=f"The worker was lost ({type(error).__name__}: {cause})")


def _probe_problem(parts: Parts, n: int) -> Probes:
    problem = layers(parts["problem"])[-1]
    world = perturbation_used(parts.get("algorithm")) or own_perturbation(parts["problem"])
    parameters = fixed_parameters(problem, world, n)
    return Probes(np.array([probe(problem, n, parameters) for _ in range(2)]), parameters)


def fingerprint_parts(parts: Parts, walk: type[Walk] = Walk) -> dict[str, Fingerprint]:
    """Each part's fingerprint, with what its measures and size functions give for fixed inputs."""
    designs = fixed_designs(parts["problem"]) if "problem" in parts else None
    tried = partial(try_functions, designs=designs)
    return {
        name: walk(whole_problems=True, further_parts=tried).fingerprint({name: part})
        for name, part in parts.items()
    }
