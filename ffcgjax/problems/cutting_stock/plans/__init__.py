"""From the LP's solution to whole bars: `making` leads through the other modules."""
