"""The `smcinfer` command. Results go to standard output, and all else to standard error."""

import os
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any

import typer

from smcinfer.cli.compare import compare
from smcinfer.cli.fit import fit
from smcinfer.cli.forecast import forecast
from smcinfer.cli.mle import mle
from smcinfer.cli.nested import nested
from smcinfer.cli.returns import returns
from smcinfer.cli.simulate import simulate
from smcinfer.errors import InputError, MissingExtraError, ModelError
from smcinfer.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
app.command()(fit)
app.command()(compare)
app.command()(mle)
app.command()(nested)
app.command()(forecast)
app.command()(returns)
app.command()(simulate)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"smcinfer {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Bayesian inference for stochastic volatility, by particle filters.

    Try: smcinfer fit eurusd
    """


def _show_warning(shown: set[str], message: Any, *_: Any, **__: Any) -> None:
    if str(message) not in shown:  # the reader and the fit check the data alike
        shown.add(str(message))
        print(f"Warning: {message}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    os.environ.setdefault("MPLBACKEND", "agg")
    with warnings.catch_warnings():
        warnings.showwarning = partial(_show_warning, set())
        try:
            return int(app(arguments, prog_name="smcinfer", standalone_mode=False) or 0)
        except (InputError, MissingExtraError, ModelError) as error:
            message = f"Error: {error}"
        except Exception as error:
            # Typer has moved its usage errors between packages, but they keep this method.
            if not hasattr(error, "format_message"):
                raise
            message = error.format_message()
            message = message if message.startswith("Usage:") else f"Error: {message}"
    print(message, file=sys.stderr)
    return 2
