"""One script per table or study; run each as `python -m experiments.NAME`."""
