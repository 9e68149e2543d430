"""Random walks and step selection."""
