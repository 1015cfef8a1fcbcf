"""What all learned methods share: settings, replay, the trainer, validation and checkpoints."""
