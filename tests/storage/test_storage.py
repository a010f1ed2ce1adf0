import gzip
import io
import pickle
import subprocess
import sys
from copy import copy, deepcopy
from decimal import Decimal
from typing import get_args, get_origin, get_type_hints, is_typeddict

import joblib
import numpy as np
import pandas as pd
import pytest
import skops.io
from libpysal.graph import Graph
from numpy.testing import assert_allclose, assert_array_equal

from skspatial_bc import OLS, SAR, SEM
from skspatial_bc._model.storage import schema
from skspatial_bc._model.storage.upgrades import upgraded_model
from skspatial_bc.covariance import Clustered
from skspatial_bc.model_selection import NonNestedSelector
from skspatial_bc.weights import DistanceWeights, KNNWeights
from tests.storage.stored_models import answers, fitted_models, rows_for
from tests.storage.stored_reports import printed
from tests.support import DATA

pytestmark = pytest.mark.filterwarnings(
    "ignore::skspatial_bc.exceptions.SpatialWarning"
)
FILES = sorted(DATA.glob("format_*/*.pickle.gz"))


def through_joblib(model):
    stream = io.BytesIO()
    joblib.dump(model, stream)
    stream.seek(0)
    return joblib.load(stream)


@pytest.mark.slow
def test_round_trips():
    for name, model in fitted_models():
        for _ in range(2):
            for twin in (pickle.loads(pickle.dumps(model)), through_joblib(model)):
                assert str(twin.summary()) == str(model.summary()), name
                assert_array_equal(
                    twin.predict(rows_for(name)), model.predict(rows_for(name))
                )
            model.bias_correct()


@pytest.mark.parametrize(
    "index",
    [
        [f"u{i}" for i in range(49)],
        pd.MultiIndex.from_product([list("abcdefg"), range(7)]),
    ],
)
def test_labels_survive(index, columbus):
    X = columbus.X.set_axis(index)
    model = SAR(columbus.w).fit(X, columbus.y.set_axis(index))
    assert_array_equal(
        pickle.loads(pickle.dumps(model)).predict(X[3:6]), model.predict(X[3:6])
    )


@pytest.mark.parametrize(
    ("folder", "count"),
    [("format_1", 22), ("format_2", 50), ("format_3", 62), ("format_4", 82)],
)
def test_each_format_is_complete(folder, count):
    assert len([path for path in FILES if path.parent.name == folder]) == count


@pytest.mark.parametrize(
    "path", FILES, ids=lambda path: f"{path.parent.name}/{path.name}"
)
def test_every_released_format_opens_and_names_only_public_classes(path):
    modules = set()

    class Watcher(pickle.Unpickler):
        def find_class(self, module, name):
            modules.add(module)
            return super().find_class(module, name)

    model, expected = Watcher(io.BytesIO(gzip.decompress(path.read_bytes()))).load()
    name = path.name.split("-")[0]
    for stored, found in zip(expected, answers(name, model), strict=False):
        if isinstance(stored, list):
            assert found == stored
        elif isinstance(found, pd.Series):
            # Newer tests come last. Hausman's is now another statistic, and so is that
            # of serial correlation under sample weights.
            other = ["hausman"] + ["serial_correlation"] * name.startswith("weighted")
            same = ~found.index[: len(stored)].isin(other)
            assert_allclose(found[: len(stored)][same], stored[same], rtol=1e-6)
        else:
            assert_allclose(found, stored, rtol=1e-6)
    assert model.bias_correct(n_boot=50) is model
    ours = {module for module in modules if not module.startswith("numpy")}
    assert ours <= {
        "skspatial_bc",
        "skspatial_bc.covariance",
        "skspatial_bc.weights",
        "skspatial_bc.model_selection",
    }


@pytest.mark.parametrize("model", [SAR(), NonNestedSelector(SAR(), {})])
def test_a_newer_format_is_refused(model):
    with pytest.raises(
        ValueError, match=rf"{type(model).__name__} was stored in format 99.*Upgrade"
    ):
        model.__setstate__({"format": 99})


def assert_follows(kind, value):
    """Every dictionary of the schema has exactly its keys."""
    if is_typeddict(kind):
        hints = get_type_hints(kind)
        assert set(value) == set(hints), kind
        for key, hint in hints.items():
            assert_follows(hint, value[key])
    elif get_origin(kind) is list and isinstance(value, list):
        for item in value:
            assert_follows(get_args(kind)[0], item)
    elif value is not None and type(None) in get_args(kind):
        assert_follows(get_args(kind)[0], value)


@pytest.mark.parametrize("path", FILES[::2], ids=lambda path: path.name)
def test_upgraded_and_new_states_follow_the_schema(path, monkeypatch):
    states = []

    def spy(state, owner):
        states.append(upgraded_model(state, owner))
        return states[-1]

    monkeypatch.setattr("skspatial_bc._estimators.base.upgraded_model", spy)
    model, _ = pickle.loads(gzip.decompress(path.read_bytes()))
    for state in [*states, getattr(model, "best_estimator_", model).__getstate__()]:
        assert_follows(schema.Model, state)


@pytest.mark.parametrize(
    "newer", [SAR(), KNNWeights(), DistanceWeights(), NonNestedSelector(SAR(), {})]
)
def test_a_parameter_that_is_newer_than_the_file_takes_its_default(newer):
    older = copy(newer)
    name = "verbose" if hasattr(newer, "verbose") else "metric"
    delattr(older, name)
    assert getattr(pickle.loads(pickle.dumps(older)), name) == getattr(newer, name)


def test_the_two_ways_from_a_graph_through_skops(columbus):
    graph, X, y = Graph.from_W(columbus.w), columbus.X, columbus.y
    right = SAR(graph).fit(X, y)
    for model in (SAR(graph.to_W()).fit(X, y), copy(right).set_params(w=None)):
        stored = skops.io.dumps(model)
        twin = skops.io.loads(stored, skops.io.get_untrusted_types(data=stored))
        assert_allclose(twin.predict(X), right.predict(X))
        assert_allclose(twin.cov_params(), right.cov_params())


DATES = pd.date_range("2020-02", periods=4, freq="MS")


@pytest.mark.parametrize(
    "keys",
    [
        DATES,
        DATES.tz_localize("Europe/Rome"),
        DATES.tz_localize("UTC"),
        DATES.date,
        DATES.to_period("M"),
        DATES - DATES[0],
        pd.CategoricalIndex(DATES, DATES[::-1], ordered=True),
        pd.interval_range(0, 4),
        [Decimal(number) for number in "1357"],
    ],
    ids=lambda keys: repr(keys[0]),
)
def test_keys_of_any_type_are_stored_as_plain_data(keys):
    index = pd.MultiIndex.from_product([range(12), keys])
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.normal(size=(48, 2)), index, ["x", "y"])
    rows["key"] = index.get_level_values(1)
    model = OLS(formula="y ~ x + C(key)", effects="unit", cov_type=Clustered("key"))
    stored = skops.io.dumps(model.fit(rows))
    types = skops.io.get_untrusted_types(data=stored)
    assert all(name.startswith(("skspatial_bc", "numpy")) for name in types)
    twin = skops.io.loads(stored, types)
    assert twin.residuals().index.tolist() == index.tolist()
    assert_array_equal(twin.predict(rows[::-5]), model.predict(rows[::-5]))


@pytest.mark.parametrize("value", [-2, 2**30])
@pytest.mark.parametrize(
    "path",
    [
        "map error 0 columns",
        "map error 0 starts",
        "map panel times",
        "match units",
        "columns regressors",
        "rows labels levels 0 codes",
        "formula rows",
        "history cells",
    ],
)
def test_a_damaged_position_is_refused_before_it_is_used(path, value):
    content = gzip.decompress((DATA / "format_3" / "lags-plain.pickle.gz").read_bytes())
    state = deepcopy(pickle.loads(content)[0].__getstate__())
    positions = state["fit"]["sample"]
    for key in path.split():
        positions = positions[int(key) if key.isdigit() else key]
    positions[1] = value
    with pytest.raises(ValueError, match="stored model is damaged"):
        SEM().__setstate__(state)


def test_a_format_without_a_formula_s_rows_finds_them_by_their_values(columbus):
    rows = columbus.X.assign(y=columbus.y.mask(columbus.y > 50))
    rows.loc[rows.index[::9], "INC"] = np.nan
    model, older = OLS(formula="y ~ INC * HOVAL", nan_policy="omit").fit(rows), OLS()
    state = model.__getstate__()
    state["fit"]["sample"]["formula"]["rows"] = None
    older.__setstate__(state)
    assert_allclose(older.marginal_effects(), model.marginal_effects())


@pytest.mark.slow  # and so not run under the oldest pandas, which cannot open these
@pytest.mark.parametrize(
    "path", sorted(DATA.glob("reports_*/*.pickle.gz")), ids=lambda path: path.name
)
def test_released_summaries_tests_and_tables_open(path):
    report, expected = pickle.loads(gzip.decompress(path.read_bytes()))
    assert printed(report) == expected


def test_an_old_path_is_found_before_the_package_is_imported():
    path = DATA / "reports_3" / "wald_test.pickle.gz"
    code = "import gzip, pickle, sys; print(pickle.load(gzip.open(sys.argv[1]))[0])"
    command = [sys.executable, "-c", code, path]
    assert b"INC = HOVAL" in subprocess.check_output(command, cwd=DATA.parents[1])


def test_a_correction_alone_is_stored_as_its_fit(columbus):
    model = SAR(columbus.w, bias_order=2, n_boot=99).fit(columbus.X, columbus.y)
    stored = pickle.dumps(model.bias_correction_)
    assert repr(pickle.loads(stored)) == repr(model.bias_correction_)
    assert stored.count(b"skspatial_bc") == 2  # its own class, and SAR
