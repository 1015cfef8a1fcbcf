"""The features and the network of a steering policy, for one iteration on the CPU."""
