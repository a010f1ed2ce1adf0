"""Warnings, one class for each cause, so that each can be filtered alone."""

__all__ = [
    "AllRejectedWarning",
    "BiasCorrectionWarning",
    "BoundaryWarning",
    "ConstantColumnWarning",
    "ConvergenceWarning",
    "InferenceWarning",
    "RowMatchWarning",
    "SpatialWarning",
    "WeakInstrumentWarning",
    "WeightsWarning",
]


class SpatialWarning(UserWarning):
    """Base class of every warning of this package.

    A fit keeps its warnings, and its summary prints them again, except for those that
    announce a large job. Read more in :doc:`/limits`.
    """


class WeightsWarning(SpatialWarning):
    """The spatial weights that are used may not be those that were meant.

    Causes include islands, a dropped diagonal, distances given as weights, and very
    many links. Read more in :doc:`/weights`.
    """


class RowMatchWarning(SpatialWarning):
    """The rows of X may have been matched to the wrong units of the weights.

    Index X by the ids of the weights, or pass ``ids=``. Read more in :doc:`/weights`.
    """


class ConstantColumnWarning(SpatialWarning):
    """A constant or collinear term was omitted, or a result depends on the omission.

    Read more in :doc:`/omitted-terms`.
    """


class BoundaryWarning(SpatialWarning):
    """An estimate, a covariance or a prediction lies at the edge of its range.

    At the edge of the parameter space, standard errors and tests do not hold. Read more
    in :doc:`/choosing-a-model`.
    """


class ConvergenceWarning(SpatialWarning):
    """A search did not converge, or the iterative solver's numerical error is large.

    Read more about the solvers in :doc:`/performance`.
    """


class BiasCorrectionWarning(SpatialWarning):
    """A bias correction did less than was asked, or much bias is likely to remain.

    Read more in :doc:`/bias-correction`.
    """


class WeakInstrumentWarning(SpatialWarning):
    """The instruments explain little of an endogenous regressor, or are too many.

    Read more in :doc:`/choosing-a-model`.
    """


class InferenceWarning(SpatialWarning):
    """A test or an interval is not to be trusted with these data.

    Read more in :doc:`/standard-errors`.
    """


class AllRejectedWarning(SpatialWarning):
    """The tests of a ``NonNestedSelector`` rejected every candidate.

    The candidate with the lowest BIC is chosen anyway. Read more in :doc:`/selection`.
    """
