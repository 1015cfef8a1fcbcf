"""Graph features, networks, rewards, trainers and checkpoints."""
