"""The spatial model inside a pipeline, a search or a selector."""

from typing import Any


def inner_model(estimator: Any) -> Any:
    """The innermost estimator, which must be one of this package."""
    while not hasattr(estimator, "_family"):
        inner = (
            getattr(estimator, name, None) for name in ("best_estimator_", "regressor_")
        )
        steps = getattr(estimator, "steps", None)
        found = (
            steps[-1][1] if steps else next((e for e in inner if e is not None), None)
        )
        if found is None:
            raise TypeError(
                "Expected an estimator of skspatial_bc, or a pipeline or a fitted "
                f"search that ends in one; got {type(estimator).__name__}."
            )
        estimator = found
    return estimator
