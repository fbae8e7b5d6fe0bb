"""The options that add a mean, regressors or a realised measure to any command's models."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option

import smcinfer as smc
from smcinfer.cli.options import Reading, assignments
from smcinfer.cli.output import tell
from smcinfer.errors import InputError

Mean = Annotated[
    str | None, Option(help="zero, or constant, which is the default with --lags or --regressors.")
]
Lags = Annotated[int | None, Option(help="Earlier returns in the mean.  [default: 0]")]
Regressors = Annotated[
    list[str] | None,
    Option(metavar="COLUMN,...", help="Columns of the file in the mean of the same row's return."),
]
VolatilityRegressors = Annotated[
    list[str] | None, Option(metavar="COLUMN,...", help="Columns of the file in the log variance.")
]
Seasonal = Annotated[
    str | None, Option(help="weekday or time-of-day, for a pattern in the log variance.")
]
Realised = Annotated[
    str | None,
    Option(metavar="COLUMN", help="A column of variances, or range for the highs and lows."),
]
Prior = Annotated[
    list[str] | None,
    Option(
        metavar="NAME=LAW",
        help='A scipy.stats prior, such as "phi=beta(20, 1.5, loc=-1, scale=2)"; may be repeated.',
    ),
]

_TABLES = ("regressors", "volatility_regressors")


@dataclass(frozen=True)
class ModelOptions:
    """A command marked `reads_data` gets these as options, for a parameter named `parts`."""

    mean: Mean = None
    lags: Lags = None
    regressors: Regressors = None
    volatility_regressors: VolatilityRegressors = None
    seasonal: Seasonal = None
    realised: Realised = None


class Parts:
    """What the options ask for, with the columns that they name read from the data's own file.

    Attributes:
        options: Those that were given, with each list of columns as their names.
        columns_read: What the file calls the columns that have been read for them.
    """

    def __init__(self, given: ModelOptions, reading: Reading) -> None:
        self._reading = reading
        listed = {name: _names(getattr(given, name)) for name in _TABLES}
        chosen = vars(given) | listed
        self.options = {name: value for name, value in chosen.items() if value is not None}
        self.columns_read: list[str] = []
        self._arguments: dict[str, Any] | None = None

    def build(
        self,
        name: str,
        priors: str = "stochvol",
        prior: Sequence[str] | None = None,
        fix: Sequence[str] | None = None,
    ) -> "smc.Model":
        from smcinfer.models.catalogue import named_model

        if self._arguments is None:
            self._arguments = self.options | self._tables(self.options)
        fixed = assignments("--fix", fix)
        return named_model(name, priors, fixed, "--model", parsed_priors(prior), **self._arguments)

    def covariates(self, options: Mapping[str, Any]) -> Any:
        """All that a model with these options takes from the file, as one table, or None."""
        import pandas as pd

        tables = self._tables(options)
        if "realised" in tables:
            tables["realised"] = tables["realised"].rename("realised")
        if not tables:
            return None
        table = pd.concat(tables.values(), axis=1, sort=True)
        return table.loc[:, ~table.columns.duplicated()]

    def _tables(self, options: Mapping[str, Any]) -> dict[str, Any]:
        import pandas as pd

        from smcinfer.returns.ranges import RANGE, range_of

        tables: dict[str, Any] = {
            option: pd.DataFrame({name: self._column(option, name) for name in options[option]})
            for option in _TABLES
            if options.get(option)
        }
        if (measure := options.get("realised")) == RANGE:
            reader, returns = self._reader("realised"), self._reading.returns
            used = returns.index if isinstance(returns, pd.Series) else None
            tables["realised"] = range_of(reader, *self._reading.series, used=used)
            tell(tables["realised"].attrs["account"])
        elif measure is not None:
            tables["realised"] = self._column("realised", measure).rename(measure)
        return tables

    def _column(self, option: str, name: str) -> Any:
        reader = self._reader(option)
        try:
            found = reader.beside_returns(name, *self._reading.series)
        except InputError as error:
            cause = str(error).replace(" with --column", "")
            raise InputError(f"For --{option.replace('_', '-')}: {cause}") from None
        if found.name == getattr(self._reading.returns, "name", None):
            raise InputError(
                f"{name!r} is the column that the returns come from, so it cannot also explain "
                "them: --lags puts earlier returns in the mean."
            )
        self.columns_read.append(found.name)
        return found

    def _reader(self, option: str) -> Any:
        if getattr(self._reading.returns, "ndim", 1) > 1:
            flag = option.replace("_", "-")
            raise InputError(f"--{flag} is for one series: for a portfolio, use Python's models.")
        if self._reading.reader is None:
            raise InputError(f"--{option.replace('_', '-')} needs a file that has other columns.")
        return self._reading.reader


def parsed_priors(entries: Sequence[str] | None) -> dict[str, Any]:
    from smcinfer.models.formulas import from_text

    priors = {}
    for entry in entries or ():
        name, sign, law = entry.replace("~", "=", 1).partition("=")
        if not sign or not name.strip().isidentifier():
            raise InputError(f'--prior takes NAME=LAW, such as "mu=norm(0, 1)", not {entry!r}.')
        priors[name.strip()] = from_text(law)
    return priors


def _names(entries: Sequence[str] | None) -> list[str] | None:
    return [name.strip() for name in ",".join(entries).split(",")] if entries else None
