"""Trains the selector for routing. The flags are those of `ffcgjax train`."""

import sys

from ffcgjax.cli.running import run
from ffcgjax.cli.train import train

if __name__ == "__main__":
    run(train, ["vrptw", *sys.argv[1:]])
