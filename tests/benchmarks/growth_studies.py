"""The data, the models and the steps of the benchmark in `growth`."""

import pickle
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold, cross_val_score

import skspatial_bc as sk
from skspatial_bc import model_selection as selection
from skspatial_bc.covariance import Clustered, Conley
from skspatial_bc.pipeline import make_pipeline
from skspatial_bc.preprocessing import CrossFittedTrend
from skspatial_bc.weights import DistanceWeights, KNNWeights, PeriodWeights

PLACE = ["east", "north"]


@dataclass(frozen=True)
class Study:
    """A simulated table of the given sizes, with a lag of 0.5 on nearest neighbours."""

    units: int = 2000
    links: int = 6
    columns: int = 3
    levels: int = 0
    periods: int = 1
    horizon: int = 0
    memory: float = 0
    """The coefficient of last period's y. The largest root is twice that."""
    holes: float = 0
    """The share of rows that are absent."""
    sales: int = 0
    """If not zero, the number of periods in which each unit has a row."""
    clusters: int = 20
    coincident: int = 0
    candidates: int = 2
    predicted: int = 200

    @cached_property
    def places(self):
        """Points at random, about one in each unit of area."""
        side = np.sqrt(self.units)
        return np.random.default_rng(0).uniform(0, side, (self.units, 2))

    def nearest(self, first=0):
        """Links to the nearest places, of which the `first` few are passed over."""
        ranks = 2 + first + np.arange(self.links)
        found = KDTree(self.places).query(self.places, ranks)[1]
        ends = np.arange(self.units).repeat(self.links), found.ravel()
        return sparse.csr_array((np.ones(found.size), ends), (self.units,) * 2)

    @cached_property
    def w(self):
        return self.nearest()

    @cached_property
    def table(self):
        rng, shape = np.random.default_rng(1), (self.units, self.sales or self.periods)
        X = rng.normal(size=(*shape, self.columns))
        z = trend = X[..., :3].sum(axis=2) / 2 + rng.normal(size=shape)
        trend += (self.periods > 1) * rng.normal(size=(self.units, 1))
        for _ in range(30 + 100 * (self.memory > 0)):
            earlier = np.pad(z[:, :-1], [(0, 0), (1, 0)])
            z = trend + 0.5 * (self.w @ z) / self.links + self.memory * earlier
        units, periods = np.indices(shape).reshape(2, -1)
        if self.sales:
            dates = [rng.choice(self.periods, self.sales, False) for _ in z]
            periods = np.ravel(dates)
        index = pd.MultiIndex.from_arrays([units, periods], names=["unit", "period"])
        index = index if self.periods > 1 else index.droplevel("period")
        table = pd.DataFrame(X.reshape(len(index), -1), index).add_prefix("x")
        z, places = z.ravel(), self.places[units]
        places[units < self.coincident] = places[0]
        table = table.assign(
            y=z,
            size=np.exp(z / 4),
            count=rng.poisson(3 * np.exp(z / 3)),
            wins=rng.binomial(10, 1 / (1 + np.exp(-z / 2))),
            yes=z > 0,
            ten=10,
            noise=0.3,
            level=rng.permutation(len(z)) % max(self.levels, 1),
            cluster=units % self.clusters,
            east=places[:, 0],
            north=places[:, 1],
        )
        return table[rng.random(len(table)) >= self.holes]

    @property
    def features(self):
        return [f"x{j}" for j in range(self.columns)]

    def formula(self, response="y"):
        terms = self.features + (["C(level)"] if self.levels else [])
        if self.horizon:  # an effect that differs by unit is the costly kind
            terms.append("x0:x1")
        return f"{response} ~ {' + '.join(terms)}"

    def model(self, name):
        """The unfitted model of this name in `MODELS`."""
        kind, response, options = MODELS[name]
        return kind(formula=self.formula(response), **options(self))

    @cached_property
    def later(self):
        """Rows to predict: of later periods in a panel, or else at new places."""
        rows = self.table.sample(self.predicted, replace=True, random_state=0)
        periods, units = np.divmod(np.arange(len(rows)), self.units)
        if self.periods > 1:
            keys = [units, self.periods + periods]
            return rows.set_index(
                pd.MultiIndex.from_arrays(keys, names=rows.index.names)
            )
        rows[PLACE] += np.random.default_rng(2).normal(size=(len(rows), 2))
        return rows.set_index(self.units + np.arange(len(rows)))


def on_map(kind, response="y", **options):
    return kind, response, lambda study: {"w": study.w, **options}


def as_given(kind, response="y", **options):
    return kind, response, lambda study: options


def changing(study):
    by_period = {t: study.w + (1 + t) * study.w.T for t in range(study.periods)}
    return {"w": PeriodWeights(by_period), "effects": "unit"}


def within_reach(study):
    """The distance within which a unit has about as many neighbours as `links`."""
    return np.sqrt(study.links / np.pi)


MODELS = {
    "OLS": on_map(sk.OLS),
    "SAR": on_map(sk.SAR),
    "SEM": on_map(sk.SEM),
    "SARAR": on_map(sk.SARAR),
    "SMA": on_map(sk.SMA),
    "Durbin": on_map(sk.SAR, durbin=True),
    "robust": on_map(sk.SAR, robust=True),
    "two matrices": (sk.SAR, "y", lambda s: {"w": [s.w, s.nearest(s.links)]}),
    "HeteroskedasticSAR": on_map(sk.HeteroskedasticSAR, variance_features=["x0"]),
    "GMSARAR": on_map(sk.GMSARAR),
    "BoxCox": as_given(sk.BoxCoxRegression, "size"),
    "Poisson": on_map(sk.SpatialPoisson, "count"),
    "Binomial": on_map(sk.SpatialBinomial, "wins", trials="ten"),
    "Probit": on_map(sk.SpatialProbit, "yes", dependence="lag"),
    "FayHerriot": on_map(sk.SpatialFayHerriot, variance="noise"),
    "nearest": (sk.SEM, "y", lambda s: {"w": KNNWeights(s.links, PLACE)}),
    "distance": (
        sk.SEM,
        "y",
        lambda s: {"w": DistanceWeights(within_reach(s), 0, PLACE)},
    ),
    "Conley": (sk.OLS, "y", lambda s: {"cov_type": Conley(within_reach(s), PLACE)}),
    "clustered": as_given(sk.OLS, cov_type=Clustered("cluster")),
    "clustered GMSARAR": on_map(sk.GMSARAR, w_error=[], cov_type=Clustered("cluster")),
    "two-way clusters": as_given(
        sk.OLS, effects="both", cov_type=Clustered(["cluster", "period"])
    ),
    "panel OLS": as_given(sk.OLS, effects="unit"),
    "panel Conley": as_given(
        sk.OLS, effects="unit", cov_type=Conley(2, PLACE, periods=2)
    ),
    "panel SAR": on_map(sk.SAR, effects="both"),
    "panel SARAR": on_map(sk.SARAR, effects="unit"),
    "panel robust": on_map(sk.SAR, effects="unit", robust=True),
    "panel GMSARAR": on_map(sk.GMSARAR, effects="unit"),
    "random effects": on_map(sk.SARAR, effects="random"),
    "changing weights": (sk.SAR, "y", changing),
    "dynamic": on_map(sk.SAR, effects="unit", dynamic="time"),
}


# A step takes the fitted model and the study.


def fit(model, study):
    str(model.fit(study.table).summary())


def at_horizon(study):
    return {"horizon": study.horizon} if study.horizon else {}


def what_if(model, study):
    table = study.table
    model.what_if(table.assign(x0=table.x0 + (table.x1 > 2)))


def correct(model, study):
    # Refits are as long as fits, so a few show their growth.
    str(model.bias_correct(n_boot=40, random_state=0).summary())


def folds(model, study, cv=None):
    cv = cv or KFold(2, shuffle=True, random_state=0)
    cross_val_score(model, study.table, cv=cv, error_score="raise")


def rivals(model, study):
    return [study.nearest(first) for first in range(study.candidates)]


def cox(model, study):
    other = clone(model).set_params(w=study.nearest(2))
    selection.nonnested_test(model, other, study.table, None, n_boot=19, random_state=0)


def selector(model, study):
    grid = {"w": rivals(model, study)}
    selection.NonNestedSelector(model, grid, n_boot=19, random_state=0).fit(study.table)


def compare_weights(model, study):
    weights = {f"w{j}": w for j, w in enumerate(rivals(model, study))}
    selection.compare_weights(model, weights, study.table, None, cv=2)


def trend(model, study):
    model = clone(model).set_params(formula=None)
    steps = make_pipeline(CrossFittedTrend(Ridge(), random_state=0), model)
    columns = study.features + PLACE
    steps.fit(study.table[columns], study.table.y).predict(study.later[columns])


STEPS = {
    "fit": fit,
    "predict": lambda m, s: m.predict(s.table),
    "predict_interval": lambda m, s: m.predict_interval(s.table),
    "score": lambda m, s: m.score(s.table, None),
    "residuals": lambda m, s: m.residuals(),
    "smoothed": lambda m, s: m.smoothed(),
    "diagnostics": lambda m, s: m.diagnostics(),
    "wald_test": lambda m, s: m.wald_test("x0 = x1"),
    "impacts": lambda m, s: m.impacts(**at_horizon(s)),
    "marginal_effects": lambda m, s: m.marginal_effects(**at_horizon(s)),
    "what_if": what_if,
    "summary_table": lambda m, s: str(sk.summary_table({"m": m}, **at_horizon(s))),
    "pickle": lambda m, s: pickle.loads(pickle.dumps(m)),
    "bias_correct": correct,
}
# These run only where a direction names them.
FURTHER_STEPS = {
    "new rows": lambda m, s: m.predict_interval(s.later),
    "folds": folds,
    "blocks": lambda m, s: folds(m, s, selection.SpatialKFold(2, coords=PLACE)),
    "later folds": lambda m, s: folds(m, s, selection.PeriodSplit(2)),
    "lr_test": lambda m, s: selection.lr_test(s.model("OLS"), m, s.table, None),
    "nonnested_test": cox,
    "selector": selector,
    "compare_weights": compare_weights,
    "trend": trend,
}


@dataclass(frozen=True)
class Case:
    """A model and its usual study, of which one size is to grow."""

    direction: str
    model: str
    study: Study
    further: tuple[str, ...] = ()

    @property
    def grown(self):
        size = getattr(self.study, self.direction)
        return replace(self.study, **{self.direction: 10 * size})


def cases(direction, models, further=(), **sizes):
    return [
        Case(direction, name, Study(**sizes), further) for name in models.split(",")
    ]


CHOICES = "folds", "lr_test", "nonnested_test"
CASES = [
    *cases("units", "SAR", CHOICES, units=1500),
    *cases("units", "nearest", ("new rows", "blocks", "trend"), units=1500),
    *cases("units", "OLS,SEM,SARAR,SMA,robust,two matrices,Conley", units=1500),
    *cases("units", "HeteroskedasticSAR,GMSARAR,BoxCox", units=1500),
    *cases("units", "Poisson,Binomial,Probit,FayHerriot", units=1100),
    *cases("units", "panel SAR,random effects,dynamic", units=1100, periods=4),
    *cases("links", "SAR,SARAR,GMSARAR,Poisson,Conley", units=1200),
    *cases("links", "nearest,distance", ("new rows",), units=1200),
    *cases("columns", "SAR", CHOICES, columns=12),
    *cases("columns", "Durbin,SARAR,robust,GMSARAR,clustered,Poisson", columns=12),
    *cases("columns", "dynamic", columns=12, units=200, periods=10),
    *cases("levels", "SAR,robust,clustered,Poisson", levels=25),
    *cases("periods", "panel SAR", ("later folds",), units=200, periods=20),
    *cases("periods", "panel robust,panel GMSARAR,dynamic", units=200, periods=20),
    *cases("periods", "random effects,changing weights", units=200, periods=10),
    *cases("periods", "panel Conley,two-way clusters", units=100, periods=40),
    *cases("periods", "panel OLS,panel Conley", units=1200, periods=80, sales=2),
    *cases("horizon", "dynamic", units=1200, periods=6, horizon=12, memory=0.3),
    *cases("holes", "SAR,SARAR,SMA,Poisson", units=10_000, holes=0.02),
    *cases(
        "holes", "panel SAR,panel SARAR,dynamic", units=1200, periods=10, holes=0.02
    ),
    *cases("clusters", "clustered,clustered GMSARAR", units=10_000, clusters=200),
    *cases("clusters", "two-way clusters", periods=10, clusters=200),
    *cases("coincident", "nearest,Conley", coincident=100),
    *cases("candidates", "SAR", ("selector", "compare_weights"), units=200),
    *cases("predicted", "nearest", ("new rows", "trend"), predicted=2000),
    *cases("predicted", "panel SAR,dynamic", ("new rows",), periods=4, predicted=4000),
]
