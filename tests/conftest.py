import os
import signal
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

# Two test processes fill two cores, so threads of linear algebra in them and in what they start
# would only wait for one another.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
threadpool_limits(1)
matplotlib.use("Agg")
settings.register_profile("quick", max_examples=40, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")
# A shell starts background jobs deaf to Ctrl-C, and the tests that send it would then hang.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def shared_data():
    """The folder of published reference data, which is not part of the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        reason = "the reference data in ../shared/data is absent"
        if os.environ.get("CI") == "true":
            pytest.fail(reason)
        pytest.skip(reason)
    return folder
