"""From results to the tables that users read."""

import numpy as np
import pandas as pd

from skspatial_bc.inference.impacts import effects, multipliers
from skspatial_bc.linalg.matrix import SpatialMatrix
from skspatial_bc.rendering.summary import Summary
from skspatial_bc.results.base import Results

_EFFECTS = ("direct", "indirect", "total")
_CRITERIA = {"loglik": "Log-likelihood", "aic": "AIC", "bic": "BIC"}
_SCALINGS = {
    "row": "row-standardized",
    "spectral": "divided by the spectral radius",
    None: "not standardized",
}


def summarize(results: Results, alpha: float, method: str) -> Summary:
    sample, correction = results.sample, results.correction
    n, corrected = len(sample.y), method != "uncorrected"
    facts = [
        ("Response", sample.response_name),
        (
            "Observations",
            f"{n:,}" + (f" of {sample.size:,} units" if n < sample.size else ""),
        ),
        *(
            (_CRITERIA[key], f"{value:.3f}")
            for key, value in results.criteria().items()
        ),
        *_weights_facts(results),
    ]
    notes = results.describe(method)
    if correction is not None:
        if corrected and correction.mc_error.size:
            errors = zip(results.nonlinear_names, correction.mc_error, strict=True)
            listed = ", ".join(f"{error:.2g} for {name}" for name, error in errors)
            notes.insert(1, f"Monte Carlo error of the correction: {listed}.")
        notes += [correction.fallback] * bool(correction.fallback)
    elif results.nonlinear_names:
        notes.append("Not corrected for small-sample bias: see bias_correct().")
    return Summary(
        title=f"{results.family.title}, by {results.method_name}",
        facts=facts,
        names=results.names,
        estimates=results.values(method),
        errors=np.sqrt(results.covariance(method).diagonal()),
        uncorrected=results.values("uncorrected") if corrected else None,
        alpha=alpha,
        notes=[*notes, *_sample_notes(results), *results.record.notes],
    )


def _weights_facts(results: Results) -> list[tuple[str, str]]:
    geography = results.sample.view.geography
    main, error = (
        [x.matrix for x in group] for group in (geography.main, geography.error)
    )
    groups = {"Weights": main}
    if [matrix.key for matrix in error] not in ([], [matrix.key for matrix in main]):
        groups = {"Lag weights": main, "Error weights": error}
    return [
        (
            f"{label} [{r}]" if len(matrices) > 1 else label,
            _describe(matrix, geography.standardize),
        )
        for label, matrices in groups.items()
        for r, matrix in enumerate(matrices)
    ]


def _describe(matrix: SpatialMatrix, standardize: str | None) -> str:
    links, islands = matrix.n_links, int((matrix.n_neighbours == 0).sum())
    return (
        f"{links:,} links, {links / matrix.size:.1f} a unit, "
        f"{islands or 'no'} island{'' if islands == 1 else 's'}; "
        f"{_SCALINGS[standardize]}"
    )


def _sample_notes(results: Results) -> list[str]:
    sample, notes = results.sample, []
    if missing := sample.size - len(sample.y):
        treatment = (
            "dropped, and the weights cut and standardized again, which weakens the "
            "spatial estimates"
            if sample.dropped
            else "integrated out, so the weights stay whole"
        )
        notes.append(f"The {missing:,} unobserved units are {treatment}.")
    if sample.columns.variance:
        coefs = results.values(results.resolve(None))[results.place("variance_coef")]
        if results.variances.centre @ coefs and not results.variances.log_shift(coefs):
            notes.append(
                "sigma2 is at the mean of z, since at z = 0 it would overflow."
            )
    return notes + sample.notes


def impacts_frame(results: Results, alpha: float, method: str) -> pd.DataFrame:
    sample, view = results.sample, results.sample.view
    if results.family.has_power:
        raise ValueError("Impacts need a model that is linear in y; Box-Cox is not.")
    estimates, covariance = results.values(method), results.covariance(method)
    lags, place = results.filters(view.geography)[0], results.place("lag_coef")
    if lags.margin(estimates[place]) <= 0:
        raise ValueError(
            "The lag coefficients are outside the parameter space, where effects do "
            "not settle. Fit by likelihood, with SAR or SARAR."
        )
    columns = sample.columns
    durbin = [layer.matrix for layer in view.geography.main if columns.durbin]
    multiplier = multipliers(lags, estimates[place], durbin, len(view.features))
    position = {name: i for i, name in enumerate(results.names)}
    rows = {}
    for name in (
        sample.names[j] for j in columns.regressors if np.ptp(sample.features[:, j])
    ):
        is_lagged = sample.names.index(name) in columns.durbin
        terms = [name, *(f"{prefix}:{name}" for prefix in sample.prefixes if is_lagged)]
        positions = [position.get(term) for term in terms]
        rows[name] = effects(multiplier, positions, place, estimates, covariance, alpha)
    suffixes = "", "_std_error", "_ci_lower", "_ci_upper"
    headers = [effect + suffix for suffix in suffixes for effect in _EFFECTS]
    return pd.DataFrame(
        np.reshape(list(rows.values()), (-1, len(headers))), list(rows), headers
    )


def diagnostics_frame(results: Results) -> pd.DataFrame:
    tests = results.diagnostics()
    rows = [(test.statistic, test.df, test.p_value, test.note) for test in tests]
    frame = pd.DataFrame(
        rows, [test.name for test in tests], ["statistic", "df", "p_value", "note"]
    )
    return frame.astype({"df": "Int64"})
