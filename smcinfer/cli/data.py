"""Gives a command the DATA argument and every option for reading it."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from smcinfer.cli.options import read_data


def reads_data(command: Callable[..., None]) -> Callable[..., None]:
    """The command's first parameter gets the returns, and Typer sees `read_data`'s instead."""
    reading = inspect.signature(read_data).parameters
    _, *own = inspect.signature(command).parameters.values()
    data, *data_options = reading.values()

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        y = read_data(**{name: arguments.pop(name) for name in reading})
        command(y, **arguments)

    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (data, *own, *data_options)]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run
