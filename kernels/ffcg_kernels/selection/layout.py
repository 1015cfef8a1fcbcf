"""The layout of a graph's features and of a selection's picks."""

COLUMN_FEATURES, ROW_FEATURES = 9, 2
REDUCED_COST, PRIMAL, DEGREE, IN_STREAK, OUT_STREAK, LEFT, ENTERED, STATUS, OWN = range(9)
OPEN, PICKED, IN_MASTER = 1.0, 0.0, -1.0  # the values of STATUS
IN_USE = 1e-9  # a column's value above which it counts towards the typical one
NEVER = -1  # the step of a candidate that was not picked
