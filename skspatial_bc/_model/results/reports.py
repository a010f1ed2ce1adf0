"""From results to the tables that users read."""

from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from skspatial_bc._data.inputs.formula.symbols import TIME_FUNCTIONS
from skspatial_bc._data.inputs.row_groups import read_by
from skspatial_bc._data.inputs.sample import Sample
from skspatial_bc._data.inputs.source import listed
from skspatial_bc._data.weights.geography import Geography, Layer
from skspatial_bc._data.weights.rules import has_default_threshold
from skspatial_bc._model.methods.panel_scores import PanelScores
from skspatial_bc._model.predictions.impacts import Horizon, Impacts
from skspatial_bc._model.predictions.marginal_effects import Per
from skspatial_bc._model.results.diagnostics.residuals import notes_on_assumptions
from skspatial_bc._model.results.results import Results
from skspatial_bc._model.specification.families import GaussianFamily
from skspatial_bc._model.specification.parameters import EFFECT, LAG, VARIANCE
from skspatial_bc._model.text.frames import PrintedFrame, impacts_grid
from skspatial_bc._model.text.summary import Summary
from skspatial_bc._numerics.correction.automatic import count_notes
from skspatial_bc._numerics.correction.many_regressors import variance_factor
from skspatial_bc._numerics.linalg.arrays import Array
from skspatial_bc._runtime.checks import keeping_warnings, listing

_CRITERIA = {"loglik": "Log-likelihood", "aic": "AIC", "bic": "BIC"}
_FIELLER = "Intervals are Fieller's, and the p-values agree with them."
_PSEUDO_R2 = "Pseudo R2"
_SHORT_EFFECTS = {None: "", "pooled": "none", "both": "unit, time"}
_SCALINGS = {
    "row": "row-standardized",
    "spectral": "divided by the spectral radius",
    None: "not standardized",
}


def summarize(
    results: Results,
    alpha: float,
    stage: str,
    digits: int = 4,
    more_facts: Sequence[tuple[str, str]] = (),
) -> Summary:
    """Build the `summary()` of a fit: facts about it, its estimates, and notes."""
    sample, corrected = results.sample, stage != "uncorrected"
    observations = f"{len(sample.y):,}"
    if len(sample.y) < sample.n_possible:
        observations += f" of {sample.n_possible:,} {sample.on_map.noun}"
    facts = [("Response", sample.response_name), ("Observations", observations)]
    facts.append((_PSEUDO_R2, _pseudo_r2(results, stage)))
    facts += [(_CRITERIA[key], f"{x:.3f}") for key, x in results.criteria().items()]
    facts += _shape_facts(results, stage) + list(results.method.facts().items())
    if sample.weights is not None:
        given = sample.weights[sample.has_response] * sample.weight_unit
        span = f"{given.min():.4g} to {given.max():.4g}"
        facts.append(("Sample weights", f"{span}; a variance is sigma2 / weight"))
    facts += _weights_facts(sample.on_map.geography.one_period(), sample)
    estimated = results.estimated(stage)
    notes = _method_notes(results, stage)
    with keeping_warnings(results.errors.warnings):
        notes += results.method.numerical_notes(stage, results.covariance)
    degrees = estimated.degrees_of_each()
    notes += _degrees_notes(results, stage, degrees)
    notes += _variance_notes(results, stage) + _sample_notes(results)
    return Summary(
        title=f"{results.problem.family.title}, by {results.method.name}",
        facts=[*facts, *more_facts],
        names=results.layout.names,
        estimates=estimated.values,
        errors=np.sqrt(estimated.covariance.diagonal()),
        degrees=degrees,
        uncorrected=results.values("uncorrected") if corrected else None,
        alpha=alpha,
        notes=_with_warnings(notes, results),
        digits=digits,
        own_tests={
            j: (x.statistic(0), *x.interval(alpha))
            for j, x in estimated.score_tests.items()
        },
    )


def _with_warnings(notes: list[str], results: Results) -> list[str]:
    """The `notes`, and then each warning of the fit that they do not already state."""

    def is_new(warning: str) -> bool:
        return bool(reduce(lambda rest, x: rest.replace(x, ""), notes, warning).strip())

    return notes + list(filter(is_new, results.warnings()))


def warnings_by_model(models: Mapping[Any, Results]) -> list[str]:
    """Each warning once, with the names of the fits that gave it."""
    names: dict[str, list[object]] = {}
    for name, results in models.items():
        for warning in results.warnings():
            names.setdefault(warning, []).append(name)
    return [f"Warning for {listing(own, 20)}: {text}" for text, own in names.items()]


def _pseudo_r2(results: Results, stage: str) -> str:
    value = results.method.pseudo_r2(results.values(stage))
    if np.isnan(value):
        return "none"
    is_within = results.sample.on_map.fixed_effects is not None
    return f"{value:.3f} within" if is_within else f"{value:.3f}"


def table_facts(results: Results, stage: str) -> dict[str, str]:
    """The entries below a model's estimates in a table of several models, by label.

    An entry that does not apply to the model is an empty string.
    """
    sample, criteria = results.sample, results.criteria()
    facts = {"Response": sample.response_name, "Observations": f"{len(sample.y):,}"}
    if sample.classes is not None:
        facts["Response"] += f" = {sample.classes[-1]}"
    facts[_PSEUDO_R2] = _pseudo_r2(results, stage)
    for key, label in _CRITERIA.items():
        facts[label] = f"{criteria[key]:.2f}" if key in criteria else ""
    facts["Standard errors"] = results.errors.label_at(stage)
    effects = sample.on_map.effects
    facts["Effects"] = _SHORT_EFFECTS.get(effects, str(effects))
    facts["Sample weights"] = "" if sample.weights is None else "yes"
    correction = None if stage == "uncorrected" else results.correction
    order = 1 if correction is None else correction.order
    facts["Bias correction"] = f"order {order}" if order > 1 else "none"
    return facts


def differing_weights(fits: list[Results]) -> tuple[list[list[str]], list[str]]:
    """Table rows that say which weights each model uses, and notes on each matrix.

    Both lists are empty unless the models differ in their weights.
    """
    described: dict[bytes, tuple[str, str]] = {}
    names, islands = [], []
    for geography in (one.sample.on_map.geography.one_period() for one in fits):
        raw = [layer for layer in geography.layers if layer.is_raw]
        matrices = {layer.key: layer for layer in raw or geography.layers}
        for key, W in matrices.items():
            name = f"W{len(described) + 1}"
            described.setdefault(key, (name, _describe(W, geography.standardize)))
        names.append(", ".join(described[key][0] for key in matrices))
        counts = (np.sum(W.matrix.n_neighbours == 0) for W in matrices.values())
        islands.append(", ".join(map(str, counts)))
    if len(set(filter(None, names))) < 2:
        return [], []
    rows = [["Weights", *names]]
    rows += [["Islands", *islands]] * any(x.strip("0, ") for x in islands)
    return rows, [f"{name}: {text}." for name, text in described.values()]


def impacts_frame(
    results: Results, alpha: float, stage: str, horizon: Horizon
) -> pd.DataFrame:
    """The table of `impacts()`: each feature's direct, indirect and total effect."""
    notes = [_FIELLER]
    formula = results.sample.formula
    if formula is not None and (shared := formula.shared_variables()):
        notes.append(
            f"Each row is for one term alone. {listing(shared, 10)}: a change moves "
            "several terms, so use marginal_effects for its effect."
        )
    code = "" if formula is None else formula.regressors.code
    if calls := " or ".join(f"{x}()" for x in TIME_FUNCTIONS if f"{x}(" in code):
        notes.append(f"For a {calls}, time counts from when that term changes.")
    estimated = results.estimated(stage)
    found = results.method.impacts(estimated, alpha, horizon)
    return _printed("Average impacts", found, alpha, notes, results)


def marginal_effects_frame(
    results: Results, columns: Any, by: Any, alpha: float, horizon: Horizon, per: Per
) -> pd.DataFrame:
    """The table of `marginal_effects()`: a row per column of X or level, and group."""
    estimated = results.estimated(results.resolve())
    groups = None if by is None else read_by(by, results.sample)
    names = None if columns is None else list(map(str, listed(columns)))
    with results.working("Marginal effects"):
        asked = names, groups, alpha, horizon, per
        found, notes = results.method.marginal_effects(estimated, *asked), [_FIELLER]
    if groups is not None:
        notes.append("In each group, the change is made at that group's units.")
    return _printed("Average marginal effects", found, alpha, notes, results)


def _printed(
    title: str, found: Impacts, alpha: float, notes: list[str], results: Results
) -> pd.DataFrame:
    frame, p_values, of_ratios, own = found
    grid = impacts_grid(title, frame, p_values, alpha, notes + own)
    return PrintedFrame.of(frame, results.warnings(), grid, of_ratios)


def _shape_facts(results: Results, stage: str) -> list[tuple[str, str]]:
    facts = results.sample.on_map.facts()
    for ratio in np.exp(results.values(stage)[results.layout.place(EFFECT)]):
        facts["Effects"] += f", with {ratio:.6g} times the variance sigma2"
    return list(facts.items())


def _weights_facts(geography: Geography, sample: Sample) -> list[tuple[str, str]]:
    main, error = geography.main, geography.error
    if error and error[0].is_raw and not sample.columns.durbin:
        main = error
    groups = {"Weights": main}
    if error and [x.matrix.key for x in error] != [x.matrix.key for x in main]:
        groups = {"Lag weights": main, "Error weights": error}
    facts = []
    for label, layers in groups.items():
        for r, layer in enumerate(layers):
            numbered = f"{label} [{r}]" if len(layers) > 1 else label
            facts.append((numbered, _describe(layer, geography.standardize)))
            facts += _threshold_facts(layer)
    return facts


def _threshold_facts(layer: Layer) -> list[tuple[str, str]]:
    if layer.rule is None or not has_default_threshold(layer.rule):
        return []
    threshold = layer.places.widest_gap
    unit = " km" if layer.rule.metric == "haversine" else ""
    reason = "by default: the shortest that leaves no island"
    return [("Threshold", f"{threshold:,.6g}{unit}, {reason}")]


def _describe(layer: Layer, standardize: str | None) -> str:
    matrix, standardize = layer.matrix, None if layer.is_raw else standardize
    links, islands = matrix.n_links, int((matrix.n_neighbours == 0).sum())
    if layer.dated is not None:
        fewest, most = (f(W.n_links for W in layer.dated.matrices) for f in (min, max))
        span = f"{fewest:,}" if fewest == most else f"{fewest:,} to {most:,}"
        islands = max(int(np.sum(W.n_neighbours == 0)) for W in layer.dated.matrices)
        isolated = f"up to {islands} island(s)" if islands else "no islands"
        return f"by period: {span} links, {isolated}; {_SCALINGS[standardize]}"
    return (
        f"{links:,} links, {links / matrix.size:.1f} a unit, "
        f"{islands or 'no'} island{'' if islands == 1 else 's'}; "
        f"{_SCALINGS[standardize]}"
    )


def _method_notes(results: Results, stage: str) -> list[str]:
    method, correction = results.method, results.correction
    names = results.layout.names[method.corrected]
    notes = results.errors.describe(stage) + notes_on_assumptions(results)
    if correction is None:
        if names and method.uncorrected_note:
            notes.append(method.uncorrected_note)
        return notes
    if stage != "uncorrected" and names:
        errors = list(zip(names, correction.mc_error, strict=True))
        if not isinstance(results.problem.family, GaussianFamily):
            errors = errors[results.layout.n_linear :]  # β would make a long list
        listed = ", ".join(f"{error:.2g} for {name}" for name, error in errors)
        notes[:0] = [
            f"Bias correction: {method.describe_correction(correction)}.",
            f"Monte Carlo error of the correction: {listed}.",
            *count_notes(correction, results.record.n_boot, len(results.sample.y)),
        ]
    return notes + correction.notes


def _degrees_notes(results: Results, stage: str, degrees: Array) -> list[str]:
    if results.record.keeps_degrees:
        rows = np.eye(len(degrees))[:, None]
        fresh = [results.errors.fresh_degrees(stage, row) for row in rows]
        if names := list(compress(results.layout.names, fresh < 0.999 * degrees)):
            return [
                f"As stored by an earlier version, the tests of {listing(names)} "
                "reject too often. Fit again for fewer degrees of freedom."
            ]
    if np.isfinite(degrees).any() and np.isinf(degrees).any():
        return ["Where df is finite, the standard error is itself uncertain."]
    return []


def _variance_notes(results: Results, stage: str) -> list[str]:
    """A note on the bias that many regressors leave in σ², unless it was removed."""
    factor = variance_factor(results.sample.on_map.n_contrasts, results.layout.n_linear)
    is_gaussian = isinstance(results.problem.family, GaussianFamily)
    if factor == 1 or stage == "second_order" or not is_gaussian:
        return []
    return [
        "sigma2 takes no account of the many coefficients, so it and its interval are "
        f"about {1 - 1 / factor:.0%} too low."
    ]


def _sample_notes(results: Results) -> list[str]:
    sample, data, notes = results.sample, results.sample.on_map, []
    missing, imputes = (
        sample.size - len(sample.y),
        not isinstance(results.method, PanelScores),
    )
    if missing and not imputes:
        notes.append("What the holes lack is left free, so the weights stay whole.")
    elif missing:
        treatment = (
            "dropped, and the weights cut and standardized again, which weakens the "
            "spatial estimates"
            if sample.dropped
            else "integrated out, so the weights stay whole"
        )
        notes.append(f"The {missing:,} unobserved {data.noun} are {treatment}.")
    is_linear = isinstance(results.problem.family, GaussianFamily)
    if is_linear and np.isin(sample.y, (0, 1)).all():
        notes.append("y is 0 or 1, and is fitted as a number. See SpatialProbit.")
    has_imputed = imputes and len(data.known) < len(data.features)
    if has_imputed and results.layout.count(LAG) and not is_linear:
        notes.append(
            "The lag uses imputed regressors for the units without a row, as if they "
            "were known. If you have theirs, keep those rows, with y missing."
        )
    if sample.columns.durbin and has_imputed:
        notes.append(
            "The Durbin terms use imputed regressors for the units without a row. The "
            "standard errors do not allow for that, and with many such units the "
            "estimates are biased."
        )
    if data.n_contrasts < len(sample.y) and results.criteria():
        notes.append(
            f"The likelihood and sigma2 are those of the {data.n_contrasts:,} "
            "contrasts that the effects leave. Compare AIC or BIC only under the same "
            "effects."
        )
    if sample.columns.variance:
        variances = results.problem.variances
        coefs = results.values(results.resolve())[results.layout.place(VARIANCE)]
        if variances.centre @ coefs and not variances.log_shift(coefs):
            notes.append(
                "sigma2 is at the mean of z, since at z = 0 it would overflow."
            )
    return notes + sample.notes
