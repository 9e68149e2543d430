"""Territories in time."""
