"""The parts of step selection. Its public names are in `movement.step_selection`."""
