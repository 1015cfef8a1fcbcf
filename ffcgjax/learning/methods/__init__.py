"""One learner for each training method."""
