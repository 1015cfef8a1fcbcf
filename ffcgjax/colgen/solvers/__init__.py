"""LP solvers for the restricted master. They know nothing of phases, boxes or pricing."""
