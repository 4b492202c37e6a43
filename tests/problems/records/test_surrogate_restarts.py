"""SurrogateNSGA2 pays for no finished call twice, even where it would now search elsewhere."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from pymoo.optimize import minimize
from scipy import stats

from pymoo_robust import CVaR, RecordedProblem, SurrogateNSGA2, Uncertainty, Uniform
from tests.problems.records.simulators import Gearbox, Once, Rig, troubled_record

pytestmark = [
    pytest.mark.filterwarnings("ignore::pymoo_robust.PoorResultWarning"),
    pytest.mark.filterwarnings("ignore::pymoo_robust.PoorModelWarning"),
    pytest.mark.filterwarnings("ignore::pymoo_robust.FailedEvaluationWarning"),
]


def started(problem, budget=20, seed=1, **options):
    algorithm = SurrogateNSGA2(5, **{"batch_size": 5} | options)
    return algorithm.setup(problem, termination=("n_eval", budget), seed=seed)


def called(algorithm, n_batches):
    for _ in range(n_batches):
        algorithm.next()
    return algorithm.calls


def test_every_way_of_going_on_after_ctrl_c(path):
    expected = minimize(plain := Rig(), SurrogateNSGA2(5, batch_size=5), ("n_eval", 20), seed=1)
    interrupted = started(first := troubled_record(Rig(Once(17)), path))
    with pytest.raises(KeyboardInterrupt):
        interrupted.run()
    copy = path.with_name("copy.sqlite")
    copy.write_bytes(path.read_bytes())

    again = started(second := RecordedProblem(Rig(), copy)).run()
    assert np.array_equal(again.F, expected.F)
    assert first.made + second.made == plain.made

    assert np.array_equal(interrupted.run().F, expected.F)
    assert first.made == plain.made


def test_a_search_that_plans_other_points_adopts_those_on_disk(path):
    with suppress(KeyboardInterrupt):
        started(first := troubled_record(Rig(Once(17)), path)).run()
    # Another generator has the effect of other rounding, and from the first point on.
    second = RecordedProblem(Rig(), path)
    algorithm = started(second, budget=24, batch_size=12)
    algorithm.random_state.bit_generator.advance(1000)
    calls = called(algorithm, 2)
    assert (len(first.made), len(second.made), algorithm.evaluator.n_eval) == (17, 7, 24)
    assert calls.X.tolist() == [list(call[:2]) for call in first.made + second.made]


@pytest.mark.parametrize(
    "parameters",
    [{"load": stats.norm(1, 0.1)}, pd.DataFrame({"load": [1.0, 2.5], "metal": ["1", "tin"]})],
    ids=["distribution", "scenarios"],
)
def test_without_a_seed_it_adopts_mixed_variables_parameters_and_failures(parameters, path):
    def start(n_batches):
        record = RecordedProblem(Gearbox(), path)
        world = Uncertainty(Uniform(ratio=0.5, boundary="extend"), parameters=parameters)
        algorithm = started(record, 200, None, perturbation=world, batch_size=4)
        return record.made, called(algorithm, n_batches).to_frame()

    (first, before), (second, after) = start(2), start(3)
    assert (len(first), len(second)) == (8, 4)
    pd.testing.assert_frame_equal(after[:8], before)


@pytest.mark.parametrize(
    "change", [{"seed": 2}, {"perturbation": Uniform(radius=0.2)}, {"measure": CVaR(0.9)}], ids=str
)
def test_another_run_in_the_same_file_stays_independent(change, path):
    called(started(RecordedProblem(Rig(), path), 100), 1)
    shared, alone = (
        started(RecordedProblem(Rig(), path), 100, **change),
        started(Rig(), 100, **change),
    )
    for algorithm in (shared, alone):
        algorithm.random_state.bit_generator.advance(1000)
    assert np.array_equal(called(shared, 1).X, called(alone, 1).X)


def test_the_table_of_calls_serves_as_data(path):
    record = RecordedProblem(Rig(), path)
    calls = called(started(record, 100), 1)
    assert np.array_equal(started(Rig(), data=record.to_frame()).calls.F, calls.F)
