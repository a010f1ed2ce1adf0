"""Weights as full matrices, from their definitions."""

import numpy as np


def distances(points, metric):
    if metric != "haversine":
        return np.linalg.norm(points[:, None] - points, axis=2)
    east, north = np.radians(points).T
    across = np.outer(np.cos(north), np.cos(north))
    halves = np.sin(np.subtract.outer(north, north) / 2) ** 2
    halves += across * np.sin(np.subtract.outer(east, east) / 2) ** 2
    return 2 * 6371.0088 * np.arcsin(np.sqrt(halves))


def nearest(gaps, k):
    """Those that tie for the last place share its weight."""
    last = np.sort(gaps, axis=1)[:, [k - 1]]
    closer, tied = gaps < last, gaps == last
    room = k - closer.sum(axis=1, keepdims=True)
    return closer + tied * room / tied.sum(axis=1, keepdims=True)


def by_rule(recipe, distances, training, threshold):
    gaps = np.full_like(distances, np.inf)
    gaps[:, training] = distances[:, training]
    np.fill_diagonal(gaps, np.inf)
    if recipe == "band":
        return 1.0 * (gaps <= threshold)
    among = gaps[np.ix_(training, training)]
    reach, closest = among.min(axis=1).max(), among[among > 0].min()
    if recipe == "nearest by distance":
        return nearest(gaps, 4) / np.maximum(gaps, closest)
    if recipe == "decay":
        return (gaps <= reach * (1 + 1e-9)) / np.maximum(gaps, closest)
    return nearest(gaps, 3 if recipe == "3 nearest" else 4)


def fixed(recipe, distances, has_island):
    gaps = distances + np.diag(np.full(len(distances), np.inf))
    if recipe == "matrix":
        links = np.maximum(nearest(gaps, 4), nearest(gaps, 4).T) / (1 + distances)
    elif recipe == "far":
        links = (nearest(gaps, 8) - nearest(gaps, 4)) / (1 + distances)
    else:
        links = nearest(gaps, 5)
    if has_island and recipe != "directed":
        links[-2] = links[:, -2] = 0
    return links


def radius(W):
    return np.abs(np.linalg.eigvals(W)).max()


def standardized(W, how):
    if how == "row":
        return W / np.maximum(W.sum(axis=1, keepdims=True), 1e-300)
    return W / radius(W) if how == "spectral" else W
