"""Gives a command the DATA argument and every option for reading it."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from smcinfer.cli.model_options import ModelOptions, Parts
from smcinfer.cli.options import Reading, read_data
from smcinfer.cli.process import import_statistics


def reads_data(command: Callable[..., None], panel: bool = False) -> Callable[..., None]:
    """The command's first parameter gets the returns, and Typer sees `read_data`'s instead.

    A parameter named `parts` gets the `Parts` of its models, and Typer sees `ModelOptions`.
    The returns are a table of all the series if the command is for a `panel`, or is given weights.
    """
    reading = dict(inspect.signature(read_data).parameters)
    del reading["all_columns"], reading["panel"]  # which are for the command to decide
    _, *declared = inspect.signature(command).parameters.values()
    own = [each for each in declared if each.name != "parts"]
    extras = dict(inspect.signature(ModelOptions).parameters) if len(own) < len(declared) else {}
    # A command that has a --start of its own takes the data's first date as --since.
    flags = {name: name for name in reading}
    if "start" in (each.name for each in own):
        flags["start"] = "since"
    data, *data_options = (each.replace(name=flags[name]) for name, each in reading.items())

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        given = {name: arguments.pop(flag) for name, flag in flags.items()}
        several = panel or arguments.get("weights") is not None
        found = read_data(**given, all_columns=arguments.get("all_columns", False), panel=several)
        if extras:
            import_statistics()
            chosen = ModelOptions(**{name: arguments.pop(name) for name in extras})
            arguments["parts"] = Parts(chosen, found)
        else:
            _warn_of_concerns(found)
        command(found.returns, **arguments)

    shown = (data, *own, *extras.values(), *data_options)
    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in shown]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


def _warn_of_concerns(found: Reading) -> None:
    """A command with a model leaves this to its method, which knows what the model explains."""
    from smcinfer.returns.reading import warn_of_concerns

    if found.reader is not None and not isinstance(found.returns, dict):
        warn_of_concerns(found.returns)
