"""Territories in time: `evolve` and `stability`."""
