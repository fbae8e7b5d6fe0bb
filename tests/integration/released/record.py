"""Writes values.json and any missing saved file from the code of release 87f4a20.

The records are evidence about that release, so never write them from later code. With a checkout
of it in RELEASE, run this from the top of the repository:

    PYTHONPATH=RELEASE:. python -P -m tests.integration.released.record
"""

import json
import tempfile
import warnings
from importlib import import_module
from pathlib import Path
from unittest import mock

import smcinfer as smc
from tests.integration.released import cases

HERE = Path(__file__).parent


def unfinished_fit():
    """A default fit that Ctrl-C stops after its first round of draws."""
    extending = import_module("smcinfer.inference.extending")
    run_chains = extending.run_chains

    def interrupted(target, proposal, points, iterations, *rest):
        if iterations.start:
            raise KeyboardInterrupt
        return run_chains(target, proposal, points, iterations, *rest)

    with mock.patch.object(extending, "run_chains", interrupted):
        return smc.fit(cases.returns(40), **cases.CHECKPOINTED)


SAVED = {
    "fit-v1-default.nc": lambda: smc.fit(cases.returns(40), **cases.SHORT),
    "fit-v1-t-leverage.nc": lambda: smc.fit(
        cases.with_a_gap(40), smc.StochasticVolatility("t", leverage=True), **cases.SHORT
    ),
    "fit-v1-unfinished.nc": unfinished_fit,
    "nested-v1-default.nc": lambda: smc.nested(cases.returns(55), param_particles=30, seed=1),
}


def main():
    if Path(smc.__file__).parents[1] == HERE.parents[2]:
        raise SystemExit("This is the working copy of smcinfer, and not the release.")
    warnings.simplefilter("ignore", smc.SmcinferWarning)
    for name, make in SAVED.items():
        if not (cases.SAVED / name).exists():
            make().save(cases.SAVED / name)
    runs = cases.LIKELIHOODS | cases.METHODS | cases.MAXIMA | cases.FILES
    values = {name: cases.plain(run()) for name, run in runs.items()}
    for name, run in cases.FILES_IN_PLACE.items():
        with tempfile.TemporaryDirectory() as folder:
            values[name] = cases.plain(run(Path(folder)))
    (HERE / "values.json").write_text(json.dumps(values, indent=1) + "\n")


if __name__ == "__main__":
    main()
