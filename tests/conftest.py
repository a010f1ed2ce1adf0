import os

import pytest
from hypothesis import HealthCheck, settings

from skspatial_bc.datasets import load_columbus

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=20,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def columbus():
    data = load_columbus()
    data.knn = load_columbus("knn4").w
    data.dense = load_columbus().w.full()[0]
    data.located = data.X.join(data.coords)
    return data
