"""Summaries of chains, and what is wrong with them in plain words.

The limits on R-hat and the effective sample sizes are those of Vehtari et al. (2021).
"""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from smcinfer.doubts import Doubt, Kind
from smcinfer.errors import require_count
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.report.convergence import autocovariance, diagnose

_MOST_R_HAT = 1.01
_LEAST_ESS = 400
_LEAST_DRAWS = 4
_STUCK_SHARE, _STUCK_RUN = 0.1, 100
_COLUMNS = ("mean", "sd", "q5", "q50", "q95", "mcse_mean", "ess_bulk", "ess_tail", "r_hat")


def summary(posterior: xr.Dataset) -> pd.DataFrame:
    rows = {name: _summarise(draws.to_numpy()) for name, draws in posterior.data_vars.items()}
    table = pd.DataFrame.from_dict(rows, orient="index", columns=list(_COLUMNS), dtype=float)
    return table.rename_axis("parameter")


def _summarise(draws: Floats) -> list[float]:
    sd = draws.std(ddof=1) if draws.size > 1 else np.nan
    row = [draws.mean(), sd, *np.quantile(draws, (0.05, 0.5, 0.95))]
    # Constant chains would get a perfect effective sample size.
    if draws.shape[1] < _LEAST_DRAWS or (draws == draws[:, :1]).all():
        return row + [np.nan] * 4
    with np.errstate(all="ignore"):
        return [*row, *diagnose(draws)]


def autocorrelation(posterior: xr.Dataset, max_lag: int) -> pd.DataFrame:
    """The mean over chains. A chain that never moves counts as perfectly correlated."""
    length = posterior.sizes["draw"]
    lags = min(require_count("max_lag", max_lag, 0) + 1, length)
    columns = {}
    for name, variable in posterior.data_vars.items():
        draws = variable.to_numpy()
        covariance = autocovariance(draws, lags)
        covariance[(draws == draws[:, :1]).all(axis=1)] = 1.0
        columns[name] = (covariance / covariance[:, :1]).mean(axis=0)
    return pd.DataFrame(columns, pd.RangeIndex(lags, name="lag"))


def least_ess(table: pd.DataFrame) -> float:
    """The least of the bulk and tail effective sample sizes; NaN if one is undefined."""
    return float(table[["ess_bulk", "ess_tail"]].to_numpy().min(initial=np.inf))


def rejection_runs(accepted: NDArray[np.bool_]) -> list[int]:
    """Each chain's longest run of rejections."""
    return [int(np.diff(np.flatnonzero(np.r_[True, chain, True])).max()) - 1 for chain in accepted]


def problems(table: pd.DataFrame, accepted: NDArray[np.bool_]) -> list[Doubt]:
    """A stuck chain has no remedy here, since that depends on why it is stuck."""
    chains, draws = accepted.shape
    runs = rejection_runs(accepted)
    limit = min(max(_STUCK_RUN, _STUCK_SHARE * draws), draws)
    found = []
    if stuck := [str(number) for number, run in enumerate(runs) if run >= limit]:
        who = f"Chain {stuck[0]} is" if len(stuck) == 1 else f"Chains {', '.join(stuck)} are"
        symptom = f"{who} stuck, with up to {max(runs)} of {draws} proposals rejected in a row"
        found.append(Doubt(Kind.STUCK, f"{symptom}, so do not use these draws"))
    if table.empty:
        return found
    r_hat = table["r_hat"][~(table["r_hat"] <= _MOST_R_HAT)]
    ess = table[["ess_bulk", "ess_tail"]].min(axis=1, skipna=False)
    ess = ess[~(ess >= _LEAST_ESS)]
    if chains == 1:
        found.append(Doubt(Kind.TOO_SHORT, "One chain cannot show convergence", "run at least two"))
    elif len(r_hat):
        figures = f"R-hat is {_listed(r_hat, '.3f')}, and should be at most {_MOST_R_HAT}"
        symptom = f"The chains have not converged ({figures})"
        found.append(Doubt(Kind.TOO_SHORT, symptom, "run more draws"))
    if len(ess) and (chains == 1 or r_hat.empty):
        figures = f"{_listed(ess, '.0f')}, and {_LEAST_ESS} are needed"
        symptom = f"There are too few effective draws to trust ({figures})"
        found.append(Doubt(Kind.TOO_SHORT, symptom, "run more draws"))
    return found


def _listed(values: "pd.Series[float]", style: str) -> str:
    return ", ".join(
        f"{'undefined' if np.isnan(value) else format(value, style)} for {name}"
        for name, value in values.items()
    )
