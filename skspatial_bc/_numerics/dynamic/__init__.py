"""Adjusted scores of panels with lags in time, or with weights that change."""
