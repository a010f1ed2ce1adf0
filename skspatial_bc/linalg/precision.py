"""When numbers are equal, at the precision that they came with.

float32, or a file with five decimals, leaves noise in values that were once equal.
Taken for information, it gives a coefficient of 1e16 or an instrument of pure noise.
"""

import numpy as np

from skspatial_bc.linalg.arrays import Array, Indices, Mask

_SAMPLE = 200
_MOST_DIGITS = 9
# What double precision can leave of a column: of its variation, and of its size.
_OF_VARIATION, _OF_SIZE = 1e-7, 1e-11
# Arithmetic in float32, as by a scaler, leaves this share of a column's variation.
_OF_SINGLE_ARITHMETIC = 1e-5
# No more than this share is ever put down to rounding. Coarser values are meant so.
_MOST_ROUNDING = 3e-3
_MOST_IN_A_CONSTANT = 1e-4


def rounding(values: Array) -> float:
    """How far a value may typically be from what it was before float32 or a file.

    Zero if the values show no trace of either. Whole numbers count as exact.
    """
    sample = values[:: max(len(values) // _SAMPLE, 1)]
    sizes = np.abs(sample[sample != 0])
    if not sizes.size or (_are_whole(sizes) and sizes.max() < 2**24):
        return 0.0
    bounds = np.zeros(len(sizes))
    if sizes.max() < 1e38 and (sizes.astype(np.float32) == sizes).all():
        bounds += 2.0**-23 * sizes + _OF_SINGLE_ARITHMETIC * sample.std()
    # A file keeps so many decimals, or so many significant digits.
    leading = 10.0 ** np.floor(np.log10(sizes))
    for unit in () if _are_whole(sizes) else (1.0, leading):
        for digits in range(1, _MOST_DIGITS + 1):
            if _are_whole(sizes / unit * 10.0**digits):
                bounds = np.maximum(bounds, unit * 10.0**-digits / 2)
                break
    return float(np.sqrt(np.mean(bounds**2)))


def _are_whole(values: Array) -> bool:
    return bool((np.abs(values - values.round()) <= 1e-15 * values).all())


def constant_columns(columns: Array) -> Mask:
    """Mark the columns (n, k) that vary by no more than rounding."""
    highest, lowest = columns.max(axis=0), columns.min(axis=0)
    spans, sizes = highest - lowest, np.maximum(highest, -lowest)
    is_constant = spans <= 1e-14 * sizes
    for j in np.flatnonzero(~is_constant & (spans <= _MOST_IN_A_CONSTANT * sizes)):
        is_constant[j] = spans[j] <= 8 * rounding(columns[:, j])
    return is_constant


def new_columns(triangle: Array, raw: Array) -> Mask:
    """Mark each column that is more than a combination of those before it.

    `raw` (n, k) are the columns as they came, and `triangle` (k, k) is the R of what
    a constant or fixed effects leave of them. If column j is Σ cᵢ xᵢ but for rounding,
    its residuals are within hⱼ + Σ |cᵢ| hᵢ, where h is each column's `rounding`.
    """
    n, k = raw.shape
    lengths, sizes = np.linalg.norm(triangle, axis=0), np.linalg.norm(raw, axis=0)
    exact = np.maximum(_OF_VARIATION * lengths, _OF_SIZE * sizes)
    most = np.maximum(exact, _MOST_ROUNDING * np.sqrt(n) * raw.std(axis=0))
    if (np.abs(triangle.diagonal()) > most).all():
        return np.ones(k, dtype=bool)
    # Gram-Schmidt, with a second pass to remove what rounding left.
    basis, is_new = np.empty((k, 0)), np.zeros(k, dtype=bool)
    for j, column in enumerate(triangle.T):
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)
        length = np.linalg.norm(rest)
        is_new[j] = length > exact[j]
        if is_new[j] and length <= most[j] and (own := rounding(raw[:, j])):
            before = np.flatnonzero(is_new[:j])
            coefs = np.linalg.solve(basis.T @ triangle[:, before], basis.T @ column)
            bound = own + np.abs(coefs) @ [rounding(raw[:, i]) for i in before]
            # One with far more digits was computed from them, and shares their errors.
            is_new[j] = length > np.sqrt(n) * min(bound, 1000 * own)
        if is_new[j]:
            basis = np.column_stack([basis, rest / length])
    return is_new


def with_equal_sums(values: Array, rows: Indices) -> Array:
    """Weights in these `rows`, with equal row sums if only rounding parts those."""
    counts, sums = np.bincount(rows), np.bincount(rows, values)
    linked = np.flatnonzero(counts)
    common = float(np.median(sums[linked]))
    widest = np.abs(sums[linked] - common).max(initial=0)
    if not 1e-13 * abs(common) < widest <= _MOST_ROUNDING * abs(common):
        return values
    bounds = 2 * counts[linked] * rounding(values)
    if (np.abs(sums[linked] - common) > bounds).any():
        return values
    return values * (1.0 if abs(common - 1) <= bounds.max() else common) / sums[rows]
