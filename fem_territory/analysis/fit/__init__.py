"""Fitting, testing and validating models."""
