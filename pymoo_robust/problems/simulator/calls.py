"""One call of a simulator's function, in a form that any runner can send to a worker."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from pymoo_robust.problems.simulator.processes import Interrupted, raise_if_interrupted
from pymoo_robust.problems.simulator.program import CallFailed, Program
from pymoo_robust.problems.simulator.spelling import likely_meant, most_similar, suggestion
from pymoo_robust.problems.simulator.user_function import UserFunction

NOTHING_RETURNED = "the call returned no value"


@dataclass(slots=True)
class Outcome:
    """What one call returned, or why it failed.

    Attributes:
        was_caught: The reason is an exception that the request asked to catch.
    """

    responses: Mapping[str, Any] = field(default_factory=dict)
    reason: str | None = None
    was_caught: bool = False


@dataclass(frozen=True, slots=True)
class Inputs:
    """The keywords of one call. Dask would look into a bare dict."""

    values: dict[str, Any]


@dataclass(frozen=True)
class Call:
    """What a runner calls with each point's inputs, perhaps in another process.

    Attributes:
        needed: The responses that objectives and limits need.
        unseen: Those that no earlier call has returned, and that may be misspelt.
        defined: The names of variables, parameters and formulas, for messages.
        mark: When the batch began; see `interrupt_mark`.
    """

    function: UserFunction
    needed: tuple[str, ...]
    unseen: tuple[str, ...]
    defined: tuple[str, ...]
    catch: tuple[type[Exception], ...]
    attempt: int  # keeps Dask from answering a retry with the result that it still holds
    mark: tuple[int, int]

    def __call__(self, inputs: Inputs) -> Outcome:
        raise_if_interrupted(self.mark)
        try:
            responses = self.function.function(**inputs.values)
        except CallFailed as failure:
            return Outcome(reason=str(failure))
        except Interrupted:
            raise
        except self.catch as error:
            return Outcome(reason=repr(error), was_caught=True)
        if responses is None:
            return Outcome(reason=NOTHING_RETURNED)
        if not isinstance(responses, dict):
            responses = _as_dict(responses, self.needed)
        for name in self.unseen:
            if name not in responses:
                self._check_spelling(name, responses)
        return Outcome(responses)

    def _check_spelling(self, name: str, responses: Mapping[str, Any]) -> None:
        """A response may be missing from one call, so it takes more to show a misspelt name."""
        returned = [each for each in responses if isinstance(each, str)]
        spare = [each for each in returned if each not in self.needed]
        function, literals = self.function.function, self.function.literals()
        if name in literals or (isinstance(function, Program) and function.mentions(name)):
            is_misspelt = name not in literals and name.lower() in map(str.lower, spare)
        else:
            is_misspelt = bool(
                likely_meant(name, [*spare, *(each for each in self.defined if len(each) > 2)])
                or (literals.issuperset(returned) and most_similar(name, spare))
            )
        if is_misspelt:
            raise ValueError(
                f"the simulator returned no response {name!r}. "
                + suggestion(name, [*returned, *self.defined])
            )


def _as_dict(responses: Any, needed: Collection[str]) -> dict[str, Any]:
    if not hasattr(responses, "keys"):
        raise TypeError(
            f"the simulator must return a dict of responses by name, with {list(needed)} among "
            f"them; got {responses!r:.200}"
        )
    return dict(responses)
