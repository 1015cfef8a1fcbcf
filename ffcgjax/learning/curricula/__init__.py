"""The instances that training plays, for each problem."""
