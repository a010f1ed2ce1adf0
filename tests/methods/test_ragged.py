"""Dynamic panels with holes, sample weights and weights that change by period."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import KFold, cross_val_predict

from skspatial_bc import OLS, SAR, SARAR, SEM
from skspatial_bc._estimators.base import results_of
from skspatial_bc._numerics.dynamic import ragged_scores
from skspatial_bc._numerics.linalg import probes
from skspatial_bc.datasets import load_produc
from skspatial_bc.exceptions import WeightsWarning
from skspatial_bc.weights import KNNWeights, PeriodWeights
from tests.combinations.dense_weights import distances, nearest
from tests.dense_dynamic import jacobian, lattice
from tests.dense_ragged import DenseRagged, drifting, simulated_on
from tests.support import DATA

REFERENCE = json.loads((DATA / "produc" / "ragged_reference.json").read_text())
N, T = 25, 6
FIXED = [lattice(5)] * (T + 3)
MOVING = drifting(lattice(5), T + 3, np.random.default_rng(1))
NAMES = np.array(["lag_coef", "time_lag_coef", "space_time_coef", "error_coef"])


def weights_of(Ws):
    return Ws[0] if Ws is FIXED else PeriodWeights(dict(enumerate(Ws)))


def model_of(kind, Ws, **options):
    usual = {"effects": "unit", "dynamic": "time", "formula": "y ~ x"}
    return kind(
        None if kind is OLS else weights_of(Ws), nan_policy="omit", **usual | options
    )


def with_holes(table, kinds):
    """The first T + 1 periods, with the holes of these kinds."""
    table = table.query(f"period <= {T}").copy()
    if "y" in kinds:
        table.loc[[(1, 2), (7, 3), (7, 4), (20, T)], "y"] = np.nan
    if "first" in kinds:
        table.loc[[(3, 0), (18, 0)], "y"] = np.nan
    if "x" in kinds:
        table.loc[[(4, 3), (12, 1)], "x"] = np.nan
    if "rows" in kinds:
        table = table.drop(
            [(9, 2), (10, 2), (14, 0), (14, 1), (14, 2), (22, T - 1), (22, T)]
        )
    if "unit" in kinds:
        table = table.drop(16, level="unit")
    return table.query("period != 3") if "period" in kinds else table


def dense_of(model, table, Ws, weighted=False, last=T):
    wide = table.unstack("unit").reindex(range(last + 1))
    y, x, weight = (
        wide[name].reindex(columns=range(N)) for name in ("y", "x", "weight")
    )
    if weighted:
        weight = weight[1:].where(x[1:].notna())
        unit = (1 / weight).stack().mean()
        weight = (weight * unit).fillna(1 / (1 / weight / unit).mean()).fillna(1)
    weights = weight.to_numpy().ravel() if weighted else np.ones(N * last)
    x = x.to_numpy()[1:].copy()
    if model.dynamic:  # a period after a gap has no equation
        x[y[:-1].isna().all(axis=1).to_numpy()] = np.nan
    lacks_x, X = np.isnan(x).ravel(), [x.ravel()]
    if model.durbin:
        X.append(np.einsum("tij,tj->ti", Ws[1 : last + 1], np.nan_to_num(x)).ravel())
    if model.effects == "pooled":
        X.insert(0, np.ones(N * last))
    has = [hasattr(model, f"{name}_") for name in NAMES]
    maps, options = (Ws[: last + 1], Ws[1 : last + 1]), (model.robust, model.durbin)
    return DenseRagged(
        y.to_numpy().copy(),
        np.transpose(X),
        lacks_x,
        *maps,
        weights,
        has,
        model.effects,
        *options,
    )


def estimates_of(model):
    return model.summary().to_frame().estimate.to_numpy()[:-1]


@pytest.mark.parametrize("case", REFERENCE)
def test_the_reference_fits(case):
    data, (holes, dynamic, effects) = load_produc(), case.split(", ")
    table = data.X.assign(y=data.y).query("year < 1980").sort_index()
    states = pd.factorize(table.index.get_level_values(0), sort=True)[0]
    years = table.index.get_level_values(1) - 1970
    is_hole = ((states + 5 * years) % 23 == 0) | ((states % 12 == 1) & (years < 4))
    w = data.w
    if holes == "moving":
        full, ids = data.w.full()
        links = pd.DataFrame(full > 0, ids, ids)
        rates = table.unemployment.unstack("year")
        w = PeriodWeights({year: links * rates[year] for year in rates})
    else:
        table = (
            table[~is_hole]
            if holes == "holes"
            else table.assign(y=table.y.mask(is_hole))
        )
    options = {"effects": effects, "dynamic": None if dynamic == "static" else dynamic}
    model = SAR(
        w, formula="y ~ employment + unemployment", nan_policy="omit", **options
    )
    model.fit(table)
    for name, value in REFERENCE[case].items():
        assert_allclose(getattr(model, f"{name}_"), value, atol=1e-7)


ALL = "y first x rows"
CASES = [
    (SAR, FIXED, ALL, False, {}),
    (SAR, FIXED, f"{ALL} unit", False, {"effects": "both", "durbin": True}),
    (SAR, FIXED, "y rows", True, {"effects": "time", "dynamic": "space-time"}),
    (SAR, FIXED, "y period", False, {"robust": True}),
    (SAR, MOVING, "period", False, {"dynamic": "space-time"}),
    (OLS, FIXED, ALL, False, {"effects": "pooled"}),
    (OLS, FIXED, f"{ALL} unit", True, {"robust": True}),
    (SEM, MOVING, ALL, True, {"effects": "both"}),
    (SARAR, MOVING, ALL, True, {"dynamic": "space-time", "robust": True}),
    (SARAR, MOVING, "", False, {"dynamic": None}),
    (SAR, MOVING, "y x rows", True, {"dynamic": None, "effects": "both"}),
    (SAR, MOVING, "", False, {"dynamic": None, "robust": True, "durbin": True}),
]


@pytest.mark.parametrize(("kind", "Ws", "holes", "weighted", "options"), CASES)
def test_estimates_and_covariances_are_the_dense_ones(
    kind, Ws, holes, weighted, options
):
    own = 0.1 * ("dynamic" not in options or bool(options["dynamic"]))
    whole = simulated_on(Ws, np.random.default_rng(0), own=own, weighted=weighted)
    table, model = with_holes(whole, holes), model_of(kind, Ws, **options)
    rows = table if model.dynamic else table.query("period > 0")
    model.fit(rows, sample_weight=rows.weight if weighted else None)
    assert "by its score" not in " ".join(str(model.summary()).split())
    dense, theta = dense_of(model, table, Ws, weighted), estimates_of(model)
    if (
        weighted and not model.dynamic
    ):  # there a cell without a row has the mean variance
        dense.weights[dense.lacks_x] = 1
        dense.y[1:][dense.lacks_x.reshape(T, N)] = np.nan
    dense.unties = results_of(model).record.unties
    covariance = dense.covariance(theta)
    errors = np.sqrt(covariance.diagonal())
    assert_allclose((theta - dense.solve(theta)) / errors, 0, atol=2e-4)
    gaps = model.cov_params().to_numpy()[:-1, :-1] - covariance
    assert_allclose(gaps / np.outer(errors, errors), 0, atol=2e-3)
    if not weighted:
        assert_allclose(model.sigma2_, dense.variance(theta), rtol=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_a_panel_without_any_dynamics_gives_ordinary_estimates(seed):
    """There an absent y is seen through no lag, and must not be fitted as noise."""
    whole = simulated_on(FIXED, np.random.default_rng(seed), lag=0, own=0)
    table = whole.sample(frac=0.9, random_state=seed).sort_index(level=1)
    found, right = (
        model_of(SAR, FIXED).fit(x).summary().to_frame()[1:3] for x in (table, whole)
    )
    assert (found.estimate.abs() < 3 * found.std_error).all()
    assert (found.std_error / right.std_error).between(0.8, 2).all()


def test_the_scores_have_a_mean_of_zero_at_the_truth():
    """The dense version is the oracle above, so it is held to the model itself."""
    rng, theta, scores = np.random.default_rng(0), np.array([1, 0.3, 0.5, 0.1, 0.4]), []
    model = model_of(SARAR, MOVING, dynamic="space-time")
    vars(model).update(dict.fromkeys(f"{name}_" for name in NAMES))
    for _ in range(150):
        table = simulated_on(MOVING, rng, across=0.1, error=0.4, weighted=True)
        dense = dense_of(model, with_holes(table, ALL), MOVING, weighted=True)
        scores.append(dense.scores(theta))
    assert (
        np.abs(np.mean(scores, axis=0)) < 3 * np.std(scores, axis=0) / 150**0.5
    ).all()


@pytest.mark.parametrize("kind", [OLS, SAR, SARAR])
def test_a_nearly_regular_panel_has_the_results_of_the_closed_form(kind):
    table = simulated_on(FIXED, np.random.default_rng(0), own=0.3)
    plain = model_of(kind, FIXED).fit(table)
    weights = 1 + 1e-7 * np.arange(len(table)) / len(table)
    ragged = model_of(kind, FIXED).fit(table, sample_weight=weights)
    frames = [
        one.summary().to_frame()[["estimate", "std_error", "df"]]
        for one in (ragged, plain)
    ]
    assert_allclose(*frames, rtol=1e-3)
    later = table.rename(lambda t: t + 2, level=1).query(f"period > {T}")
    for predictor in ("conditional", "reduced_form", "trend"):
        found, right = (
            x.set_params(predictor=predictor).predict(later, return_std=True)
            for x in (ragged, plain)
        )
        assert_allclose(found[0], right[0], atol=1e-4)
        if predictor == "conditional":
            assert_allclose(found[1], right[1], rtol=1e-3)
    assert_allclose(ragged.unit_effects_, plain.unit_effects_, atol=1e-4)
    assert_allclose(
        ragged.diagnostics().p_value[-1:], plain.diagnostics().p_value[-1:], atol=1e-3
    )


def test_probes_move_nothing_by_much(monkeypatch):
    Ws = drifting(lattice(11), 9, np.random.default_rng(0))
    rng = np.random.default_rng(2)
    table = simulated_on(Ws, rng).sample(frac=0.9, random_state=0)
    exact = model_of(SAR, Ws, robust=True).fit(table).summary().to_frame()
    for module in (ragged_scores, probes):
        monkeypatch.setattr(module, "ONE_BLOCK", 100)
    monkeypatch.setattr(ragged_scores, "_FOR_MEANS", (0, 64, 64))
    summary = model_of(SAR, Ws, robust=True).fit(table).summary()
    assert "probes" in str(summary)
    found = summary.to_frame()
    assert_allclose((found.estimate - exact.estimate) / exact.std_error, 0, atol=0.1)
    assert_allclose(found.std_error, exact.std_error, rtol=0.05)


def test_missing_and_later_responses_are_kriged():
    whole = simulated_on(MOVING, np.random.default_rng(0), error=0.3, weighted=True)
    table = with_holes(whole, "y")
    model = model_of(SARAR, MOVING, dynamic="space-time")
    model.fit(table, sample_weight=table.weight)
    padded = pd.concat([table, whole.query(f"period > {T}").assign(y=np.nan)])
    dense = dense_of(model, whole, MOVING, last=T + 2)
    dense.y, dense.weights = (
        padded.y.to_numpy().reshape(-1, N),
        whole.weight.to_numpy()[N:],
    )
    means, variances = dense.kriged(estimates_of(model))
    asked = whole[padded.y.isna().to_numpy()]
    found, deviations = model.predict(
        asked, return_std=True, sample_weight=asked.weight
    )
    assert_allclose(found, means, atol=1e-6)
    ratios = deviations / np.sqrt(model.sigma2_ * variances)
    assert_allclose(ratios[:4], 1, rtol=1e-6)
    assert (ratios[4:] > 1).all()  # by the error of the estimates
    assert np.median(ratios[4:]) < 1.05


def test_an_observed_cell_is_predicted_without_its_own_response():
    table = with_holes(simulated_on(MOVING, np.random.default_rng(0)), "y")
    model = model_of(SAR, MOVING).fit(table)
    means, deviations = model.predict(table.loc[[(21, T)]], return_std=True)
    table.loc[(21, T), "y"] = np.nan
    right = dense_of(model, table, MOVING).kriged(estimates_of(model))
    assert_allclose(means, right[0][-1], atol=1e-6)
    assert_allclose(deviations**2, model.sigma2_ * right[1][-1], rtol=1e-6)


def test_a_change_follows_each_periods_weights():
    table = with_holes(simulated_on(MOVING, np.random.default_rng(0)), "y")
    model = model_of(SAR, MOVING, dynamic="space-time", durbin=True).fit(table)
    dense, step = dense_of(model, table, MOVING), np.zeros((T + 1, N))
    step[2, 6] = 1

    def change(theta):
        added = theta[0] * step[1:] + theta[1] * np.einsum(
            "tij,tj->ti", MOVING[1 : T + 1], step[1:]
        )
        return dense.response(theta) @ added.ravel()

    changed, theta = table.assign(x=table.x + step.ravel()), estimates_of(model)
    found, slopes = model.what_if(changed)[N:], jacobian(change, theta)
    assert_allclose(found.change, change(theta), atol=1e-9)
    variances = np.einsum(
        "ip,pq,iq->i", slopes, model.cov_params().to_numpy()[:-1, :-1], slopes
    )
    assert_allclose(found.std_error, np.sqrt(variances), atol=1e-7)
    gaps = model.predict(changed) - model.predict(table)
    assert_allclose(gaps[N:], change(theta), atol=1e-9)


@pytest.mark.parametrize("given", [T + 1, T + 3])
def test_short_runs_average_the_periods_and_long_runs_take_the_last_matrix(given):
    table = with_holes(simulated_on(MOVING, np.random.default_rng(0), own=0.1), "")
    options = {"dynamic": "space-time", "formula": "y ~ x + I(x**2)"}
    model = model_of(SAR, MOVING[:given], **options).fit(table)
    (beta, bend, lag, own, across), one = estimates_of(model), np.eye(N)
    last, x = MOVING[given - 1], table.x.to_numpy().reshape(-1, N)[1:]
    short = np.linalg.inv(one - lag * np.array(MOVING[1 : T + 1]))
    long = np.linalg.inv((1 - own) * one - (lag + across) * last)[None]
    for horizon, spread in (0, short), (200, long), ("long", long):
        found = model.impacts(horizon=horizon).loc["x", ["direct", "total"]]
        right = np.einsum("tii->ti", spread), spread.sum(axis=1)
        assert_allclose(found, beta * np.mean(right, axis=(1, 2)), rtol=1e-6)
        found = model.marginal_effects("x", horizon=horizon).loc[
            "x", ["direct", "total"]
        ]
        assert_allclose(
            found, np.mean((beta + 2 * bend * x) * right, axis=(1, 2)), rtol=1e-6
        )


def test_folds_of_cells_predict_better_than_each_units_mean():
    table = simulated_on(FIXED, np.random.default_rng(0))
    model = model_of(SAR, FIXED, formula="~ x")
    found = cross_val_predict(
        model, table, table.y, cv=KFold(5, shuffle=True, random_state=0)
    )
    assert np.isnan(found[:N]).all()
    assert np.std((table.y - found)[N:]) < 1.2 < table.y.groupby("unit").std().mean()


def test_a_weight_of_zero_leaves_y_out_as_a_lag_too():
    table = simulated_on(FIXED, np.random.default_rng(0))
    is_out = table.index.isin([(3, 0), (8, 4)])
    spoilt = model_of(SAR, FIXED).fit(
        table.assign(y=table.y.mask(is_out, -999)), sample_weight=1.0 - is_out
    )
    right = model_of(SAR, FIXED).fit(table.assign(y=table.y.mask(is_out)))
    assert_allclose(estimates_of(spoilt), estimates_of(right), rtol=1e-9)


def test_the_summary_says_what_the_holes_cost():
    table = simulated_on(FIXED, np.random.default_rng(0)).drop([(3, 4)])
    model = model_of(SAR, FIXED, durbin=True).fit(table)
    text = " ".join(str(model.summary()).split())
    assert "199 of 200 cells" in text
    assert "1 lack y and 1 lack X, which leaves 172 of 175 contrasts" in text
    assert "imputed" not in text
    assert str(pickle.loads(pickle.dumps(model)).summary()) == str(model.summary())


def test_the_summary_says_when_it_unties_the_lags_of_a_missing_y():
    for own, is_untied in ((0, True), (0.6, False)):
        whole = simulated_on(FIXED, np.random.default_rng(0), lag=own / 2, own=own)
        table = whole.sample(frac=0.9, random_state=0).sort_index(level=1)
        text = " ".join(str(model_of(SAR, FIXED).fit(table).summary()).split())
        assert ("left free by itself" in text) == is_untied


def test_too_many_holes_are_refused_with_their_count():
    table = simulated_on(FIXED, np.random.default_rng(0))
    units, periods = (table.index.get_level_values(x) for x in (0, 1))
    with pytest.raises(ValueError, match="too many holes: only 0 of its 200 cells"):
        model_of(SAR, FIXED).fit(table[(units + periods) % 2 == 0])


def test_a_term_that_only_the_holes_would_show_is_refused():
    table = simulated_on(FIXED, np.random.default_rng(0)).drop([(3, 4)])
    table["back"] = 1.0 * table.index.isin([(3, 5)])
    with pytest.raises(ValueError, match="back cannot be estimated"):
        model_of(OLS, FIXED, formula="y ~ x + back").fit(table)


@pytest.mark.parametrize("dynamic", [None, "time"])
def test_a_late_unit_keeps_its_place_in_a_matrix_without_ids(dynamic):
    table = simulated_on(FIXED, np.random.default_rng(0), lag=0.6, own=0.2)
    table = table.drop([(3, 0), (3, 1), (3, 2)])
    named = table.rename("u{:02}".format, level="unit")
    found, right = (
        model_of(SAR, FIXED, dynamic=dynamic).fit(x) for x in (named, table)
    )
    assert_allclose(estimates_of(found), estimates_of(right))


def test_a_rule_keeps_the_units_that_never_report_y():
    points = np.random.default_rng(1).uniform(size=(N, 2))
    W = nearest(distances(points, "euclidean") + np.diag([np.inf] * N), 4) / 4
    table = simulated_on([W] * (T + 1), np.random.default_rng(0), own=0.2)
    table[["east", "north"]] = np.tile(points, (T + 1, 1))
    table = table.assign(y=table.y.mask(table.index.isin([2, 9], level="unit")))
    model = model_of(SAR, FIXED, durbin=True).set_params(w=W)
    right = estimates_of(model.fit(table, ids=table.index))
    model.set_params(w=KNNWeights(4, ["east", "north"]))
    assert_allclose(estimates_of(model.fit(table)), right, rtol=1e-6)
    with pytest.warns(WeightsWarning, match=r"2 units \(2, 9\) have no row"):
        model.set_params(dynamic=None).fit(table)


def test_a_base_that_serves_only_as_a_lag_is_named():
    table = simulated_on(FIXED, np.random.default_rng(0))
    with pytest.raises(ValueError, match="serves only as a lag"):
        model_of(SAR, FIXED, formula="y ~ x:C(period, contr.treatment(0))").fit(table)


def test_what_if_counts_the_rows_that_it_cannot_change():
    table = simulated_on(FIXED, np.random.default_rng(0)).drop([(3, 4)])
    model = model_of(SAR, FIXED, formula="y ~ x + lag(x)").fit(table)
    assert "1 rows lack a regressor" in str(model.what_if(table))
