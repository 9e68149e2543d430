"""Forecasts: `predict`."""
