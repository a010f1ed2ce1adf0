"""The one table of designs. In an easy one, hardly any sample may warn."""

from functools import partial

from skspatial_bc.covariance import Clustered, Conley
from tests.calibration.field_truth import FieldDesign
from tests.calibration.truth import Design

Easy = partial(Design, is_easy=True)
XY, STATES = ["east", "north"], "48 states"
ROBUST, BY_GROUP = {"robust": True}, {"cov_type": Clustered("group")}
UNIT, BOTH = {"effects": "unit"}, {"effects": "both"}
DYNAMIC = BOTH | {"dynamic": "space-time"}
LAG_ONLY = {"w_error": []}
REGIONS = {"groups": (12,) * 12, "dummies": True}
SCATTERED = {"groups": (4,) * 36, "dummies": True, "are_scattered": True}
EVENT = {"periods": 17, "noise": "persistent"}
PERSISTENT = {"periods": 22, "slope": 0.05}
RAGGED = UNIT | {"dynamic": "time", "nan_policy": "omit"}
STATIC = {"periods": 6, "lag": 0.3}
SHORT = STATIC | {"own": 0.5}


def field(model, dependence, **truth):
    return FieldDesign(model, "100 cells", {"dependence": dependence}, **truth)


def conley(cutoff, **options):
    return {"cov_type": Conley(cutoff, XY, **options)}


DESIGNS = {
    "no dependence": Easy("OLS", "100 cells", rival="SAR"),
    "no lag to find": Easy("SAR", "100 cells", {"durbin": True}),
    "lag": Easy("SAR", "100 cells", lag=0.4, rival="SAR"),
    "errors": Easy("SEM", "100 cells", error=0.4),
    "moving average": Easy("SMA", "144 cells", error=-0.3),
    "variance model": Easy(
        "HeteroskedasticSAR", "144 cells", {"variance_features": ["a"]}, lag=0.4
    ),
    "Box-Cox": Easy("BoxCoxRegression", "400 cells", power=0.5),
    "common factor": Easy("SAR", "144 cells", {"durbin": True}, error=0.5),
    "unequal variances": Easy("SAR", "225 cells", ROBUST, lag=0.4, noise="unequal"),
    "instruments": Easy("GMSARAR", "400 cells", LAG_ONLY, lag=0.4, relevance=0.7),
    "45 clusters": Easy(
        "OLS", "225 cells", BY_GROUP, noise="grouped", groups=(5,) * 45
    ),
    "narrow kernel": Easy(
        "OLS", "400 cells", conley(3, kernel="uniform"), noise="nearby"
    ),
    "panel without effects": Easy(
        "SAR", STATES, BOTH, periods=6, lag=0.4, has_effects=False
    ),
    "random effects": Easy("SEM", STATES, {"effects": "random"}, periods=6, error=0.4),
    "robust panel": Easy(
        "SAR", STATES, UNIT | ROBUST, periods=8, lag=0.4, noise="persistent"
    ),
    "dynamic panel": Easy("SAR", STATES, DYNAMIC, periods=10, lag=0.3, own=0.4),
    "a policy": Easy(
        "SAR", STATES, BOTH | ROBUST, noise="persistent", policy=0.5, **STATIC
    ),
    # Ragged panels.
    "a tenth absent": Easy("SAR", STATES, RAGGED, absent=0.1, **SHORT),
    "a tenth absent, no dynamics": Design("SAR", STATES, RAGGED, periods=6, absent=0.1),
    "a quarter absent": Design("SAR", STATES, RAGGED, absent=0.25, **SHORT),
    "late units, weighted": Design(
        "SEM",
        STATES,
        RAGGED | BOTH,
        periods=6,
        own=0.5,
        error=0.4,
        late=12,
        is_weighted=True,
    ),
    "holes, robust": Design(
        "SAR",
        STATES,
        RAGGED | ROBUST,
        absent=0.05,
        missing=0.05,
        noise="unequal",
        **SHORT,
    ),
    "holes, τ = .95": Design(
        "SAR", STATES, RAGGED, periods=6, slope=0.3, own=0.95, absent=0.05
    ),
    "changing weights": Easy("SAR", STATES, BOTH, by_period=True, **STATIC),
    "changing weights, dynamic": Easy("SAR", STATES, DYNAMIC, by_period=True, **SHORT),
    "changing weights, robust": Design(
        "SAR", STATES, UNIT | ROBUST, by_period=True, noise="persistent", **STATIC
    ),
    "changing error weights": Design(
        "SARAR", STATES, UNIT, by_period=True, error=0.4, **STATIC
    ),
    "changing error weights, persistent": Design(
        "SARAR",
        STATES,
        UNIT | ROBUST,
        by_period=True,
        error=0.4,
        noise="persistent",
        **STATIC,
    ),
    "changing weights, by moments": Design(
        "GMSARAR", STATES, UNIT | LAG_ONLY, by_period=True, **STATIC
    ),
    # Persistent panels.
    "τ = .95": Design("SAR", STATES, DYNAMIC, own=0.95, **PERSISTENT),
    "unit root": Design("SAR", STATES, DYNAMIC, own=1, **PERSISTENT),
    "τ = .9, robust": Design(
        "SAR", STATES, DYNAMIC | ROBUST, periods=12, slope=0.1, own=0.9, noise="unequal"
    ),
    "τ = .9, spatial errors": Design(
        "SEM",
        STATES,
        UNIT | {"dynamic": "time"},
        periods=12,
        slope=0.1,
        own=0.9,
        error=0.4,
    ),
    "four periods": Design(
        "SAR",
        STATES,
        BOTH | {"dynamic": "time"},
        periods=4,
        slope=0.2,
        lag=0.3,
        own=0.5,
    ),
    "random walk, four periods": Design(
        "OLS", STATES, UNIT | {"dynamic": "time"}, periods=4, slope=0.15, own=1
    ),
    "τ = .95, four periods": Design(
        "OLS", STATES, UNIT | {"dynamic": "time"}, periods=4, slope=0.2, own=0.95
    ),
    "dynamic SARAR": Design(
        "SARAR",
        STATES,
        UNIT | {"dynamic": "time"},
        periods=4,
        slope=0.35,
        lag=0.2,
        own=0.6,
        error=0.5,
    ),
    # Few clusters carry an estimate.
    "10 clusters": Design(
        "OLS", "100 cells", BY_GROUP, noise="grouped", groups=(10,) * 10
    ),
    "unequal clusters": Design(
        "OLS",
        "225 cells",
        BY_GROUP,
        noise="grouped",
        groups=(45, 30, 25, 20, *[3] * 35),
    ),
    "1 treated": Design("OLS", STATES, BOTH | ROBUST, treated=1, **EVENT),
    "6 treated": Design("OLS", STATES, BOTH | ROBUST, treated=6, **EVENT),
    "10 treated": Design("OLS", STATES, BOTH | BY_GROUP, treated=10, **EVENT),
    "24 treated, with a lag": Design(
        "SAR", STATES, BOTH | ROBUST, treated=24, lag=0.3, **EVENT
    ),
    "6 treated, with instruments": Design(
        "GMSARAR", STATES, BOTH | LAG_ONLY, treated=6, lag=0.3, **EVENT
    ),
    # Instruments.
    "weak instruments": Design(
        "GMSARAR", "225 cells", LAG_ONLY, lag=0.3, relevance=0.2
    ),
    "many instruments": Design(
        "GMSARAR", "400 cells", LAG_ONLY, lag=0.3, relevance=0.35, n_instruments=16
    ),
    "as many instruments as clusters": Design(
        "GMSARAR",
        "400 cells",
        LAG_ONLY | BY_GROUP,
        lag=0.3,
        relevance=0.15,
        n_instruments=5,
        groups=(20,) * 20,
    ),
    "idle instruments": Design(
        "GMSARAR", "225 cells", {"w": [], **LAG_ONLY}, relevance=0
    ),
    "GMSARAR at 49 units": Design("GMSARAR", "Columbus", lag=0.4, error=0.3),
    "GMSARAR's lag at 49 units": Design("GMSARAR", "Columbus", LAG_ONLY, lag=0.4),
    "GMSARAR, scattered dummies": Design(
        "GMSARAR", "144 cells", lag=0.3, error=0.3, **SCATTERED
    ),
    "GMSARAR, weighted": Design(
        "GMSARAR", "225 cells", lag=0.4, error=0.3, is_weighted=True
    ),
    "GMSARAR, weighted panel": Design(
        "GMSARAR", STATES, BOTH, periods=6, lag=0.4, error=0.3, is_weighted=True
    ),
    # Kernels.
    "wide kernel": Design("OLS", "225 cells", conley(8), noise="nearby"),
    "kernel over all places": Design(
        "OLS", STATES, UNIT | conley(1e4, periods=1), periods=17
    ),
    "14 treated neighbours": Design(
        "OLS", STATES, BOTH | conley(2, periods=2), periods=12, treated=14
    ),
    "remote place": Design("OLS", "remote place", conley(40), noise="nearby"),
    # Weights.
    "unequal row sums": Design("SAR", "Columbus", {"standardize": "spectral"}, lag=0.5),
    "islands": Design("SAR", "islands", lag=0.5),
    "dense weights": Design("SAR", "all pairs", lag=0.4),
    "lag near its edge": Design("SAR", "100 cells", lag=0.93),
    "errors near their edge": Design("SEM", "100 cells", error=0.9),
    # Errors and regressors.
    "heavy tails": Design("SAR", "Columbus", lag=0.4, noise="heavy"),
    "three periods, with holes": Design(
        "SEM", STATES, BOTH | {"nan_policy": "omit"}, periods=3, error=0.5, missing=0.15
    ),
    "SARAR at 49 units": Design("SARAR", "Columbus", lag=0.4, error=0.3),
    "SARAR at 49 units, robust": Design(
        "SARAR", "Columbus", ROBUST, lag=0.4, error=0.3, noise="unequal"
    ),
    "OLS, regional dummies": Design("OLS", "144 cells", rival="SEM", **REGIONS),
    "SAR, regional dummies": Design("SAR", "144 cells", **REGIONS),
    "OLS, scattered dummies": Design("OLS", "144 cells", ROBUST, **SCATTERED),
    "SAR, scattered dummies": Design("SAR", "144 cells", lag=0.4, **SCATTERED),
    "SEM, scattered dummies": Design("SEM", "144 cells", error=0.4, **SCATTERED),
    "SARAR, scattered dummies": Design(
        "SARAR", "144 cells", lag=0.4, error=0.4, **SCATTERED
    ),
    # Counts, classes and noisy values.
    "Poisson": field("SpatialPoisson", "error", error=0.5, is_easy=True),
    "Poisson, with a lag": field(
        "SpatialPoisson", "lag", lag=0.5, rival="SpatialPoisson"
    ),
    "binomial, no dependence": field("SpatialBinomial", "error", is_easy=True),
    "probit": field(
        "SpatialProbit", "lag", lag=0.5, slope=0.7, variance=1, is_easy=True
    ),
    "probit, with errors": field(
        "SpatialProbit", "error", error=0.5, slope=0.7, variance=1
    ),
    "probit, rare events": field(
        "SpatialProbit", "error", error=0.5, variance=1, intercept=-1.5
    ),
    "Fay-Herriot, car": field("SpatialFayHerriot", "car", error=0.7, size=0.1),
    "Poisson, two events a unit": field(
        "SpatialPoisson", "error", error=0.7, size=2, variance=0.1
    ),
    "Poisson, no spread": field("SpatialPoisson", "car", variance=0),
}
