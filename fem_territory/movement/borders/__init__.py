"""An animal between moving borders."""
