"""Solves that are told, or that guess, what `greedy-m` has to find out."""
