"""Properties that every model must have, under every pair of options."""

import ast
import inspect
from itertools import islice
from pathlib import Path

import joblib
import pytest

from skspatial_bc import SAR
from skspatial_bc.covariance import Clustered, Conley
from skspatial_bc.weights import DistanceWeights, KNNWeights
from tests.combinations.checks import findings, report
from tests.combinations.drawing import all_pairs, at_random, covering, pairs_of, plain
from tests.combinations.known_faults import KNOWN_FAULTS
from tests.combinations.options import TABLE
from tests.combinations.study import Study
from tests.support import ALL

# These three options together reach code that no two of them do.
TRIPLES = [
    plain(estimator="SAR", effects="both", dynamic="time", wrapper="trend"),
    plain(estimator="GMSARAR", w="two matrices", iterate=True),
    plain(estimator="SARAR", w="two matrices", bias_order=2),
    plain(estimator="SEM", robust=True, wrapper="selector"),
]
DRAWS = covering(seed=2) + TRIPLES


def label(draw):
    return f"{draw.seed}-{draw.estimator}"


@pytest.mark.parametrize("draw", DRAWS, ids=label)
def test_a_draw_keeps_every_property_or_is_refused_by_name(draw):
    if text := report(draw):
        pytest.fail(text, pytrace=False)


@pytest.mark.slow
@pytest.mark.parametrize("draw", list(map(at_random, range(40))), ids=label)
def test_a_draw_under_all_changes(draw):
    if text := report(draw):
        pytest.fail(text, pytrace=False)


def test_few_rows_for_many_variances_give_the_same_peak_under_any_base_level():
    options = {"w": "nearest", "durbin": True, "category": True, "holes": "NaN in X"}
    draw = plain(
        estimator="HeteroskedasticSAR", variance_features=True, seed=402931, **options
    )
    assert not findings(Study(draw), ["base level"], is_known=lambda finding: True)


def test_a_redundant_column_leaves_the_common_factor_s_test_beside_absent_rows():
    options = {"durbin": True, "holes": "absent rows", "extra_column": "sum"}
    draw = plain(estimator="SAR", seed=23, **options)
    assert not findings(Study(draw), ["extra_column"], is_known=lambda finding: False)


def test_the_draws_hold_every_pair_and_every_value():
    assert set().union(*map(pairs_of, DRAWS)) == set(all_pairs())
    for name, values in TABLE.items():
        assert {draw[name] for draw in DRAWS if name in draw} == set(values)


@pytest.mark.parametrize("kind", [*ALL, KNNWeights, DistanceWeights, Clustered, Conley])
def test_every_parameter_is_in_the_table(kind):
    assert set(inspect.signature(kind).parameters) <= set(TABLE)


def test_the_dense_version_shares_no_code_with_the_package():
    for path in Path(__file__).parent.glob("dense*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert "skspatial_bc" not in ast.unparse(node)


def test_a_failure_prints_lines_that_reproduce_it(monkeypatch):
    monkeypatch.setattr(SAR, "score", lambda *arguments, **options: 0.5)
    text = report(plain(estimator="SAR", durbin=True, wrapper="blocks"))
    assert text.endswith("check(estimator='SAR', seed=0)")
    with pytest.raises(AssertionError, match="agreement: score"):
        exec(text.split("\n\n")[1])


@pytest.mark.slow
@pytest.mark.xfail(strict=True, raises=AssertionError)
@pytest.mark.parametrize("fault", KNOWN_FAULTS, ids=lambda fault: fault.kind)
def test_a_known_fault_is_mended(fault):
    """Random draws must find it by themselves, for as long as it is listed."""
    wrappers = [name for name in fault.checks if name in TABLE["wrapper"]]
    draws = (
        x for x in map(at_random, range(5000)) if x.wrapper in (wrappers or [x.wrapper])
    )
    studies = filter(fault.where, map(Study, draws))
    with joblib.parallel_config("threading"):
        for study in islice(studies, 100):
            found = findings(study, fault.checks, is_known=lambda finding: True)
            assert not [finding for finding in found if fault.covers(study, finding)]
