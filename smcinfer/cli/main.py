"""The `smcinfer` command. Results go to standard output, and all else to standard error."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any

import typer

from smcinfer.cli.backtest import backtest
from smcinfer.cli.compare import compare
from smcinfer.cli.fit import fit
from smcinfer.cli.forecast import forecast
from smcinfer.cli.invocation import INVOCATION, Invocation
from smcinfer.cli.mle import mle
from smcinfer.cli.nested import nested
from smcinfer.cli.output import tell
from smcinfer.cli.portfolio import portfolio
from smcinfer.cli.process import take_over
from smcinfer.cli.returns import returns
from smcinfer.cli.simulate import simulate
from smcinfer.errors import InputError, MissingExtraError, ModelError, SmcinferWarning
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
app.command()(backtest)
app.command()(portfolio)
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


def _show_warning(
    ours: list[str], others: list[str], message: Any, category: type, *_: Any
) -> None:
    """A library's warning, as of a missing font, is shown too, but says nothing of the result."""
    is_ours = issubclass(category, SmcinferWarning)
    shown = ours if is_ours else others
    if str(message) not in shown:  # the reader and the fit check the data alike
        shown.append(str(message))
        tell(f"{'Warning' if is_ours else 'Note from a library'}: {message}")


def main(arguments: Sequence[str] | None = None) -> int:
    if arguments is None:
        take_over(sys.argv[1:])
    # No command opens a window, and a backend inherited from a notebook may not be installed.
    os.environ["MPLBACKEND"] = "agg"
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # its encoding may lack a column's characters
            stream.reconfigure(errors="backslashreplace")
    invocation = Invocation(list(sys.argv[1:] if arguments is None else arguments))
    INVOCATION.set(invocation)
    with warnings.catch_warnings():
        warnings.showwarning = partial(_show_warning, invocation.warnings, [])
        try:
            return int(app(arguments, prog_name="smcinfer", standalone_mode=False) or 0)
        except (InputError, MissingExtraError, ModelError) as error:
            message = f"Error: {error}"
        except MemoryError:
            message = "Error: There is not enough memory: use fewer data, particles or draws."
        except OSError as error:
            place = f": {error.filename}" if error.filename else ""
            message = f"Error: {error.strerror or error}{place}."
        except Exception as error:
            # Typer has moved its usage errors between packages, but they keep this method.
            if not hasattr(error, "format_message"):
                raise
            message = error.format_message()
            message = message if message.startswith("Usage:") else f"Error: {message}"
    tell(message)
    return 2
