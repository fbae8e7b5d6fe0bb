"""Timing that is fair on a noisy machine: rivals take turns, on one core."""

import json
import os
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]


@contextmanager
def first_cores(count):
    """Processes and threads started inside inherit these cores."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(cores)[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def one_core():
    return first_cores(1)


def peer(environment, script):
    """`answering` for a script that runs in the peer's own environment."""
    return answering([ROOT / f".venv-{environment}/bin/python", ROOT / "benchmarks/peers" / script])


@contextmanager
def answering(command, **options):
    """Yields `ask(problem, seed) -> (seconds, value)`, which that process answers."""
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, **options
    ) as child:

        def ask(problem, seed):
            print(json.dumps({"problem": problem, "seed": seed}), file=child.stdin, flush=True)
            answer = json.loads(child.stdout.readline())
            return answer["seconds"], answer["value"]

        yield ask


def timed(function, *arguments, **options):
    began = time.perf_counter()
    value = function(*arguments, **options)
    return time.perf_counter() - began, value


def take_turns(rivals, rounds, repeats=1):
    """Each rival is `seed -> (seconds, value)`. Returns their median times and their values."""
    results = {name: [] for name in rivals}
    for turn in range(rounds):
        for name, rival in rivals.items():
            results[name] += [rival(turn * repeats + k) for k in range(repeats)]
    seconds = {name: np.median([s for s, _ in found]) for name, found in results.items()}
    return seconds, {name: [value for _, value in found] for name, found in results.items()}


def report(what, figure, goal):
    print(f"{what:<66}{figure:>9.2f}   goal {goal}", flush=True)
