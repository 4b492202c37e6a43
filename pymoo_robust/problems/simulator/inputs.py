"""Which names a simulator's function takes, and the slips in names that show without a call."""

from collections.abc import Collection

from pymoo_robust.notices import warn
from pymoo_robust.problems.simulator.formulas import Formulas
from pymoo_robust.problems.simulator.program import Program
from pymoo_robust.problems.simulator.spelling import likely_meant, suggestion
from pymoo_robust.problems.simulator.user_function import UserFunction


def inputs_of(function: UserFunction | None, formulas: Formulas) -> tuple[str, ...]:
    """The variables, parameters and formulas that each call is given."""
    everything = (*formulas.variables, *formulas.parameters)
    if function is None:
        return everything
    is_program = isinstance(function.function, Program)
    asks = "the Program has a field for" if is_program else "the function takes"
    # A formula named like an optional argument may well be computed from the responses.
    inputs = function.arguments([n for n in formulas.names if not formulas.responses_of(n)])
    for name in inputs:
        if name not in formulas.names:
            raise ValueError(
                f"{asks} {name!r}, which is no variable, parameter or formula. "
                + suggestion(name, formulas.names)
            )
        sources = formulas.sources([name])
        if later := [*formulas.responses_of(name), *formulas.nominal_columns.keys() & sources]:
            raise ValueError(
                f"{asks} the formula {name!r}, which needs {later[0]!r}; the inputs of a call may "
                "depend only on the variables as built and on the parameters"
            )
    return tuple(dict.fromkeys((*everything, *inputs))) if function.takes_any else inputs


def check_unused(
    function: UserFunction | None, formulas: Formulas, inputs: Collection[str], asked: list[str]
) -> None:
    """Raise if a name that nothing uses is nearly one that nothing defines.

    Args:
        asked: The names of the objectives and limits.
    """
    used = {*inputs, *asked, *(name for each in formulas.arguments.values() for name in each)}
    used |= {formulas.names[i] for name, i in formulas.nominal_columns.items() if name in used}
    unused = [name for name in formulas.names if name not in used]
    for name in formulas.sources([*asked, *formulas.functions]):
        if formulas.responses_of(name) != (name,):
            continue
        # A formula may be named after the response that it takes, and a short name is no evidence.
        others = [n for n in unused if name not in formulas.responses_of(n) and len(n) > 2]
        if meant := likely_meant(name, [*others, *formulas.nominal_columns]):
            raise ValueError(
                f"{name!r} is no variable, parameter or formula. Did you mean {meant!r}? "
                f"If {name!r} is a response, give {meant!r} a name that differs more"
            )
    for name in function.optional if function else ():
        if name not in inputs and (meant := likely_meant(name, unused)):
            raise ValueError(
                f"nothing takes {meant!r}, and the function's {name!r} would stay at its default. "
                f"Did you mean {name!r}?"
            )
    if idle := [name for name in unused if name in formulas.parameters]:
        warn(
            f"neither the simulator's function nor a formula takes the parameters {idle}, so they "
            "have no effect",
            stacklevel=3,
        )
