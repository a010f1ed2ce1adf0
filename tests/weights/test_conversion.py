import copy
import pickle
from contextlib import closing

import libpysal
import numpy as np
import pandas as pd
import pytest
from libpysal.graph import Graph
from libpysal.weights import WSP, Kernel, W
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from skspatial_bc import SAR, SARAR
from skspatial_bc.exceptions import WeightsWarning
from tests.support import WITH_WEIGHTS, table, with_ids

LAG = 0.4310232
FORMS = {
    "W": lambda d: d.w,
    "Graph": lambda d: Graph.from_W(copy.deepcopy(d.w)),
    "standardized Graph": lambda d: Graph.from_W(copy.deepcopy(d.w)).transform("r"),
    "WSP": lambda d: WSP(sparse.csr_matrix(d.dense)),
    "csr_array": lambda d: sparse.csr_array(d.dense),
    "csr_matrix": lambda d: sparse.csr_matrix(d.dense),
    "coo of integers": lambda d: sparse.coo_array(d.dense.astype(int)),
    "dense": lambda d: d.dense,
    "boolean": lambda d: d.dense > 0,
    "nested lists": lambda d: d.dense.tolist(),
    "frame": lambda d: pd.DataFrame(d.dense).iloc[::-1],
    "nullable frame": lambda d: pd.DataFrame(d.dense).convert_dtypes(),
    "frame from R": lambda d: pd.DataFrame(d.dense).rename(
        columns=lambda j: f"V{j + 1}"
    ),
}


def snapshot(w, X, y):
    # Reading a Graph's links would fill a cache in it, so read those of a copy.
    content = (
        (list(vars(w)), copy.copy(w).adjacency.to_csv()) if isinstance(w, Graph) else w
    )
    return pickle.dumps((content, X, y))


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_fit_and_stays_unchanged(form, columbus):
    w, X, y = FORMS[form](columbus), columbus.X, columbus.y
    before = snapshot(w, X, y)
    model = SARAR(w, bias_order=2, random_state=0).fit(X, y)
    model.predict(X), model.impacts()
    assert snapshot(w, X, y) == before
    expected = table(SARAR(columbus.dense).fit(X, y))
    assert_allclose(table(model, method="uncorrected"), expected, rtol=1e-6)


def test_the_model_keeps_its_own_copies(columbus):
    w, X, y = (
        sparse.csr_array(columbus.dense),
        columbus.X.to_numpy().copy(),
        columbus.y.to_numpy().copy(),
    )
    model, expected = SAR(w).fit(X, y), SAR(columbus.w).fit(X, y).predict(X)
    w.data[:], X[:], y[:] = 7, 0, 0
    assert_array_equal(model.predict(columbus.X.to_numpy()), expected)


def relabelled(columbus, ids, seed=0):
    """The weights with other ids, in a shuffled order."""
    order = np.random.default_rng(seed).permutation(49)
    neighbours = {ids[i]: [ids[j] for j in columbus.w.neighbors[i]] for i in order}
    return W(neighbours, id_order=list(neighbours), silence_warnings=True)


@pytest.mark.parametrize("suffix", ["gal", "gwt"])
@pytest.mark.parametrize("key", ["names", "from one", "fips"])
@pytest.mark.filterwarnings("ignore:DBF relating to GWT", "ignore::ResourceWarning")
def test_weights_from_files(key, suffix, columbus, tmp_path):
    index = {
        "names": [f"tract{i}" for i in range(49)],
        "from one": range(1, 50),
        "fips": range(1001, 1099, 2),
    }[key]
    ids = [f"{unit:05d}" if key == "fips" else str(unit) for unit in index]
    path = str(tmp_path / f"map.{suffix}")
    with closing(libpysal.io.open(path, "w")) as out:
        out.write(relabelled(columbus, ids))
    with closing(libpysal.io.open(path)) as stream:
        w = stream.read()
    X = columbus.X.set_axis(index).sample(frac=1, random_state=1)
    y = columbus.y.set_axis(index)[X.index]
    model = SAR(w).fit(X, y)
    assert model.lag_coef_ == pytest.approx(LAG)
    assert_allclose(model.predict(X[:7]), model.predict(X)[:7])


@pytest.mark.parametrize("form", [lambda w: w, Graph.from_W, lambda w: w.to_WSP()])
def test_two_matrices_are_aligned_by_id(form, columbus):
    ids = [f"u{i}" for i in range(49)]
    first, second = relabelled(columbus, ids, 1), form(relabelled(columbus, ids, 2))
    model = SARAR(first, w_error=second).fit(
        columbus.X.set_axis(ids), columbus.y.set_axis(ids)
    )
    assert model.error_coef_ == pytest.approx(0.1666792)


def test_a_plain_matrix_is_in_the_order_of_the_other_weights(columbus):
    w = relabelled(columbus, [str(i) for i in range(49)])
    for w_error in (w.sparse, columbus.w):
        model = SARAR(w, w_error=w_error).fit(columbus.X, columbus.y)
        assert model.error_coef_ == pytest.approx(0.1666792)


@pytest.mark.filterwarnings("ignore:Islands have the lag zero")
def test_a_graphs_isolate_is_an_island(columbus):
    columbus.dense[0] = columbus.dense[:, 0] = 0
    model = SAR(Graph.from_sparse(sparse.csr_array(columbus.dense))).fit(
        columbus.X, columbus.y
    )
    assert model.lag_coef_ == SAR(columbus.dense).fit(columbus.X, columbus.y).lag_coef_
    assert "1 island;" in str(model.summary())


def test_a_neighbour_listed_twice_counts_twice(columbus):
    w = W({**columbus.w.neighbors, 0: [1, *columbus.w.neighbors[0]]})
    columbus.dense[0, 1] = 2
    assert_allclose(
        *(table(SAR(x).fit(columbus.X, columbus.y)) for x in (w, columbus.dense))
    )


def test_a_kernels_diagonal_is_dropped(columbus):
    kernel = Kernel(columbus.coords.to_numpy(), k=6, fixed=False)
    with pytest.warns(WeightsWarning, match="diagonal is dropped"):
        model = SAR(kernel).fit(columbus.X, columbus.y)
    expected = SAR(kernel.full()[0] * (1 - np.eye(49))).fit(columbus.X, columbus.y)
    assert model.lag_coef_ == pytest.approx(expected.lag_coef_)


@pytest.mark.parametrize("value", [np.inf, np.nan])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, pd.DataFrame])
def test_a_diagonal_that_is_no_number_is_dropped(form, value, columbus):
    np.fill_diagonal(columbus.dense, value)
    with pytest.warns(WeightsWarning, match="diagonal is dropped"):
        model = SAR(form(columbus.dense)).fit(columbus.X, columbus.y)
    assert model.lag_coef_ == pytest.approx(LAG)


NAMES = [f"tract {i}" for i in np.random.default_rng(0).permutation(49)]


def lag_by_name(w, columbus, names=NAMES):
    data = columbus.X.join(columbus.y).set_axis(pd.Index(names, name="key"))
    data = data.sort_index()
    return SAR(w).fit(data[["INC", "HOVAL"]], data.CRIME).lag_coef_


@pytest.mark.parametrize("form", [np.array, pd.Index, tuple])
def test_an_id_order_of_any_kind(form, columbus):
    w = with_ids(columbus, NAMES)
    w.id_order = form(NAMES)
    assert lag_by_name(w, columbus) == pytest.approx(LAG)


@pytest.mark.parametrize("names", [NAMES, [int(name[6:]) for name in NAMES]])
@pytest.mark.parametrize("side", ["index", "columns"])
def test_a_table_with_ids_on_one_side(side, names, columbus):
    w = pd.DataFrame(columbus.dense, **{side: names})
    assert lag_by_name(w, columbus, names) == pytest.approx(LAG)


@pytest.mark.parametrize(
    "spoil", [str.upper, " {}".format, "X{}".format, lambda name: name[6:].zfill(3)]
)
def test_a_header_that_nearly_matches_the_index(spoil, columbus):
    w = pd.DataFrame(columbus.dense, NAMES, map(spoil, NAMES)).sort_index()
    with pytest.raises(ValueError, match=r"nearly match: 'tract \d+' differs from"):
        lag_by_name(w, columbus)


def test_an_id_column_left_in_a_table(columbus):
    w = pd.DataFrame(columbus.dense, NAMES, NAMES).reset_index()
    with pytest.raises(ValueError, match="'index' holds the ids"):
        lag_by_name(w, columbus)


def test_a_neighbour_that_is_never_focal(columbus):
    links = Graph.from_W(with_ids(columbus, NAMES)).adjacency.drop("tract 7")
    with pytest.raises(ValueError, match=r"never focal \(tract 7\)"):
        lag_by_name(Graph(links, is_sorted=True), columbus)


def test_weights_that_lack_some_ids_name_them(columbus):
    w = pd.DataFrame(columbus.dense, NAMES, NAMES)
    fewer = w.drop(index="tract 7", columns="tract 7")
    for pair, lacking in (((w, fewer), "w_error"), ((fewer, w), "w")):
        with pytest.raises(ValueError, match=rf"but {lacking} lacks the ids tract 7\."):
            SARAR(pair[0], w_error=pair[1]).fit(columbus.X, columbus.y)


def spoiled(w, value):
    w = w.copy()
    w[12, 3] = value
    return w


@pytest.mark.parametrize("kind", WITH_WEIGHTS)
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda w: spoiled(w, np.nan), "ids 12"),
        (lambda w: sparse.csr_array(spoiled(w, np.inf)), "ids 12"),
        (lambda w: spoiled(w, -1), "negative in the rows of ids 12"),
        (lambda w: w[:, :40], "square"),
        (lambda w: w[:40, :40], "49 rows.* 40 units"),
        (lambda w: 0 * w, "no links"),
        (lambda w: [w, 2 * w], r"w\[1\] is the same as.*w\[0\]"),
        (lambda w: [w, w[:40, :40]], "same units"),
        (lambda w: [w] * 11, "limit of 10"),
        (lambda w: pd.DataFrame(w, [0, *range(48)]), r"duplicate ids \(0\)"),
    ],
)
def test_bad_weights(change, message, kind, columbus):
    with pytest.raises(ValueError, match=message):
        kind(change(columbus.dense)).fit(columbus.X, columbus.y)


def test_missing_or_unknown_weights(columbus):
    with pytest.raises(ValueError, match="needs spatial weights"):
        SAR().fit(columbus.X, columbus.y)
    with pytest.raises(TypeError, match="libpysal W"):
        SAR("map.gal").fit(columbus.X, columbus.y)
