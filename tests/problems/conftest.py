import pymoo.gradient
import pytest


@pytest.fixture(autouse=True)
def plain_numpy_afterwards():
    """AutomaticDifferentiation leaves autograd switched on when an evaluation raises."""
    yield
    pymoo.gradient.deactivate()
