"""The keys of the study file."""
