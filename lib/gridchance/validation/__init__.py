"""Monte Carlo checks of schedules and controllers on samples that they never saw."""
