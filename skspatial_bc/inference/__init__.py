"""Internal: covariance, tests, impacts, diagnostics and prediction."""
