"""Pictures and files of the small movement models."""
