"""Selectors: callables from a `State` to the positions of the candidates to add."""
