"""The quicker forms of the graph, the network, selection, the reward and training.

`numba_engine`     One small graph on a CPU, without JAX's start-up and call costs.
`incremental`      JAX, with the master's messages summed once for all picks.
`local`            JAX for large pools: a pick updates only the nodes that it reaches.
`jax_engine`       Those two compiled for graphs from the host, which `padding` gives few shapes.
`minibatch`        Many transitions as one graph.
`device_*`         The graph, the reward, the replay memory and training, all on a device.
"""
