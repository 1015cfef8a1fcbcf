"""What the twins of the steering features share. Stored weights depend on every number here."""

# The features of a row. The first five are points, as offsets from the centre in the row's scale.
(
    DUAL,  # the master's
    FAST_MEAN,  # a running mean of the master's duals
    SLOW_MEAN,  # another, with a longer memory
    LAST_POINT,  # where the pricer was last asked
    BEST_POINT,  # where it gave its best bound
    EXCESS,  # the dual's offset where that is positive
    LATEST_SHARE,  # of the last candidates, those with an entry in the row
    RECENT_SHARE,  # a running sum of those shares
    CANDIDATE_COUNT,  # the logarithm of the row's candidates so far, less the rows' mean
    SIDE,  # the logarithm of its side, less the rows' mean
    IS_ZERO,  # whether its dual is 0
    CONSTANT,  # the same for every row, and 0 in padding
    MEAN_CENTRE,  # the mean centre of the rows, as an offset
    LEVEL,  # whether the centre is above half the cost of a column
    SLACK,  # the mean reduced cost, at the last point, of the row's columns in use
    VIOLATION,  # the least reduced cost there of any of its columns
) = range(ROW_FEATURES := 16)
# The features of the iteration, which every row repeats.
(
    GAP,  # the logarithm of the relative gap
    PROGRESS,  # the logarithm of the objective's recent relative decrease
    SHORTFALL,  # a running sum of what steered points have lacked of a full pool
) = range(ROW_FEATURES, FEATURES := ROW_FEATURES + 3)
POINTS = 5

OFFSET_UNIT = 0.2
"""An offset of 1, in a feature or in the network's answer, is this share of the row's scale."""
LARGEST_OFFSET = 50.0
LEAST_SCALE = 0.05  # of the mean centre
FAST_RATE = 0.5
SLOW_RATE = 0.15
SHARE_DECAY = 0.7
PROGRESS_RATE = 0.4
FIRST_PROGRESS = 0.2
LEAST_POOL = 10  # shares of fewer candidates are taken as of so many

POOR_YIELD = 0.5
"""A point that finds less than this share of a pool halves the trust in the policy."""
LEAST_TRUST = 0.05
"""Below this, the master's own duals are priced until the end."""
