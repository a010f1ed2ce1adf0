import os
import pickle

import pytest
from threadpoolctl import threadpool_limits

from skspatial_bc.datasets import load_columbus

os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread_a_worker():
    """Parallel test processes would otherwise fight over the cores."""
    with threadpool_limits(1 if "PYTEST_XDIST_WORKER" in os.environ else None):
        yield


@pytest.fixture
def columbus(stored_columbus):
    return pickle.loads(stored_columbus)


@pytest.fixture(scope="session")
def stored_columbus():
    data = load_columbus()
    data.knn = load_columbus("knn4").w
    data.dense = load_columbus().w.full()[0]
    data.located = data.X.join(data.coords)
    return pickle.dumps(data)
