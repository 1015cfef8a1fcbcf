"""Other ways to the same LP bounds. Nothing here imports `ffcgjax`: each peer runs in a process
of its own, since OR-Tools and highspy cannot share one."""
