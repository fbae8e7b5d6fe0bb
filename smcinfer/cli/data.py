"""Gives a command the DATA argument and every option for reading it."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from smcinfer.cli.options import read_data


def reads_data(command: Callable[..., None]) -> Callable[..., None]:
    """The command's first parameter gets the returns, and Typer sees `read_data`'s instead."""
    reading = dict(inspect.signature(read_data).parameters)
    del reading["all_columns"]  # a command that can use it declares it
    _, *own = inspect.signature(command).parameters.values()
    # A command that has a --start of its own takes the data's first date as --since.
    flags = {name: name for name in reading}
    if "start" in (each.name for each in own):
        flags["start"] = "since"
    data, *data_options = (each.replace(name=flags[name]) for name, each in reading.items())

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        given = {name: arguments.pop(flag) for name, flag in flags.items()}
        command(read_data(**given, all_columns=arguments.get("all_columns", False)), **arguments)

    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (data, *own, *data_options)]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run
