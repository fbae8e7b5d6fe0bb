"""`smcinfer simulate`"""

import sys
from typing import Annotated

from typer import Option

from smcinfer.cli import options


def simulate(
    model_name: options.ModelName = "sv",
    length: Annotated[int, Option(help="How many returns.")] = 1000,
    params: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=VALUE,...",
            help="By default mu=-1,phi=0.97,sigma=0.17,nu=8,rho=-0.4.",
        ),
    ] = None,
    seed: options.Seed = None,
) -> None:
    """Print simulated returns and their true volatility as CSV, which fit can read."""
    import numpy as np
    import pandas as pd

    from smcinfer.errors import describe_values, resolve_seed
    from smcinfer.inference.states.predictive import covariates_at, given_at
    from smcinfer.models.catalogue import TYPICAL_VALUES
    from smcinfer.models.model import required_law, spec_of

    model, seed = options.build_model(model_name, "stochvol", None), resolve_seed(seed)
    values = {name: TYPICAL_VALUES[name] for name in model.parameter_names}
    values |= options.assignments("--params", params)
    y, states = model.simulate(values, length, seed)
    times = covariates_at(spec_of(model), spec_of(model).padded_data(y), range(length))
    volatility = required_law(model).volatility(given_at(states.to_numpy(), values, times))
    table = pd.DataFrame({"return": y, "volatility": volatility[:, 0]})
    dates = np.busday_offset(np.datetime64("2000-01-03"), np.arange(length))
    print(f"Simulated {model_name} with {describe_values(values)}, seed {seed}", file=sys.stderr)
    table.set_axis(pd.Index(dates.astype(str), name="date")).to_csv(sys.stdout, lineterminator="\n")
