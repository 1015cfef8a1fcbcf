"""FFCG (Hu, Wu, Li, Zhao and Li, AAAI 2025), in reading order.

`graph`        The state: the features of the paper's appendix.
`network`      The marginal Q-network.
`selection`    Algorithm 1: pick columns one at a time until STOP wins.
`reward`       Equations 4 to 7: the total reward, and each candidate's marginal one.
`training`     Algorithm 2: deep Q-learning of those rewards.

Then what the paper does not have:

`calibration`  STOP's value, set on validation instances.
`hindsight`    The reward of the shipped weights.
`reference`    The first three put together, for `engine="reference"` and for a user's network.
`backends`     The quicker forms that run by default, each tested against the plain one.
`method`       FFCG's default settings, and its choice of learner.

What the baselines share with FFCG, such as the graph's type, is in `learning.selectors`.
"""
