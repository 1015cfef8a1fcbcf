"""FFCG (Hu, Wu, Li, Zhao and Li, AAAI 2025), in reading order.

`graph`        The state: a bipartite graph, with the features of the paper's appendix.
`network`      The marginal Q-network.
`selection`    Algorithm 1: pick columns one at a time until STOP wins. `picks` has its types.
`reward`       Equations 4 to 7: the total reward, and each candidate's marginal one.
`training`     Algorithm 2: deep Q-learning of those rewards.

Then what the paper does not have:

`calibration`  STOP's value, set on validation instances.
`hindsight`    The reward of the shipped weights.
`architecture` How training and selection reach a network: ours, or a user's by `own_network`.
`observation`  What a selector in JAX sees.
`policy`       A trained network as a selector.
`method`       All of it as one object, with its default settings.
`backends`     The quicker forms of the first five, each tested against the plain one.
"""
