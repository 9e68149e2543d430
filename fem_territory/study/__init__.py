"""The study file, and the order of the steps."""
