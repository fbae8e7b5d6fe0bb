"""Run every experiment, or those named: python -m experiments [NAME ...] [--published]"""

import argparse
import pkgutil
import time
from importlib import import_module

import experiments

NAMES = [
    module.name
    for module in pkgutil.iter_modules(experiments.__path__)
    if module.name not in ("__main__", "trials")
]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m experiments")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    parser.add_argument("--published", action="store_true", help="the papers' sizes; takes days")
    options = parser.parse_args()
    if unknown := set(options.names) - set(NAMES):
        parser.error(f"there is no experiment {min(unknown)}; choose from {', '.join(NAMES)}")
    for name in options.names or NAMES:
        began = time.perf_counter()
        import_module(f"experiments.{name}").main(options.published)
        print(f"({name} took {time.perf_counter() - began:.0f} s)", flush=True)
