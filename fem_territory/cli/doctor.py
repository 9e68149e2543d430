"""Checking the machine: `doctor`."""
