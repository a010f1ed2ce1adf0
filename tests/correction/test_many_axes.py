"""The third-order covariance with many regressors, whose axes are summed in groups."""

import numpy as np
import pytest

from skspatial_bc import SAR
from skspatial_bc._numerics.correction import second_stage
from tests.support import nearest_links


def test_groups_of_axes_give_the_error_of_all_axes(monkeypatch):
    W, rng = nearest_links(150, range(1, 6)), np.random.default_rng(5)
    X = rng.normal(size=(150, 45))
    y = np.linalg.solve(np.eye(150) - 0.5 * W, X[:, 0] + rng.normal(size=150))

    def error():
        model = SAR(W).fit(X, y).bias_correct(n_boot=99, random_state=0)
        return model.bias_correction_.to_frame().se_bc3.item()

    in_groups = error()
    monkeypatch.setattr(second_stage, "_MOST_AXES", 100)
    assert in_groups != error() == pytest.approx(in_groups, rel=3e-3)
