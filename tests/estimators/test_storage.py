import gzip
import io
import pickle

import joblib
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skspatial_bc import SAR
from skspatial_bc.model_selection import NonNestedSelector
from tests.estimators.stored_models import answers, fitted_models, rows_for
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


@pytest.mark.parametrize(("folder", "count"), [("format_1", 22), ("format_2", 50)])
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
