"""Many analyses of one diagram: sweeps, uncertainty, sensitivities, targets and linear models."""
