import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skspatial_bc import OLS, summary_table
from skspatial_bc.covariance import Clustered
from skspatial_bc.datasets import load_produc
from skspatial_bc.exceptions import SpatialWarning

STATES = load_produc()


def fitted(**options):
    return OLS(**options).fit(STATES.X, STATES.y)


@pytest.mark.parametrize("cov_type", ["HC0", "HC3"])
def test_an_hc_type_does_not_undo_the_clustering_of_robust(cov_type):
    right = fitted(effects="unit", robust=True).cov_params()
    with pytest.warns(SpatialWarning, match=f"{cov_type}.*clustered by unit"):
        model = fitted(effects="unit", robust=True, cov_type=cov_type)
    assert_allclose(model.cov_params(), right)
    assert "by unit" in str(summary_table({"": model}))


def test_groups_that_part_a_unit_contradict_robust():
    fitted(effects="unit", robust=True, cov_type=Clustered("state"))
    with pytest.warns(SpatialWarning, match="part a unit's rows"):
        fitted(effects="unit", robust=True, cov_type=Clustered("year"))


@pytest.mark.parametrize(
    ("effects", "column", "inside"),
    [
        ("unit", "state", 48),
        ("unit", "year", 0),
        ("both", "state", 48),
        ("both", "year", 17),
    ],
)
def test_only_effects_within_a_group_are_free_of_cost(effects, column, inside):
    keys = STATES.X.index.to_frame().astype(str)
    dummies = pd.get_dummies(keys if effects == "both" else keys.state).to_numpy(float)
    rest = np.eye(816) - dummies @ np.linalg.pinv(dummies)
    X, y = rest @ STATES.X.to_numpy(), rest @ STATES.y.to_numpy()
    scores = np.linalg.pinv(X) * (y - X @ np.linalg.lstsq(X, y)[0])
    totals = pd.DataFrame(scores.T).groupby(keys[column].to_numpy()).sum().to_numpy()
    count, free = len(totals), rest.trace() - 4
    right = totals.T @ totals * count / (count - 1) * (816 - inside - 1) / free
    found = fitted(effects=effects, cov_type=Clustered(column)).cov_params()
    assert_allclose(found.iloc[:4, :4], right, rtol=1e-6)
