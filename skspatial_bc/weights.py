"""Weights that are built from coordinates, or that change by period."""

from skspatial_bc._data.weights.period_weights import PeriodWeights
from skspatial_bc._data.weights.rules import DistanceWeights, KNNWeights

__all__ = ["DistanceWeights", "KNNWeights", "PeriodWeights"]

for _public in (DistanceWeights, KNNWeights, PeriodWeights):
    _public.__module__ = __name__
