"""Errors, MPI, timing and atomic writes: what every other layer stands on."""
