"""What FFCG and the learned baselines share: a network over a graph, used to select columns.

`graph`        The bipartite graph that a network reads. `padding` gives it few shapes, and
               `jraph_graph` gives it to a Flax module.
`observation`  That graph as a selector in JAX sees it.
`picks`        STOP, and the result of a selection.
`architecture` A network without its weights.
`policy`       A trained network as a selector. `jax_engine` compiles it for graphs from the host.
`actor`        How a method plays an instance and labels its candidates.
`q_learning`   Fits a network to those labels, from a `replay` memory, by the `minibatch`.
`method`       A learned selector's settings, and the way from its checkpoint to its policy.
"""
