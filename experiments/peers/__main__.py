"""Reads a peer's name and its instance as JSON, and prints its bound and its seconds."""

import json
import sys
import time

from experiments.peers import cutting, routing

if __name__ == "__main__":
    name, instance = json.load(sys.stdin)
    solve = (cutting.PEERS | routing.PEERS)[name]()  # imports are not timed
    began = time.perf_counter()
    bound = solve(**instance)
    print("\n" + json.dumps([bound, time.perf_counter() - began]))
