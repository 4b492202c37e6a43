"""A user's function with the names of its arguments, and a form of it that pickle can store."""

import inspect
import pickle
from collections.abc import Callable, Collection
from dataclasses import dataclass
from inspect import Parameter
from typing import Any


@dataclass(frozen=True)
class UserFunction:
    """A function that is called by keyword.

    Attributes:
        required: The arguments that have no default.
        optional: Those that have one.
        takes_any: Whether it has `**keywords`.
    """

    function: Callable[..., Any]
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    takes_any: bool = False

    @classmethod
    def of(cls, function: Any, what: str) -> "UserFunction":
        if not callable(function):
            raise TypeError(f"{what} must be callable, got {function!r}")
        try:
            arguments = list(inspect.signature(function).parameters.values())
        except ValueError:
            arguments = [Parameter("x", Parameter.POSITIONAL_ONLY)]
        named = [a for a in arguments if a.kind in (a.POSITIONAL_OR_KEYWORD, a.KEYWORD_ONLY)]
        takes_any = any(a.kind is a.VAR_KEYWORD for a in arguments)
        if any(a.kind is a.POSITIONAL_ONLY and a.default is a.empty for a in arguments) or (
            arguments and not named and not takes_any
        ):
            raise TypeError(
                f"{what} is given its inputs by name, which {function!r} does not allow; wrap it, "
                "as in lambda width: f(width)"
            )
        required = tuple(a.name for a in named if a.default is a.empty)
        optional = tuple(a.name for a in named if a.default is not a.empty)
        return cls(function, required, optional, takes_any)

    def arguments(self, known: Collection[str]) -> tuple[str, ...]:
        """The arguments to pass: all that are required, and the other ones that are known."""
        return (*self.required, *(name for name in self.optional if name in known))

    def literals(self) -> set[str]:
        """The texts that stand in the function's own code, such as the keys of its dicts."""
        constants = getattr(getattr(self.function, "__code__", None), "co_consts", ())
        groups = (each if isinstance(each, tuple) else (each,) for each in constants)
        return {each for group in groups for each in group if isinstance(each, str)}

    def __deepcopy__(self, memo: dict) -> "UserFunction":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return _load, (to_stored(self.function), self.required, self.optional, self.takes_any)


def _load(stored: Any, *signature: Any) -> UserFunction:
    return UserFunction(from_stored(stored), *signature)


def to_stored(function: Any) -> Any:
    """The function itself if plain pickle takes it, or else its bytes from cloudpickle."""
    try:
        pickle.dumps(function)
    except (pickle.PicklingError, AttributeError, TypeError):  # a lambda or a local function
        import cloudpickle

        return cloudpickle.dumps(function)
    return function


def from_stored(stored: Any) -> Any:
    return pickle.loads(stored) if isinstance(stored, bytes) else stored
