"""`Study`, and a file for each command: read, compute, write."""
