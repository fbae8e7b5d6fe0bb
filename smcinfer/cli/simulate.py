"""`smcinfer simulate`"""

import sys
from typing import Annotated

from typer import Option

from smcinfer.cli import options

_TYPICAL = {"mu": -1.0, "phi": 0.97, "sigma": 0.17, "nu": 8.0, "rho": -0.4}


def simulate(
    model_name: options.ModelName = "sv",
    length: Annotated[int, Option(help="How many returns.")] = 1000,
    params: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=VALUE,...",
            help=f"By default {','.join(f'{name}={value:g}' for name, value in _TYPICAL.items())}.",
        ),
    ] = None,
    seed: options.Seed = None,
) -> None:
    """Print simulated returns and their true volatility as CSV, which fit can read."""
    import numpy as np
    import pandas as pd

    from smcinfer.errors import describe_values
    from smcinfer.filters.likelihood import resolve_seed

    model, seed = options.build_model(model_name, "stochvol", None), resolve_seed(seed)
    values = {name: _TYPICAL[name] for name in model.parameter_names}
    values |= options.assignments("--params", params)
    y, states = model.simulate(values, length, seed)
    table = pd.DataFrame({"return": y, "volatility": np.exp(states["h"] / 2)})
    dates = np.busday_offset(np.datetime64("2000-01-03"), np.arange(length))
    print(f"Simulated {model_name} with {describe_values(values)}, seed {seed}", file=sys.stderr)
    table.set_axis(pd.Index(dates.astype(str), name="date")).to_csv(sys.stdout, lineterminator="\n")
