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
