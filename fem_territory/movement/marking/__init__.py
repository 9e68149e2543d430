"""Walkers that mark a lattice."""
