"""Fits and backtests of the recommended SV models on the S&P 500, against plain SV and bd341cf.

The two trees take turns, with the same interpreter and libraries, and one worker each.
"""

import argparse
import os
import sys
from functools import partial

from benchmarks.harness import ROOT, answering, report, take_turns

SCRIPT = ROOT / "benchmarks/peers/smcinfer_lanes.py"
# The tree and the model whose time is divided, those that it is divided by, and the goal.
RATIOS = {
    "fit": [
        (("release", "sv-t-leverage"), ("ours", "sv-t-leverage"), ">= 2.5"),
        (("ours", "recommended"), ("ours", "sv"), "<= 3"),
        (("ours", "range"), ("ours", "sv"), "<= 8"),
    ],
    "backtest": [
        (("release", "sv"), ("ours", "sv"), ">= 3"),
        (("ours", "range"), ("release", "sv-leverage"), "<= 1"),
    ],
}


def tree(path):
    return answering([sys.executable, "-P", SCRIPT], env=os.environ | {"PYTHONPATH": str(path)})


def compare(task, trees, rounds):
    runs = dict.fromkeys(run for *pair, _ in RATIOS[task] for run in pair)
    rivals = {(which, name): partial(trees[which], [task, name]) for which, name in runs}
    seconds, values = take_turns(rivals, rounds)
    for run in runs:
        print(f"  {task} of {run[1]}, {run[0]}: {seconds[run]:.3g} s ({values[run][0]:.1f})")
    for first, second, goal in RATIOS[task]:
        what = f"{task}: {first[1]} ({first[0]}) over {second[1]} ({second[0]})"
        report(what, seconds[first] / seconds[second], goal)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", help="a folder that holds bd341cf's smcinfer package")
    parser.add_argument("--tasks", nargs="+", choices=list(RATIOS), default=list(RATIOS))
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    with tree(arguments.release) as release, tree(ROOT) as ours:
        for task in arguments.tasks:
            compare(task, {"release": release, "ours": ours}, arguments.rounds)
