"""The equations in time."""
