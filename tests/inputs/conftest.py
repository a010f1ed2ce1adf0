import numpy as np
import pandas as pd
import pytest

from skspatial_bc.datasets import load_produc


@pytest.fixture
def raw(columbus):
    """Columbus under short names, with two columns of noise and a category."""
    u, v = np.random.default_rng(0).normal(size=(2, 49))
    columns = {"y": columbus.y, "a": columbus.X.INC, "b": columbus.X.HOVAL}
    zone = np.array(list("nesw"))[np.arange(49) % 4]
    return pd.DataFrame(columns).assign(u=u, v=v, zone=zone)


@pytest.fixture(scope="session")
def produc():
    return load_produc()


@pytest.fixture
def states(produc):
    rows = produc.X.assign(y=produc.y)
    state, year = (rows.index.get_level_values(level) for level in (0, 1))
    return rows.assign(treated=1.0 * (state < "M"), after=1.0 * (year > 1980))
