"""`smcinfer simulate`"""

import sys
from typing import Annotated

from typer import Option

from smcinfer.cli import options
from smcinfer.cli.model_options import Lags, Mean


def simulate(
    model_name: options.ModelName = "sv",
    length: Annotated[int, Option(help="How many returns.")] = 1000,
    params: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=VALUE,...",
            help="By default mu=-1,phi=0.97,sigma=0.17,nu=8,rho=-0.4; the values are printed.",
        ),
    ] = None,
    mean: Mean = None,
    lags: Lags = None,
    realised: Annotated[
        str | None, Option(metavar="COLUMN", help="Add a realised measure, under this name.")
    ] = None,
    seed: options.Seed = None,
) -> None:
    """Print simulated returns and their true volatility as CSV, which fit can read."""
    import numpy as np
    import pandas as pd

    from smcinfer.errors import describe_values, require_count, resolve_seed
    from smcinfer.inference.states.predictive import covariates_at, given_at
    from smcinfer.models.catalogue import TYPICAL_VALUES, named_model
    from smcinfer.models.model import required_law, spec_of

    unknown = None if realised is None else np.full(require_count("length", length), np.nan)
    model = named_model(model_name, argument="--model", mean=mean, lags=lags or 0, realised=unknown)
    seed = resolve_seed(seed)
    values = {name: TYPICAL_VALUES.get(name, 0.0) for name in model.parameter_names}
    values |= options.assignments("--params", params)
    y, states = model.simulate(values, length, seed)
    times = covariates_at(spec_of(model), spec_of(model).padded_data(y), range(length))
    volatility = required_law(model).volatility(given_at(states.to_numpy()[:, :1], values, times))
    table = pd.DataFrame({"return": y, "volatility": volatility[:, 0]})
    if realised is not None:
        table[realised] = states["realised"]
    dates = np.busday_offset(np.datetime64("2000-01-03"), np.arange(length))
    print(f"Simulated {model_name} with {describe_values(values)}, seed {seed}", file=sys.stderr)
    table.set_axis(pd.Index(dates.astype(str), name="date")).to_csv(sys.stdout, lineterminator="\n")
