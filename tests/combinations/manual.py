"""The manual's table of what goes together, from the options' own table."""

from tests.combinations.drawing import plain
from tests.combinations.options import PARAMETERS, PARAMETERS_OF, clashes_of

HOLES = {"holes": "absent rows"}
ROWS = {
    "a rule for `w`": {"w": "nearest"},
    "fixed weights": {"w": "matrix"},
    "a list of weights": {"w": "two matrices"},
    "`PeriodWeights`": {"by_period": True, "w": "matrix"},
    '`predictor="kriging"`': {"predictor": "kriging"},
    '`rows="new"`, `"training"`': {"rows": "new"},
    "`durbin`": {"durbin": True},
    "`formula`": {"formula": "terms"},
    "islands or unequal row sums": {"islands": True},
    "missing rows or values": HOLES,
    '`unobserved="drop"` with missing rows': {"unobserved": "drop", **HOLES},
    "`sample_weight`": {"sample_weight": True},
    "`robust=True`": {"robust": True},
    '`cov_type="normal"`': {"cov_type": "normal"},
    '`"HC0"` to `"HC3"`': {"cov_type": "HC", "hc": "HC1"},
    "`Clustered`, `Conley`": {"cov_type": "Clustered"},
    "`GMSARAR`'s spatial errors": {"estimator": "GMSARAR", "w_error": None},
    '`effects="pooled"`, `"unit"`': {"effects": "unit"},
    '`effects="time"`, `"both"`': {"effects": "both"},
    '`effects="random"`': {"effects": "random"},
    "a panel with missing cells": {"effects": "unit", **HOLES},
    "`dynamic`": {"dynamic": "time"},
    "`endogenous`, `instruments`": {"endogenous": "b", "instruments": "z"},
    "`iterate=True`": {"iterate": True},
    "`reestimate=False`": {"reestimate": False},
    "`bias_correct()`": {"bias_order": 2},
    "`bias_correct(order=3)`": {"bias_order": 3},
    '`n_boot="auto"`': {"bias_order": 2, "n_boot": "auto"},
    "pipelines, folds and grids": {"wrapper": "pipeline"},
    "`compare_weights`": {"wrapper": "compare_weights"},
    "the selector, `nonnested_test`": {"wrapper": "selector"},
    "`lr_test`": {"wrapper": "lr_test"},
}


def takes(model, options):
    asked = set(options) & set(PARAMETERS)
    if options.get("estimator", model) != model or not asked <= PARAMETERS_OF[model]:
        return False
    if "islands" in options and "w" not in PARAMETERS_OF[model]:
        return False
    lag_only = {"w_error": "no matrix"} if model == "GMSARAR" else {}
    rule = {"w": "nearest"} if {"predictor", "rows"} & set(options) else {}
    panel = {"effects": "unit"} if "dynamic" in options else {}
    if "by_period" in options:
        panel = {"effects": "pooled"} | panel
        if "effects" not in PARAMETERS_OF[model]:
            return False
        rule = {}
    needed = {"estimator": model, **lag_only, **rule, **panel}
    return not clashes_of(plain(**needed | options))


def listed(models):
    return ", ".join(f"`{model}`" for model in models)


def models_of(options):
    own = [model for model in PARAMETERS_OF if takes(model, options)]
    others = [model for model in PARAMETERS_OF if model not in own]
    if len(own) <= len(others) + 2:
        return listed(own)
    return f"all but {listed(others)}" if others else "all"


def refusals(options):
    for label, other in ROWS.items():
        if any(options[key] != other[key] for key in options.keys() & other):
            continue
        shared = [x for x in PARAMETERS_OF if takes(x, options) and takes(x, other)]
        refusing = [model for model in shared if not takes(model, options | other)]
        if refusing:
            yield label if refusing == shared else f"{label} (in {listed(refusing)})"


def table():
    rows = [("Option", "Models", "Not with"), ("---",) * 3]
    rows += [(x, models_of(own), "; ".join(refusals(own))) for x, own in ROWS.items()]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)
