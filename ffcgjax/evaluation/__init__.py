"""Many solves: their selectors, workers, the store and tables."""
