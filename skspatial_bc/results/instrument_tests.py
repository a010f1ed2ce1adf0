"""Whether instruments are strong, and whether they agree, under the fit's errors."""

import numpy as np
from scipy.special import chdtrc

from skspatial_bc.inference.hypotheses import (
    HypothesisTest,
    chi_square_test,
    not_applicable,
)
from skspatial_bc.linalg.arrays import Array, generalized_inverse, row_dots
from skspatial_bc.methods.gmm import GMM, WEAK_F
from skspatial_bc.moments.instruments import conditional_first_stages
from skspatial_bc.standard_errors.sandwiches import Sandwich


def _statistic(gaps: Array, covariance: Array) -> float:
    inverse, rank = generalized_inverse(covariance)
    if rank < len(gaps):
        raise ValueError(f"There are too few clusters for {len(gaps)} instruments.")
    return float(gaps @ inverse @ gaps)


def first_stage_f(method: GMM, errors: Sandwich) -> HypothesisTest:
    """The least F among the endogenous columns, each given the others.

    That is the F of Sanderson and Windmeijer (2016), with the fit's own covariance.
    """
    H, (names, endogenous, included) = method.estimator.instruments, method.columns
    excluded, rests = conditional_first_stages(endogenous, included, H)
    count, leverages = excluded.shape[1] - len(names) + 1, row_dots(H, H)
    errors = errors.with_degrees(method.sample.on_map.n_contrasts - H.shape[1])
    ratios = {}
    for name, rest in zip(names, rests.T, strict=True):
        residuals = errors.scaled(rest - H @ (H.T @ rest), leverages)
        covariance = errors.products(excluded * residuals[:, None])
        ratios[name] = _statistic(rest @ excluded, covariance) / count
    least = min(ratios.values())
    each = ", ".join(f"{ratio:.3g} for {name}" for name, ratio in ratios.items())
    note = f"The instruments are weak if an F is below about {WEAK_F}: {each}."
    p_value = float(chdtrc(count, count * least))
    return HypothesisTest("first_stage_f", least, p_value, count, note)


def overidentification(method: GMM, errors: Sandwich) -> HypothesisTest:
    """Hansen's J: the residuals, on what the estimates leave of the instruments."""
    stage, residuals = method.last_stage(), method.residuals("uncorrected")
    used = stage.instruments.T @ stage.regressors
    spare = stage.instruments @ np.linalg.qr(used, "complete")[0][:, used.shape[1] :]
    if not spare.size:
        return not_applicable("overidentification", "no instrument is spare")
    shares = spare * residuals[:, None]
    statistic = _statistic(shares.sum(axis=0), errors.products(shares))
    note = "Against instruments that are related to the errors."
    return chi_square_test("overidentification", statistic, spare.shape[1], note)
