"""Maps that field work can test: `maps`."""
