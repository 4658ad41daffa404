"""The solver, and the forecasters that bet."""
