import html
import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from skspatial_bc import GMSARAR, SAR, SEM, summary_table
from skspatial_bc.exceptions import SpatialWarning
from skspatial_bc.model_selection import NonNestedSelector, compare_weights


def at_the_edge(data):
    return SAR(1 - np.eye(49)).fit(data.X, data.y)


def with_distances(data):
    return SAR(cdist(data.coords, data.coords), robust=True).fit(data.X, data.y)


def with_a_constant(data):
    return SEM(data.w).fit(data.X.assign(HOVAL=2.0), data.y)


def with_weak_instruments(data):
    X = data.X.assign(z=np.sin(np.arange(49)))
    return GMSARAR(data.w, endogenous=["INC"], instruments=["z"]).fit(X, data.y)


def words(report):
    return " ".join(str(report).split())


@pytest.mark.parametrize(
    "fit", [at_the_edge, with_distances, with_a_constant, with_weak_instruments]
)
def test_every_table_repeats_what_a_fit_warned_of(fit, columbus):
    with pytest.warns(SpatialWarning) as caught:
        fit(columbus)
    with warnings.catch_warnings(action="ignore"):
        model = pickle.loads(pickle.dumps(fit(columbus)))
    X = pd.DataFrame(
        model._results.sample.features, columbus.X.index, model.feature_names_in_
    )
    tables = [model.diagnostics(), model.summary(), summary_table({"m": model})]
    if fit is not at_the_edge:
        tables += [model.impacts(), model.what_if(X)]
    for table in tables:
        for warning in caught:
            assert words(table).count(str(warning.message)) == 1
            assert html.escape(str(warning.message)) in table._repr_html_()


@pytest.mark.filterwarnings("ignore::skspatial_bc.exceptions.SpatialWarning")
def test_tables_of_candidates_say_which_one_warned(columbus):
    weights = {"book": columbus.w, "far": cdist(columbus.coords, columbus.coords)}
    selector = NonNestedSelector(SAR(), {"w": weights}, n_boot=0)
    for table in (
        compare_weights(SAR(), weights, columbus.X, columbus.y, cv=2),
        selector.fit(columbus.X, columbus.y).summary(),
    ):
        assert re.search(r"Warning for \S*far: The values of w", words(table))
        assert not re.search(r"Warning for \S*book", words(table))


def test_one_fit_s_warnings_do_not_reach_the_next(columbus):
    with pytest.warns(SpatialWarning):
        model = at_the_edge(columbus)
    model.set_params(w=columbus.w).fit(columbus.X, columbus.y)
    assert "edge" not in words(summary_table({"m": model}))
