"""A checkpoint is plain data, and a resumed run ends as an undisturbed one does."""

import io
import pickle
import sys

import numpy as np
import pytest
from pymoo.parallelization import JoblibParallelization

import pymoo_robust
from pymoo_robust import SurrogateNSGA2
from tests.algorithms.surrogate.cases import SingleBowls
from tests.algorithms.surrogate.finished_runs import cases, finished

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def our_names_in(stored):
    names = set()

    class Listing(pickle.Unpickler):
        def find_class(self, module, name):
            names.update([name] * module.startswith("pymoo_robust"))
            return super().find_class(module, name)

    Listing(io.BytesIO(stored)).load()
    return names


@pytest.mark.parametrize("name", cases())
def test_a_checkpoint_names_few_of_our_classes_and_only_public_ones(name):
    run = finished(name)
    for stored in (run.checkpoint, pickle.dumps(run.res.algorithm)):
        names = our_names_in(stored)
        assert "SurrogateNSGA2" in names and len(names) <= 10
        assert names - set(pymoo_robust.__all__) == set()


@pytest.mark.parametrize("name", cases())
def test_a_run_pickled_in_a_callback_and_between_ask_and_tell_ends_bit_for_bit(name):
    expected, checkpoint = finished(name)
    algorithm = pickle.loads(checkpoint)
    batch = algorithm.ask()
    algorithm = pickle.loads(pickle.dumps(algorithm))
    res = algorithm.tell(batch)
    assert res.to_frame().equals(expected.to_frame()) and len(res.to_frame())
    assert res.calls.to_frame().equals(expected.calls.to_frame())
    assert (res.warnings, res.algorithm.n_gen) == (expected.warnings, expected.algorithm.n_gen)


def test_a_program_in_a_record_adds_only_its_own_names(tmp_path):
    (deck := tmp_path / "deck.py").write_text("print('y =', {{x}} ** 2)")
    program = pymoo_robust.Program([sys.executable, "deck.py"], templates=[deck])
    square = pymoo_robust.Simulator(program, {"x": (0, 2)}, minimize=["y"])
    stored = pickle.dumps(pymoo_robust.RecordedProblem(square, tmp_path / "calls.sqlite"))
    assert our_names_in(stored) == {"RecordedProblem", "Simulator", "Program"}
    assert pickle.loads(stored).evaluate(np.array([1.5])) == 2.25


def test_a_joblib_runner_is_kept():
    runner = JoblibParallelization(2, backend="threading")
    algorithm = SurrogateNSGA2(batch_size=4)
    algorithm.setup(SingleBowls(elementwise_runner=runner), termination=("n_eval", 100), seed=1)
    algorithm.next()
    resumed = pickle.loads(pickle.dumps(algorithm))
    for each in (algorithm, resumed):
        each.next()
    assert isinstance(resumed.problem.elementwise_runner, JoblibParallelization)
    assert np.array_equal(resumed.calls.F, algorithm.calls.F) and len(resumed.calls) == 8


def test_a_later_format_is_refused(monkeypatch):
    algorithm = finished("plain").res.algorithm
    with monkeypatch.context() as patch:
        patch.setattr("pymoo_robust.algorithms.surrogate.checkpoint.FORMAT", 2)
        stored = pickle.dumps(algorithm)
    with pytest.raises(ValueError, match="format 2 by a later version"):
        pickle.loads(stored).result()
