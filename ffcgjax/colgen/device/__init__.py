"""The loop of column generation in pure JAX. Importing any of these starts JAX.

`types`        The state, and what a problem supplies to run here.
`masters`      The two LP solvers.
`steerer`      Pricing at a policy's point.
`environment`  One round as a pure function.
`auto_reset`   One episode after another, for reinforcement learning.
`sizing`       An environment that holds given problems, and the memory that it needs.
`scheduler`    Many solves through a few slots.
"""
