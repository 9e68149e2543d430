"""Solving, fitting and forecasting. Nothing here sees a study file or an output path."""
