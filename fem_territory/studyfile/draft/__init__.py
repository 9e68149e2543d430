"""A first study file, from raw files. `init` and `analyse` share its decisions."""
