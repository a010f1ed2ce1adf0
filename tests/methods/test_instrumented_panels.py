"""GMSARAR in a panel. The test of combinations compares it with a dense version."""

import numpy as np
import pandas as pd
import pytest

from skspatial_bc import GMSARAR
from skspatial_bc.datasets import load_produc
from skspatial_bc.exceptions import ConstantColumnWarning
from tests.support import DATA

OUTSIDE = {"endogenous": ["public_capital"], "instruments": ["highway", "water"]}


@pytest.fixture(scope="module")
def states():
    data = load_produc()
    path = DATA / "produc" / "instruments.csv.gz"
    return data.X.join(pd.read_csv(path, index_col=[0, 1])), data.y, data.w


def test_the_reference_fits(states):
    X, y, w = states
    model = GMSARAR(w, w_error=[], effects="unit").fit(X.iloc[:, :4], y)
    found = model.lag_coef_, model.coef_[0]
    assert found == pytest.approx((0.1916626, -0.0404061), abs=1e-7)
    model.set_params(**OUTSIDE).fit(X, y)
    found = model.lag_coef_, model.coef_[0]
    assert found == pytest.approx((0.1854474, 0.0245861), abs=1e-7)
    assert "clustered in 48 units" in str(model.summary())


def test_splm_s_fit_whose_outside_instruments_are_not_lagged(states):
    X, y, w = states
    links = pd.DataFrame(w.full()[0], w.id_order, w.id_order)
    W = links.div(links.sum(axis=1), axis=0)

    def lagged(column):
        return (W @ column.unstack()).stack().rename_axis(X.index.names)

    once = {f"w_{name}": lagged(X[name]) for name in X.columns[1:4]}
    twice = {f"w{name}": lagged(column) for name, column in once.items()}
    options = {
        name: OUTSIDE[name] + x
        for name, x in (("endogenous", ["wy"]), ("instruments", [*once, *twice]))
    }
    model = GMSARAR([], effects="unit", **options)
    model.fit(X.assign(wy=lagged(y), **once, **twice), y)
    assert model.coef_[[-1, 0]] == pytest.approx([0.1848687, 0.0211286], abs=1e-7)


def test_an_instrument_that_the_effects_absorb_is_omitted(states):
    X, y, w = states
    X = X.assign(water=X.water.groupby("state").transform("mean"))
    model = GMSARAR(w, w_error=[], effects="unit", **OUTSIDE)
    with pytest.warns(ConstantColumnWarning, match="water: omitted"):
        found = model.fit(X, y).coef_
    model.set_params(instruments=["highway"]).fit(X.drop(columns="water"), y)
    assert np.allclose(found, model.coef_)
