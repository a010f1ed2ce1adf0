"""Bad input is refused in words that name its cause."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from skspatial_bc import GMSARAR, OLS, SAR, summary_table
from skspatial_bc.covariance import Clustered
from skspatial_bc.model_selection import (
    NonNestedSelector,
    SpatialKFold,
    compare_weights,
)
from skspatial_bc.reporting import CoefficientDisplay, MapDisplay
from skspatial_bc.simulation import bias_study
from skspatial_bc.weights import DistanceWeights, KNNWeights

PLAIN, TRUTH = "y ~ a + b", {"intercept": 1, "a": 1, "lag_coef": 0.3}


def fit(table, formula=PLAIN, kind=OLS, **options):
    return kind(formula=formula, **options).fit(table)


def blocks(table, **options):
    return list(SpatialKFold(**options).split(table))


def compared(table, weights, **options):
    return compare_weights(SAR(formula=PLAIN), weights, table, **options)


def selected(table, w, grid, **options):
    return NonNestedSelector(SAR(w, formula=PLAIN), grid, **options).fit(table)


def as_panel(table, periods=(0, 1)):
    return table[:48].set_index(pd.MultiIndex.from_product([range(24), periods]))


# Each call takes the raw table and its weights.
REFUSALS = {
    "X must be a table": lambda t, w: OLS().fit(PLAIN, t.y),
    "formula must be a string": lambda t, w: fit(t, ["a"]),
    "Cannot use the formula 'a \\+ I": lambda t, w: fit(t, "y ~ a + I(u & v)"),
    "a held numbers at fit": lambda t, w: fit(t).predict(t.assign(a=t.zone)),
    "Complex data": lambda t, w: OLS().fit(t[["a"]], t.y + 1j),
    "Pass the column itself": lambda t, w: OLS().fit(t[["a"]], t.y, sample_weight="b"),
    r"\((\w+, ){5}\.\.\.\)": lambda t, w: OLS().fit(t[["zone"] * 6].to_numpy(), t.y),
    "Every row of X has a missing": lambda t, w: fit(t, nan_policy="omit").score(
        t.assign(a=np.nan)
    ),
    "Clustered takes the name": lambda t, w: fit(t, cov_type=Clustered(t.a)),
    "endogenous takes a list": lambda t, w: fit(t, kind=GMSARAR, w=w, endogenous=True),
    "which the formula holds too": lambda t, w: fit(
        t, kind=GMSARAR, w=w, endogenous="a", instruments="b"
    ),
    "durbin names u, but coordinates": lambda t, w: SAR(
        KNNWeights(4, ["u", "v"]), durbin=["u"]
    ).fit(t[["a", "u", "v"]], t.y),
    "KNNWeights needs coordinates": lambda t, w: fit(t, w=KNNWeights(4)),
    "threshold must be positive": lambda t, w: fit(
        t, w=DistanceWeights(-1, coords=["u", "v"])
    ),
    "lack a unit or a period": lambda t, w: fit(
        as_panel(t, [0, np.nan]), effects="unit"
    ),
    "new periods or units": lambda t, w: fit(as_panel(t), effects="unit").what_if(
        as_panel(t, [1, 2])
    ),
    'must have the keys "w"': lambda t, w: fit(t, kind=SAR, w=w).predict(t, w={"w": w}),
    "alpha must lie between": lambda t, w: fit(t).summary(alpha=5),
    "needs bias_correct": lambda t, w: fit(t, kind=SAR, w=w).cov_params("plug_in"),
    "random_state must be": lambda t, w: fit(t, kind=SAR, w=w).bias_correct(
        random_state=-1
    ),
    "summary_table needs a dict": lambda t, w: summary_table([fit(t)]),
    "weights must be a dict": lambda t, w: compared(t, [w]),
    "one score": lambda t, w: compared(t, {"w": w}, scoring=["r2"]),
    "Use 19 resamples or more": lambda t, w: selected(t, w, {}, n_boot=18),
    "holds no candidates": lambda t, w: selected(t, w, []),
    "buffer must be zero or positive": lambda t, w: blocks(t, w=w, buffer=-1),
    "takes no rule": lambda t, w: blocks(t, w=KNNWeights(4, ["u", "v"])),
    "a row for each row": lambda t, w: blocks(t, coords=np.eye(30, 2)),
    "a positive sigma2": lambda t, w: bias_study(
        SAR(w), t[["a"]], TRUTH | {"sigma2": -1}
    ),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_a_refusal_names_its_cause(message, raw, columbus):
    with pytest.raises((ValueError, TypeError), match=message):
        REFUSALS[message](raw, columbus.w)


def test_arguments_of_the_wrong_type_are_named(columbus):
    X, y = columbus.X, columbus.y
    model = SAR(columbus.w).fit(X, y)
    for words, call in {
        "not a dict": lambda: model.predict(dict(X)),
        "coords names no": lambda: SAR(KNNWeights(coords=[])).fit(X, y),
        "labels must be": lambda: summary_table({"": model}, labels=3),
        "No model has 3": lambda: summary_table({"": model}, keep=3),
        "geometry must be": lambda: MapDisplay.from_estimator(model, np.eye(49, 2)),
    }.items():
        with pytest.raises((TypeError, ValueError), match=words):
            call()
    plot = CoefficientDisplay.from_estimator(
        model, parameters="INC", ax=Figure().subplots()
    )
    assert list(plot.frames["uncorrected"].index) == ["INC"]
