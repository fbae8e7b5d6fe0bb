"""A peer's side of a benchmark: a JSON request per line in, and a JSON answer per line out."""

import json
import sys
import time


def serve(prepare):
    """`prepare(**problem)` returns `run(seed)`. Only `run` is timed."""
    runs = {}
    for line in sys.stdin:
        request = json.loads(line)
        key = json.dumps(request["problem"])
        if key not in runs:
            runs[key] = prepare(**request["problem"])
        began = time.perf_counter()
        value = runs[key](request["seed"])
        print(json.dumps({"seconds": time.perf_counter() - began, "value": value}), flush=True)
