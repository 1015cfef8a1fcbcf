"""Training with the rollouts, the replay memory and the updates on a JAX device."""
