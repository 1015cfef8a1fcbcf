"""Many solves: contestants, workers, the store and tables."""
