"""The one table of options, and which of them may not meet.

The first value of each option is the plain one. An option is drawn only where it
applies: if the estimator has a parameter of that name, and as `NEEDS` says.
"""

import inspect
from dataclasses import dataclass

import skspatial_bc
from tests.support import ALL

PARAMETERS_OF = {kind.__name__: set(inspect.signature(kind).parameters) for kind in ALL}
WITH_LAG = ("SAR", "SARAR", "GMSARAR", "HeteroskedasticSAR")
TESTABLE = ("OLS", "SAR", "SEM", "SARAR")
MATRICES, RULES = (
    ("matrix", "two matrices"),
    ("nearest", "band", "decay", "nearest by distance"),
)
FIXED = ("unit", "time", "both")
PANELS = ("pooled", *FIXED, "random")
DYNAMIC = ("time", "space-time")
DEPENDENT = ("Clustered", "Conley")
TESTS = ("selector", "lr_test")

# Parameters of the estimators.
PARAMETERS = {
    "effects": (None, *PANELS),
    "dynamic": (None, *DYNAMIC),
    "w": (*MATRICES, *RULES, None),
    "w_error": (None, "another", "no matrix"),
    "standardize": ("row", "spectral", None),
    "fit_intercept": (True, False),
    "durbin": (False, True, "a"),
    "formula": (None, "terms", "dot", "transforms", "arithmetic"),
    "robust": (False, True),
    "cov_type": ("default", "normal", "HC", *DEPENDENT),
    "unobserved": ("marginalize", "drop"),
    "predictor": ("conditional", "reduced_form", "trend", "kriging"),
    "rows": ("auto", "new", "training"),
    "solver": ("auto", "direct", "iterative"),
    "variance_features": ("a", True, None),
    "instruments": (None, "z"),
    "endogenous": (None, "b"),
    "instrument_order": (2, 1),
    "transform_instruments": (True, False),
    "reestimate": (True, False),
    "iterate": (False, True),
    "bias_order": (None, 2, 3),
    "n_boot": (20, "auto"),
    "random_state": (0,),
    "n_jobs": (None, 2),
    "verbose": ("auto", False),
    "nan_policy": ("omit", "raise"),
}
# Parameters of rules and of Conley. The study sets the last four.
OF_ARGUMENTS = {
    "metric": ("euclidean", "haversine"),
    "coords": ("columns", "geometry"),
    **dict.fromkeys(["k", "threshold", "power", "cutoff"], (None,)),
}
# What the data are like.
DATA = {
    "category": (False, True),
    "holes": (None, "absent rows", "NaN in X"),
    "missing_y": (None, "NaN", "weight zero"),
    "sample_weight": (False, True),
    "by_period": (False, True),
    "islands": (False, True),
    "places": ("scattered", "lattice", "repeated", "stations"),
    "ids": ("index", "argument", "positions"),
}
# What a draw is put through. `changes=None` tries all of `invariance.CHANGES`.
TRIALS = {
    "wrapper": (
        "pipeline",
        "our pipeline",
        "trend",
        "grid",
        "compare_weights",
        "blocks",
        *TESTS,
    ),
    "changes": ("labels", "measures", "rounding"),
}
# The forms that a change or an option takes. They are drawn, but not in every pair.
FORMS = {
    "hc": ("HC0", "HC1", "HC2", "HC3"),
    "kernel": ("triangular", "uniform"),
    "column": ("groups of units", "groups across units", "two ways"),
    "span": (None, 1),
    "names": (
        "words",
        "signs",
        "prefixes",
        "spaces",
        "keywords",
        "numbers",
        "operators",
        "quotes",
    ),
    "key_type": ("integers", "64 bits", "floats", "dates", "categories"),
    "periods": ("dates", "Periods", "months", "quarters", "waves", "categories"),
    "table": ("pandas", "polars", "pyarrow", "array", "array after the fit"),
    "weights_as": ("sparse", "W", "Graph"),
    "extra_column": ("constant", "rounded constant", "sum", "all dummies", "absorbed"),
    "slip": ("y reordered", "coordinates swapped", "later form", "stacked weights"),
}
TABLE = {
    "estimator": tuple(PARAMETERS_OF),
    **PARAMETERS,
    **OF_ARGUMENTS,
    **DATA,
    **TRIALS,
    **FORMS,
}
NEEDS = {
    "dynamic": {"effects": PANELS},
    "standardize": {"w": (*MATRICES, *RULES)},
    "endogenous": {"instruments": ("z",)},
    "n_boot": {"bias_order": (2, 3)},
    "n_jobs": {"bias_order": (2, 3)},
    "metric": {"w": RULES},
    "coords": {"w": RULES},
    "hc": {"cov_type": ("HC",)},
    "kernel": {"cov_type": ("Conley",)},
    "span": {"cov_type": ("Conley",), "effects": PANELS},
    "column": {"cov_type": ("Clustered",)},
    "by_period": {"w": MATRICES, "effects": PANELS},
    "islands": {"w": (*MATRICES, "band")},
    "places": {"w": RULES},
    "periods": {"effects": PANELS},
    "weights_as": {"w": MATRICES},
}


class Draw(dict):
    """Options by name. One that does not apply reads as None."""

    def __getattr__(self, name):
        if name not in TABLE and name != "seed":
            raise AttributeError(name)
        return self.get(name)

    @property
    def kind(self):
        return getattr(skspatial_bc, self.estimator)


def holds(conditions, draw):
    for name, values in conditions.items():
        if name not in draw or draw[name] not in values:
            return False
    return True


def applies(name, draw):
    if name in PARAMETERS and name not in PARAMETERS_OF[draw["estimator"]]:
        return False
    return holds(NEEDS.get(name, {}), draw)


@dataclass
class Clash:
    """Options that must be refused together, in a message with these words."""

    words: list[str]
    conditions: dict[str, tuple]


def clash(words, **conditions):
    values = {k: v if isinstance(v, tuple) else (v,) for k, v in conditions.items()}
    return Clash(words.split(), values)


def other_than(name, *values):
    return tuple(value for value in TABLE[name] if value not in values)


SANDWICHES, TIME = ("HC", *DEPENDENT), ("time", "both")
LIKELIHOODS = other_than("estimator", "GMSARAR")
UNWEIGHTED = ("BoxCoxRegression",)
UNEVEN = [
    {"islands": True},
    {"standardize": ("spectral", None), "w": other_than("w", "nearest", None)},
]
INCOMPLETE = [{name: other_than(name, None)} for name in ("holes", "missing_y")]
MOVING_EFFECTS = {"by_period": True, "effects": ("unit", "both")}
# Static fits whose likelihood has biased scores, or that are robust.
BY_SCORES = [
    {"estimator": ("SAR", "SARAR"), "dynamic": None} | MOVING_EFFECTS | cause
    for cause in (
        *INCOMPLETE,
        {"sample_weight": True},
        {"robust": True},
        {"estimator": "SARAR", "w_error": None},
    )
]
CLASHES = [
    clash("w=", estimator=other_than("estimator", "OLS"), w=None),
    clash("durbin w", w=None, durbin=(True, "a")),
    clash("nan_policy", nan_policy="raise", holes="NaN in X"),
    clash("nan_policy", nan_policy="raise", missing_y="NaN"),
    clash("sample_weight", estimator=UNWEIGHTED, sample_weight=True),
    clash("sample_weight", estimator=UNWEIGHTED, missing_y="weight zero"),
    clash("cov_type", estimator=LIKELIHOODS[1:], cov_type=SANDWICHES),
    clash("cov_type", estimator="GMSARAR", cov_type="normal"),
    clash("cov_type robust", robust=True, cov_type="normal"),
    clash("effects robust", effects="random", robust=True),
    clash("effects cov_type", effects="random", cov_type=SANDWICHES),
    clash("cov_type w_error", cov_type=DEPENDENT, w_error=(None, "another")),
    clash("cov_type bias", estimator="GMSARAR", cov_type=DEPENDENT, bias_order=(2, 3)),
    clash("order", estimator="GMSARAR", bias_order=3),
    clash("endogenous", formula="arithmetic", endogenous="b"),
    clash("kriging rule", predictor="kriging", w=(*MATRICES, None)),
    clash("kriging effects", predictor="kriging", w=RULES, effects=PANELS),
    clash("rows fixed", rows=("new", "training"), w=MATRICES),
    clash("rows effects", rows=("new", "training"), effects=PANELS),
    clash("iterate reestimate", iterate=True, reestimate=False),
    *(clash("unobserved", effects=PANELS, unobserved="drop", **x) for x in INCOMPLETE),
    *(clash("effects weights", estimator=WITH_LAG, effects=TIME, **x) for x in UNEVEN),
    clash("effects", estimator="GMSARAR", effects="random"),
    clash("effects cov_type", estimator="GMSARAR", effects=PANELS, hc=TABLE["hc"][1:]),
    *(clash("balanced", estimator="GMSARAR", effects=PANELS, **x) for x in INCOMPLETE),
    clash("dynamic effects", dynamic=DYNAMIC, effects="random"),
    clash(
        "dynamic cov_type", dynamic=DYNAMIC, cov_type=other_than("cov_type", "default")
    ),
    clash("dynamic w", dynamic=DYNAMIC, w="two matrices"),
    clash("dynamic w", dynamic="space-time", w=None),
    clash("unit w_error", estimator="GMSARAR", w_error=None, **MOVING_EFFECTS),
    *(clash("PeriodWeights list", w="two matrices", **x) for x in BY_SCORES),
    *(clash("PeriodWeights cov_type", cov_type="normal", **x) for x in BY_SCORES),
    *(
        clash("effects weights", dynamic="space-time", effects=TIME, **x)
        for x in UNEVEN
    ),
    *(
        clash("effects weights", estimator="SEM", dynamic=DYNAMIC, effects=TIME, **x)
        for x in UNEVEN
    ),
    # These are refused by the wrapper, not by the model.
    clash("rows", wrapper=("grid", "compare_weights"), rows="training"),
    clash("w", wrapper="compare_weights", estimator="BoxCoxRegression"),
    clash("tests", wrapper="selector", estimator=other_than("estimator", *TESTABLE)),
    clash("tests likelihood", wrapper="lr_test", estimator="GMSARAR"),
    clash("effects", wrapper=TESTS, effects="random"),
    clash("dynamic", wrapper=TESTS, dynamic=DYNAMIC),
    *(
        clash("PeriodWeights", wrapper=TESTS, **x)
        for x in BY_SCORES
        if "robust" not in x
    ),
    clash("PeriodWeights", wrapper=TESTS, estimator="SEM", **MOVING_EFFECTS),
    clash("cov_type", wrapper=TESTS, cov_type=DEPENDENT),
    clash("robust", wrapper="lr_test", robust=True),
    clash("robust", wrapper="lr_test", cov_type="HC"),
    *(clash("balanced", wrapper=TESTS, effects=PANELS, **x) for x in INCOMPLETE),
    *(
        clash("effects weights", wrapper=TESTS, estimator="SEM", effects=TIME, **uneven)
        for uneven in UNEVEN
    ),
    clash(
        "unobserved",
        wrapper=("grid", "compare_weights"),
        effects=PANELS,
        dynamic=None,
        unobserved="drop",
    ),
]


def clashes_of(draw):
    return [one for one in CLASHES if holds(one.conditions, draw)]


def is_fitted_by_scores(draw):
    return any(holds(clash("", **x).conditions, draw) for x in BY_SCORES)
