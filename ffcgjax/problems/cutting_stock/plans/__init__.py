"""From the LP's solution to whole bars: `planner` calls the other modules."""
