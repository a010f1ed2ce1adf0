"""Predictions and their errors, with full matrices."""

import numpy as np

from tests.combinations.dense import Law

NEIGHBOURS = 30


def predictions(study, values, variogram):
    """Means and deviations of every cell, each without its own y, at these values."""
    law = Law(study, whole=True, typical=bool(study.n_new))
    coefs = [values.get(name, 0) for name in law.terms]
    theta = np.array([values[name] for name in law.names[len(law.term_names) : -1]])
    trend = np.column_stack(list(law.terms.values())) @ coefs
    spread, colour, seen = law.spread(theta), law.colour(theta), law.seen
    if study.moves_effects:  # which then shift y by A⁻¹α
        law.dummies = spread @ law.dummies
        del law.contrasts
    covariance, precision = moments(law, theta)
    y = law.cells.y.to_numpy()
    rest = y - spread @ trend
    if study.predictor == "kriging":
        pattern, variances = kriged(law, theta, rest, variogram)
        return spread @ trend + pattern, np.sqrt(variances)
    expected = covariance @ precision @ rest
    # What the errors leave of the residuals is a sum of fixed effects.
    to_effects = law.dummies @ np.linalg.pinv(law.dummies[seen])
    shifts = to_effects @ (rest - expected)[seen]
    if study.predictor == "trend":
        means, variances = trend + np.linalg.solve(spread, shifts), colour @ colour.T
    elif study.predictor == "reduced_form":
        means, variances = spread @ trend + shifts, covariance
    else:
        means, identity = spread @ trend + shifts + expected, np.eye(len(y))
        misses = (identity - to_effects @ identity[seen]) @ (
            identity - covariance @ precision
        )
        variances = misses @ covariance @ misses.T
        own = precision.diagonal()[seen]
        means[seen] = y[seen] - (precision @ rest)[seen] / own
        variances[seen, seen] = 1 / own
    variances = values["sigma2"] * variances.diagonal()
    if study.n_new and len(theta):
        variances[~seen] = at_new_places(study, theta, variogram)[~seen]
    return means, np.sqrt(variances)


def moments(law, theta):
    """The covariance of all cells, and the precision of the observed contrasts."""
    root, F = law.spread(theta) @ law.colour(theta), law.contrasts
    covariance = root @ root.T
    return covariance, F @ np.linalg.solve(F.T @ covariance @ F, F.T)


def of_residuals(law, theta, variogram):
    """Their covariance, under the model's own range, sill and nugget."""
    noise = law.variances * np.exp(law.z @ law.split(theta)[2])
    noise = noise / np.exp(law.z[law.seen].mean(axis=0) @ law.split(theta)[2])
    pattern = variogram["sill"] * np.exp(-law.study.distances / variogram["range"])
    return pattern + np.diag(variogram["nugget"] * noise)


def at_new_places(study, theta, variogram):
    law = Law(study, whole=True)
    misses = np.eye(len(law.seen))
    if study.predictor == "conditional":
        misses -= np.matmul(*moments(law, theta))
    return (misses @ of_residuals(law, theta, variogram) @ misses.T).diagonal()


def kriged(law, theta, residuals, variogram):
    """Each cell from the other rows at its nearest training places."""
    study, C = law.study, of_residuals(law, theta, variogram)
    east, north = study.points.T
    places = np.unique(study.points, axis=0, return_inverse=True)[1]
    means, variances = np.empty((2, len(C)))
    for i, distances in enumerate(study.distances):
        order = np.lexsort([east, north, distances.round(9)])
        near = list(dict.fromkeys(places[order[law.seen[order]]]))[:NEIGHBOURS]
        given = law.seen & np.isin(places, near) & (np.arange(len(C)) != i)
        weights = np.linalg.solve(C[np.ix_(given, given)], C[given, i])
        means[i], variances[i] = (
            weights @ residuals[given],
            C[i, i] - weights @ C[given, i],
        )
    return means, variances
