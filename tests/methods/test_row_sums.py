import numpy as np
import pytest

from skspatial_bc import SAR, SEM
from skspatial_bc.exceptions import WeightsWarning
from tests.support import rows_to_one, with_ones


def test_islands_warn_until_a_dummy_frees_the_fit_of_the_origin(columbus):
    is_island = np.arange(49) % 10 == 0
    links = columbus.dense * np.outer(~is_island, ~is_island)
    X = columbus.X.assign(island=~links.any(axis=1))
    with pytest.warns(WeightsWarning, match="depend on the origin of y"):
        SAR(links).fit(columbus.X, columbus.y + 100)
    SEM(links).fit(columbus.X, columbus.y + 100)
    first, second = (SAR(links).fit(X, columbus.y + c).lag_coef_ for c in (0, 100))
    assert first == pytest.approx(second)


def test_lagged_dummies_warn_until_the_row_sums_free_the_fit_of_the_base(columbus):
    links, zone = columbus.dense > 0, np.array(list("pqr"))[np.arange(49) % 3]
    table = columbus.X.assign(y=columbus.y, zone=zone, sums=links.sum(axis=1))

    def loglik(base, more=""):
        formula = f"y ~ INC + C(zone, contr.treatment('{base}')) {more}"
        return (
            SEM(links, standardize=None, durbin=True, formula=formula)
            .fit(table)
            .loglik_
        )

    with pytest.warns(WeightsWarning, match="depends on the base level"):
        loglik("p")
    assert loglik("p", "+ sums") == pytest.approx(loglik("q", "+ sums"))


def test_the_share_of_islands_in_a_durbin_term_is_its_partial_r2(columbus):
    is_island = np.arange(49) % 10 == 0
    W = rows_to_one(columbus.dense * np.outer(~is_island, ~is_island))
    X = columbus.X.add([30, 0])
    both = np.column_stack([W @ X.INC, W.any(axis=1)])
    rest = both - with_ones(X) @ np.linalg.lstsq(with_ones(X), both)[0]
    share = np.corrcoef(rest.T)[0, 1] ** 2
    with pytest.warns(WeightsWarning, match=f"{share:.0%} .* origin of INC"):
        SEM(W, durbin=["INC"]).fit(X, columbus.y)
