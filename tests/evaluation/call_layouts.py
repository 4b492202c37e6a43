"""Layouts of calls for the tests of reading: plain, mixed, and with responses and formulas."""

import numpy as np
from pymoo.core.problem import Problem

from pymoo_robust.evaluation.call_rows import CallLayout
from pymoo_robust.space.outputs import Direct, Outputs
from pymoo_robust.space.space import Space


def plain(n_var=2, n_obj=2, n_ieq_constr=0, varied=None, nominal=None, xl=0, xu=1, **options):
    space = Space.of(Problem(n_var=n_var, xl=xl, xu=xu, **options))
    return CallLayout(space, Outputs(n_obj, n_ieq_constr), varied or {}, nominal or {})


def mixed(variables, n_obj=1, n_ieq_constr=0, varied=None, nominal=None):
    space = Space.of(Problem(vars=variables))
    return CallLayout(space, Outputs(n_obj, n_ieq_constr), varied or {}, nominal or {})


class Sheet(Outputs):
    """Maximises `gain` with `stress` at most 200. The function does not take `price`."""

    responses = ("gain", "stress")
    direct = {0: Direct("gain", -1.0, 0.0), 1: Direct("stress", 1.0, 200.0)}

    def __init__(self):
        self.objectives, self.constraints, self.equalities = ("gain",), ("stress <= 200",), ()
        self.signs = np.array([-1.0])

    def takes(self, name):
        return name != "price"


def simulator(varied=None, nominal=None):
    from pymoo.core.variable import Real

    named = {"t": Real(bounds=(1, 5)), "price": Real(bounds=(10, 20))}
    space = Space(np.array([1.0, 10]), np.array([5.0, 20]), np.ones(2, bool), None, named)
    return CallLayout(space, Sheet(), varied or {}, nominal or {})


def assert_same_rows(found, expected):
    np.testing.assert_array_equal(found.builds, expected.builds)
    np.testing.assert_array_equal(found.failed, expected.failed)
    for ours, theirs in [
        (found.parameters, expected.parameters),
        (found.responses, expected.responses),
    ]:
        assert ours.keys() == theirs.keys()
        for name, values in theirs.items():
            np.testing.assert_array_equal(ours[name], values, strict=True)
