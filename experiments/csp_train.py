"""Trains the selector for cutting stock. The flags are those of `ffcgjax train`."""

import sys

from ffcgjax.cli.running import run
from ffcgjax.cli.train import train

if __name__ == "__main__":
    run(train, ["csp", *sys.argv[1:]])
