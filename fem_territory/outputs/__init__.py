"""From values to folders, checkpoints and journals."""
