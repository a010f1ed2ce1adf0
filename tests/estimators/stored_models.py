"""The models behind tests/data/format_*. Run it only to add a new format's folder."""

import gzip
import pickle
import warnings

import numpy as np
from scipy import sparse

from skspatial_bc import OLS, SAR, SARAR, SEM
from skspatial_bc.covariance import Conley
from skspatial_bc.datasets import load_columbus, load_produc
from skspatial_bc.model_selection import NonNestedSelector
from skspatial_bc.results.storage import FORMAT
from skspatial_bc.weights import KNNWeights
from tests.support import ALL, DATA, build


def rows_for(name):
    if name in ("panel", "random"):
        return load_produc().X.query("year < 1974")
    data = load_columbus()
    if name == "formula":
        return data.X.assign(zone=np.where(data.coords["x"] < 40, "west", "east"))
    return data.X.join(data.coords) if name in ("rule", "conley") else data.X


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
    for name, effects in (("panel", "both"), ("random", "random")):
        model = SEM(
            states.w.full()[0], effects=effects, robust=name == "panel", **options
        )
        yield name, model.fit(X, states.y[X.index])


def answers(name, model):
    frame = model.summary().to_frame().select_dtypes("number")
    return frame.to_numpy(), model.predict(rows_for(name))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder = DATA / f"format_{FORMAT}"
    folder.mkdir()
    for name, model in fitted_models():
        for state in ("plain", "corrected"):
            content = pickle.dumps((model, answers(name, model)), protocol=4)
            (folder / f"{name}-{state}.pickle.gz").write_bytes(
                gzip.compress(content, mtime=0)
            )
            model.bias_correct()
