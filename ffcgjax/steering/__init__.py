"""Policies that choose the duals at which to price. The loop's side is `colgen.steerer`.

`features`  What a policy sees of each row, and how its answer becomes a point, in plain JAX.
`network`   Our Flax module over those features.
`policy`    A trained network or the smoothing rule, as a steering for the host's loop.
`training`  An evolution strategy on the cost of whole solves.
`device`    A policy as the device's loop takes it. `device_training` solves populations there.
`method`    Its settings, for `train`.
"""
