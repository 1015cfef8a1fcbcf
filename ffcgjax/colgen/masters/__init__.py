"""The restricted master, and the LP solvers behind it."""
