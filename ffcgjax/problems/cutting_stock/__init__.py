"""One-dimensional cutting stock."""
