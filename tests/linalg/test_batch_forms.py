"""Forms on a batch, against dense matrices."""

import numpy as np
from numpy.testing import assert_allclose

from skspatial_bc._numerics.linalg.batch_forms import BatchForms, Quadratic
from skspatial_bc._numerics.linalg.batches import OneForEach
from skspatial_bc._numerics.linalg.operators import Chain
from skspatial_bc._numerics.linalg.probes import Probes

SIZE, MEMBERS = 7, 3


class Counted:
    """An operator that counts its products, but not those of its transpose."""

    def __init__(self, matrices):
        self._operator, self.count = OneForEach(list(matrices)), 0
        self.T = self._operator.T

    def __matmul__(self, vectors):
        self.count += 1
        return self._operator @ vectors


def test_forms_apply_a_shared_chain_once_and_equal_dense_ones():
    rng = np.random.default_rng(0)
    A, E, B = rng.normal(size=(3, MEMBERS, SIZE, SIZE))
    last, first, inner = Counted(A), Counted(E), OneForEach(list(B))
    shared = Chain(last, first)
    quadratic = [
        Quadratic(Chain(inner), shared),
        Quadratic(Chain(inner.T, inner), shared, is_symmetric=True),
        Quadratic(Chain(inner, shared, scale=2)),
        Quadratic(Chain(inner, first)),
        Quadratic(Chain(inner)),
    ]
    R = A @ E
    dense = np.stack([R.mT @ B @ R, R.mT @ B.mT @ B @ R, 2 * B @ R, B @ E, B], axis=1)
    dense = (dense + dense.mT) / 2
    linear, e = rng.normal(size=(5, SIZE, MEMBERS)), rng.normal(size=(SIZE, MEMBERS))
    forms = BatchForms(quadratic, list(linear))

    values = np.einsum("ib,bqij,jb->bq", e, dense, e)
    values += np.einsum("qib,ib->bq", linear, e)
    assert_allclose(forms.values(e, shared), values)
    assert first.count == last.count == 1

    moments = forms.moments(Probes(SIZE), shared)
    normal = 2 * np.einsum("bpij,bqji->bpq", dense, dense)
    normal += np.einsum("pib,qib->bpq", linear, linear)
    assert_allclose(moments.means, np.einsum("bqii->bq", dense))
    assert_allclose(moments.normal, normal)
    assert first.count == last.count == 2
