"""The terms of the flux law, and scent."""
