"""The models behind tests/data/format_*. As a script, it writes the missing files."""

import gzip
import pickle
import warnings

import numpy as np
import pandas as pd
from scipy import sparse

from skspatial_bc import (
    GMSARAR,
    OLS,
    SAR,
    SARAR,
    SEM,
    HeteroskedasticSAR,
    SpatialBinomial,
    SpatialFayHerriot,
    SpatialPoisson,
    SpatialProbit,
)
from skspatial_bc._model.storage.schema import FORMAT
from skspatial_bc.covariance import Clustered, Conley
from skspatial_bc.datasets import load_columbus, load_produc
from skspatial_bc.model_selection import NonNestedSelector
from skspatial_bc.weights import DistanceWeights, KNNWeights, PeriodWeights
from tests.support import ALL, DATA, build

SEASONS = ["spring", "summer", "autumn", "winter"]


def rows_for(name):
    if name in ("ragged", "untied", "sales"):
        rows, absent = rows_for("dynamic"), 0.5 if name == "sales" else 0.1
        return rows[np.random.default_rng(0).random(len(rows)) > absent]
    if name in ("dynamic", "lags", "two_ways", "conley_periods", "dated", "dated_lag"):
        rows = load_produc().X.query("year < 1976")
        states = pd.factorize(rows.index.get_level_values(0))[0]
        added = {
            "two_ways": {"state": states, "t": rows.index.get_level_values(1)},
            "conley_periods": {"x": states % 7, "y": states // 7},
        }
        return rows.assign(**added.get(name, {}))
    if name in ("panel", "random", "weighted_random", "seasons"):
        rows = load_produc().X.query("year < 1974")
        if name != "seasons":
            return rows
        states, years = (rows.index.get_level_values(level) for level in (0, 1))
        seasons = pd.Categorical.from_codes(years - 1970, SEASONS, ordered=True)
        return rows.set_axis([states, pd.Index(seasons, name="season")])
    data = load_columbus()
    east, north = data.coords.to_numpy().T
    zone = np.where(east < 40, "west", "east")
    strip = [f"strip {number:.0f}" for number in north // 2]
    odd = {"pay ($)": data.X["INC"], "km to centre": np.hypot(east - 40, north - 33)}
    added = {
        "formula": {"zone": zone},
        "clustered": {"strip": strip},
        "clustered_formula": {"zone": zone, "strip": north // 2},
        "constant": {"rate": 2.0},
        **{x: {"size": 60 + north // 1} for x in ("poisson", "binomial", "noisy")},
        "new_rows": data.coords,
        **dict.fromkeys(["rule", "conley", "distance", "kriging"], data.coords),
        **dict.fromkeys(["instruments", "variances"], odd | {"zone": zone}),
    }
    return data.X.assign(**added.get(name, {}))


def fitted_models():
    data = load_columbus()
    # Arrays, so that the files depend on no other library's way of pickling.
    w, knn = (
        sparse.csr_array(load_columbus(name).w.sparse).toarray()
        for name in ("contiguity", "knn4")
    )
    options = {"n_boot": 99, "random_state": 0}
    models = {kind.__name__: build(kind, w, **options) for kind in ALL}
    models["rule"] = SEM(KNNWeights(4, ["x", "y"]), durbin=True, **options)
    models["holes"] = SARAR([w, knn], w_error=w, **options)
    models["selector"] = NonNestedSelector(SAR(), {"w": [w, knn]}, **options)
    models["conley"] = OLS(cov_type=Conley(8, ["x", "y"]), **options)
    models["raw_scores"] = SAR(w, robust=True, **options)
    models["distance"] = SAR(DistanceWeights(power=1, coords=["x", "y"]), **options)
    models["clustered"] = OLS(cov_type=Clustered("strip"), **options)
    models["clustered_formula"] = OLS(
        formula="~ INC + C(zone)", cov_type=Clustered("strip"), **options
    )
    models["constant"] = SEM(w, durbin=True, **options)
    models["instruments"] = GMSARAR(
        w,
        formula="~ scale(`pay ($)`) + HOVAL + zone",
        endogenous=["HOVAL"],
        instruments=["np.log(`km to centre`)"],
        **options,
    )
    models["variances"] = HeteroskedasticSAR(
        w,
        formula="~ `pay ($)` * C(zone, contr.treatment('west')) + poly(HOVAL, 2)",
        durbin=["`pay ($)`"],
        variance_features=["`km to centre`"],
        **options,
    )
    models["kriging"] = SEM(KNNWeights(4, ["x", "y"]), predictor="kriging", **options)
    models["automatic"] = SEM(w, n_boot="auto", random_state=0)
    for name, model in models.items():
        rows = slice(3 if name == "holes" else 0, None)
        yield name, model.fit(rows_for(name)[rows], data.y[rows])
    robust = SAR(w, robust=True, **options)
    yield "weighted", robust.fit(data.X, data.y, sample_weight=np.arange(49) ** 0.1)
    formula = "CRIME ~ scale(INC) + zone"
    model = SAR(w, formula=formula, nan_policy="omit", solver="iterative", **options)
    yield (
        "formula",
        model.fit(rows_for("formula").assign(CRIME=data.y.mask(data.y > 60))),
    )
    states, X = load_produc(), rows_for("panel")
    w, y = states.w.full()[0], states.y[X.index]
    yield "panel", SEM(w, effects="both", robust=True, **options).fit(X, y)
    yield "random", SEM(w, effects="random", **options).fit(X, y)
    model = SAR(w, effects="random", **options)
    yield "weighted_random", model.fit(X, y, sample_weight=1000 * X["unemployment"])
    model = SAR(w, effects="both", **options)
    yield "seasons", model.fit(rows_for("seasons"), y.to_numpy())
    options |= {"effects": "both"}
    lagged = "~ unemployment + lag(unemployment)"
    panels = {
        "dynamic": SAR(w, dynamic="space-time", **options),
        "lags": SEM(w, formula=lagged, **options),
        "two_ways": OLS(cov_type=Clustered(["state", "t"]), **options),
        "conley_periods": OLS(cov_type=Conley(2, ["x", "y"], periods=1), **options),
    }
    for name, model in panels.items():
        X = rows_for(name)
        yield name, model.fit(X, states.y[X.index])
    yield from panels_as_they_come(w, states.y, **options)
    yield from field_models()


def panels_as_they_come(w, y, **options):
    by_year = {year: w * (1 + year % 3 * np.tri(48)) for year in range(1970, 1976)}
    panels = {
        "ragged": SAR(w, dynamic="space-time", **options),
        "untied": OLS(dynamic="time", **options),
        "sales": OLS(**options),
        "dated": SEM(PeriodWeights(by_year), **options),
        "dated_lag": SAR(PeriodWeights(by_year), dynamic="time", **options),
    }
    for name, model in panels.items():
        X = rows_for(name)
        yield name, model.fit(X, y[X.index])


def field_models():
    data, options = load_columbus(), {"n_boot": 19, "random_state": 0}
    w, counts = data.w.full()[0], data.y.round()
    models = {
        "poisson": SpatialPoisson(w, dependence="car", exposure="size", **options),
        "binomial": SpatialBinomial(w, trials="size", durbin=True, **options),
        "noisy": SpatialFayHerriot(w, variance="size", **options),
        "probit": SpatialProbit(w, dependence="lag", **options),
        "new_rows": SEM(KNNWeights(4, ["x", "y"]), rows="new", **options),
    }
    for name, model in models.items():
        y = 3 + 4 * (counts > 35) if name == "probit" else counts
        yield name, model.fit(rows_for(name), y)


def answers(name, model):
    """Later files hold more of these than earlier ones, so add only at the end."""
    frame = model.summary().to_frame().select_dtypes("number")
    yield frame.to_numpy()
    yield model.predict(rows_for(name))
    yield frame.index.tolist()
    model = getattr(model, "best_estimator_", model)
    yield model.diagnostics()["statistic"]
    if hasattr(model, "what_if"):
        yield model.impacts().to_numpy()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder = DATA / f"format_{FORMAT}"
    folder.mkdir(exist_ok=True)
    for name, model in fitted_models():
        for state in ("plain", "corrected"):
            path = folder / f"{name}-{state}.pickle.gz"
            plain = [
                x.to_numpy() if isinstance(x, pd.Series) else x
                for x in answers(name, model)
            ]
            content = pickle.dumps((model, tuple(plain)), protocol=4)
            if not path.exists():
                path.write_bytes(gzip.compress(content, mtime=0))
            model.bias_correct()
