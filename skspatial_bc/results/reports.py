"""From results to the tables that users read."""

import numpy as np
import pandas as pd

from skspatial_bc.inputs.sample import Sample
from skspatial_bc.linalg.matrix import SpatialMatrix
from skspatial_bc.rendering.summary import Summary
from skspatial_bc.results.base import Results
from skspatial_bc.results.panel_diagnostics import with_panel_tests
from skspatial_bc.results.parameters import EFFECT, VARIANCE
from skspatial_bc.results.qml import LikelihoodResults
from skspatial_bc.weights.geography import Geography, Layer
from skspatial_bc.weights.rules import default_threshold

CRITERIA = {"loglik": "Log-likelihood", "aic": "AIC", "bic": "BIC"}
_EFFECTS = {
    "pooled": "none (pooled)",
    "unit": "fixed, for units",
    "time": "fixed, for periods",
    "both": "fixed, for units and periods",
    "random": "random, for units",
}
_SCALINGS = {
    "row": "row-standardized",
    "spectral": "divided by the spectral radius",
    None: "not standardized",
}


def summarize(results: Results, alpha: float, method: str) -> Summary:
    """The facts, the estimates and the notes of one model."""
    sample, corrected = results.sample, method != "uncorrected"
    observations = f"{len(sample.y):,}"
    if len(sample.y) < sample.size:
        observations += f" of {sample.size:,} {_kind_of_unit(sample)}"
    facts = [("Response", sample.response_name), ("Observations", observations)]
    facts += [(CRITERIA[key], f"{x:.3f}") for key, x in results.criteria().items()]
    facts += _panel_facts(results, method)
    if sample.weights is not None:
        given = sample.weights[sample.has_response]
        span = f"{given.min():.4g} to {given.max():.4g}"
        facts.append(("Sample weights", f"{span}; a variance is sigma2 / weight"))
    facts += _weights_facts(sample.on_map.geography.one_period())
    estimated = results.estimated(method)
    return Summary(
        title=f"{results.problem.family.title}, by {results.method_name}",
        facts=facts,
        names=results.layout.names,
        estimates=estimated.values,
        errors=np.sqrt(estimated.covariance.diagonal()),
        degrees=estimated.degrees_of_each(),
        uncorrected=results.values("uncorrected") if corrected else None,
        alpha=alpha,
        notes=_method_notes(results, method)
        + results.numerical_notes(method)
        + _sample_notes(results)
        + results.record.notes,
    )


def _kind_of_unit(sample: Sample) -> str:
    return "cells" if sample.geography.cells else "units"


def _panel_facts(results: Results, method: str) -> list[tuple[str, str]]:
    cells = results.sample.geography.cells
    if cells is None:
        return []
    effects = _EFFECTS[cells.effects]
    if cells.are_random:
        ratio = np.exp(results.values(method)[results.layout.place(EFFECT)][0])
        effects += f", with {ratio:.6g} times the variance sigma2"
    return [
        ("Panel", f"{cells.n_units:,} units in {cells.n_periods:,} periods"),
        ("Effects", effects),
    ]


def _weights_facts(geography: Geography) -> list[tuple[str, str]]:
    main, error = geography.main, geography.error
    groups = {"Weights": main}
    if error and [x.matrix.key for x in error] != [x.matrix.key for x in main]:
        groups = {"Lag weights": main, "Error weights": error}
    facts = []
    for label, layers in groups.items():
        for r, layer in enumerate(layers):
            numbered = f"{label} [{r}]" if len(layers) > 1 else label
            facts.append((numbered, _describe(layer.matrix, geography.standardize)))
            facts += _threshold_facts(layer)
    return facts


def _threshold_facts(layer: Layer) -> list[tuple[str, str]]:
    if layer.rule is None or layer.points is None:
        return []
    threshold = default_threshold(layer.rule, layer.points)
    if threshold is None:
        return []
    unit = " km" if layer.rule.metric == "haversine" else ""
    reason = "by default: the shortest that leaves no island"
    return [("Threshold", f"{threshold:,.6g}{unit}, {reason}")]


def _describe(matrix: SpatialMatrix, standardize: str | None) -> str:
    links, islands = matrix.n_links, int((matrix.n_neighbours == 0).sum())
    return (
        f"{links:,} links, {links / matrix.size:.1f} a unit, "
        f"{islands or 'no'} island{'' if islands == 1 else 's'}; "
        f"{_SCALINGS[standardize]}"
    )


def _method_notes(results: Results, method: str) -> list[str]:
    notes, correction = results.describe(method), results.correction
    names = results.layout.nonlinear_names
    if correction is None:
        if names:
            notes.append("Not corrected for small-sample bias: see bias_correct().")
        return notes
    if method != "uncorrected" and correction.mc_error.size:
        errors = zip(names, correction.mc_error, strict=True)
        listed = ", ".join(f"{error:.2g} for {name}" for name, error in errors)
        notes.insert(1, f"Monte Carlo error of the correction: {listed}.")
    if correction.fallback:
        notes.append(correction.fallback)
    return notes


def _sample_notes(results: Results) -> list[str]:
    sample, notes = results.sample, []
    missing = sample.size - len(sample.y)
    if missing:
        treatment = (
            "dropped, and the weights cut and standardized again, which weakens the "
            "spatial estimates"
            if sample.dropped
            else "integrated out, so the weights stay whole"
        )
        kind = _kind_of_unit(sample)
        notes.append(f"The {missing:,} unobserved {kind} are {treatment}.")
    if sample.n_contrasts < len(sample.y):
        notes.append(
            f"The likelihood and sigma2 are those of the {sample.n_contrasts:,} "
            "contrasts that the effects leave. Compare AIC or BIC only under the same "
            "effects."
        )
    if sample.columns.variance:
        variances = results.problem.variances
        coefs = results.values(results.resolve(None))[results.layout.place(VARIANCE)]
        if variances.centre @ coefs and not variances.log_shift(coefs):
            notes.append(
                "sigma2 is at the mean of z, since at z = 0 it would overflow."
            )
    return notes + sample.notes


def diagnostics_frame(results: Results) -> pd.DataFrame:
    """A row for each specification test."""
    tests = results.diagnostics()
    if results.sample.geography.cells and isinstance(results, LikelihoodResults):
        tests = with_panel_tests(results, tests)
    rows = [(test.statistic, test.df, test.p_value, test.note) for test in tests]
    names = [test.name for test in tests]
    frame = pd.DataFrame(rows, names, ["statistic", "df", "p_value", "note"])
    return frame.astype({"df": "Int64"})
