"""The quicker forms of the graph, the network, selection, the reward and training.

`architecture`     The paper's network, and which of the next four runs it where.
`numba_engine`     One small graph on a CPU, without JAX's start-up and call costs.
`incremental`      JAX, with the master's messages summed once for all picks.
`local`            JAX for large pools: a pick updates only the nodes that it reaches.
`near`             Cuts an environment's padded graph down to what reaches a candidate.
`device_*`         The graph, the reward, the replay memory and training, all on a device.
"""
