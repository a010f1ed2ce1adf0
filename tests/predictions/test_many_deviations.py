"""Deviations of so many rows that they come from one pass, against dense algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from skspatial_bc import SAR, SARAR, SEM, SMA
from skspatial_bc._model.predictions import predict
from skspatial_bc._model.predictions.scenario_predictor import ScenarioPredictor
from skspatial_bc._numerics.likelihood import latent
from skspatial_bc._numerics.linalg import banded
from skspatial_bc._numerics.linalg.factorization import factorize
from skspatial_bc._numerics.linalg.inverse_forms import inverse_forms
from skspatial_bc.simulation import queen_layout
from tests.panels import EFFECTS, Panel
from tests.support import rows_to_one, simulate


@pytest.mark.parametrize("shape", ["map", "parts", "hub", "diagonal", "border"])
def test_inverse_forms_equal_dense_ones(shape):
    rng, n = np.random.default_rng(0), 900
    L = queen_layout(n).toarray() * rng.normal(size=(n, n)) * (shape != "diagonal")
    if shape == "parts":
        L *= rng.random((n, n)) < 0.1
    if shape == "hub":
        L[:, 17] = 1
    if shape == "border":
        L = np.diag(rng.normal(size=n))
        L[:, 17::100] = rng.normal(size=(n, 9)) * (rng.random((n, 9)) < 0.3)
    G = sparse.csr_array(L.T @ L + np.eye(n))
    C = np.eye(n) + rng.normal(size=n) * np.eye(n, k=31)
    C[:, 5] = 0
    found = inverse_forms(G, sparse.csr_array(C), lambda: pytest.fail("by solves"))
    assert_allclose(found, (C * np.linalg.solve(G.toarray(), C)).sum(axis=0))
    assert_allclose(inverse_forms(G, C[:, :9], lambda: factorize(G)), found[:9])


@pytest.mark.parametrize("kind", [SAR, SEM, SARAR, SMA])
def test_on_a_map(kind):
    W, identity = rows_to_one(queen_layout(900)), np.eye(900)
    X, y = simulate(W, 0.4, 0.3)
    out = np.random.default_rng(0).random(900) < 0.5
    weights = 1 + np.arange(900) % 3
    model = kind(W, nan_policy="omit")
    model.fit(X, np.where(out, np.nan, y), sample_weight=weights)
    colour = identity - getattr(model, "error_coef_", 0) * W
    colour = colour if kind is SMA else np.linalg.inv(colour)
    of_errors = model.sigma2_ * colour / weights @ colour.T
    spread = np.linalg.inv(identity - getattr(model, "lag_coef_", 0) * W)
    V = spread @ of_errors @ spread.T
    precision = np.linalg.inv(V[~out][:, ~out])
    conditional = np.diag(V - V[:, ~out] @ precision @ V[~out]).copy()
    conditional[~out] = 1 / precision.diagonal()
    for predictor, wanted in (
        ("trend", of_errors.diagonal()),
        ("reduced_form", V.diagonal()),
        ("conditional", conditional),
    ):
        found = model.set_params(predictor=predictor).predict(X, return_std=True)[1]
        assert_allclose(found**2, wanted)


def test_a_map_too_wide_for_a_band_is_not_factorized_twice(monkeypatch):
    W = rows_to_one(queen_layout(900))
    X, y = simulate(W, 0.4, 0)
    model = SAR(W, predictor="reduced_form").fit(X, y)
    monkeypatch.setattr(banded, "_SLOTS_PER_ENTRY", 0)
    monkeypatch.setattr(latent, "factorize", lambda _: pytest.fail("an idle LU"))
    spread = np.linalg.inv(np.eye(900) - model.lag_coef_ * W)
    found = model.predict(X, return_std=True)[1]
    assert_allclose(found**2, model.sigma2_ * (spread**2).sum(axis=1))


@pytest.mark.parametrize("holes", [0, 0.4])
@pytest.mark.parametrize("effects", EFFECTS)
def test_a_panel_s_rows_have_the_deviations_that_they_have_in_small_parts(
    effects, holes
):
    panel = Panel(420, 3)
    out = np.random.default_rng(0).random(1260) < holes
    model = SARAR(panel.w, effects=effects, nan_policy="omit")
    model.fit(panel.X, panel.y.mask(out))
    for predictor in "trend", "reduced_form", "conditional":
        model.set_params(predictor=predictor)
        found = model.predict(panel.X, return_std=True)[1]
        assert_allclose(found[::15], model.predict(panel.X[::15], return_std=True)[1])


@pytest.mark.parametrize("predictor", ["trend", "reduced_form", "conditional"])
@pytest.mark.parametrize("effects", EFFECTS)
@pytest.mark.parametrize("kind", [SAR, SEM, SARAR])
def test_many_later_periods_are_predicted_as_on_the_whole_panel(
    kind, effects, predictor, monkeypatch
):
    panel, rng = Panel(20, 9), np.random.default_rng(0)
    years = panel.index.get_level_values("year")
    weights = np.where(years == 2008, 3.0, 1.0 + np.arange(180) % 2)
    # The fit lacks some cells, and y in a whole period. Two later periods lack a row.
    y = panel.y.mask((years == 2001) | (rng.random(180) < 0.1))[years < 2004]
    model = kind(panel.w, effects=effects, durbin=True, nan_policy="omit")
    model.set_params(predictor=predictor).fit(
        panel.X[:80], y, sample_weight=weights[:80]
    )
    X = panel.X.assign(w=weights).drop([("u03", 2005), ("u03", 2006)]).iloc[::-1]
    X.loc[("u05", 2001), "a"] += 2
    options = {"return_std": True, "sample_weight": X.pop("w")}
    found = model.predict(X, **options)
    monkeypatch.setattr(predict, "at_cells", ScenarioPredictor.at_units)
    assert_allclose(found, model.predict(X, **options), rtol=1e-8)
