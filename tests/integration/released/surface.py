"""Describes the public names, arguments and flags as plain data, to compare with a release's."""

import dataclasses
import inspect
import json
from importlib import import_module

import typer

import smcinfer as smc
from smcinfer.cli.main import app

OTHER_PATHS = [
    "smcinfer.datasets:eurusd",
    "smcinfer.plugins.emcee:LogProbability",
    "smcinfer.plugins.emcee:sample",
    "smcinfer.plugins.pymc:add_likelihood",
    "smcinfer.plugins.statsmodels:SimulatedLikelihoodModel",
    "smcinfer.plugins.statsmodels:SimulatedLikelihoodResults",
]
# Users receive these and never construct them, so their constructors are not public.
RESULTS = {
    "Backtest",
    "Comparison",
    "FilterResult",
    "Fit",
    "MLEResult",
    "ManyFits",
    "ModelComparison",
    "Nested",
}


def public_paths():
    return [f"smcinfer:{name}" for name in smc.__all__] + OTHER_PATHS


def resolve(path):
    module, name = path.split(":")
    return getattr(smc.datasets if module == "smcinfer.datasets" else import_module(module), name)


def arguments(function):
    """Each argument in order, as its name, its kind and the repr of its default."""
    return [
        f"{each.name} {each.kind.name}"
        + ("" if each.default is each.empty else f" {each.default!r}")
        for each in inspect.signature(function).parameters.values()
        if each.name != "self" and not each.name.startswith("_")
    ]


def members(kind):
    """The arguments of each public method that we define, and None for each attribute."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("smcinfer")]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    found = {name: getattr(kind, name, None) for name in sorted(names)}
    return {
        name: arguments(member) if inspect.isroutine(member) else None
        for name, member in found.items()
        if not name.startswith("_") or name == "__call__"
    }


def describe(path):
    found = resolve(path)
    if not inspect.isclass(found):
        return {"arguments": arguments(found)} if callable(found) else {}
    if issubclass(found, Exception):
        return {"bases": [base.__name__ for base in found.__mro__[1:]]}
    made_by_us = found.__name__ in RESULTS or found.__name__.endswith("Results")
    return {"members": members(found)} | ({} if made_by_us else {"arguments": arguments(found)})


def commands():
    """Each command's options by their first spelling, and its positional arguments by place."""
    group = typer.main.get_command(app)
    return {name: _parameters(each) for name, each in ({"": group} | group.commands).items()}


def _parameters(command):
    options = [each for each in command.params if each.param_type_name == "option"]
    positional = [each for each in command.params if each not in options]
    return {
        f"argument {place}": {"required": each.required, "default": repr(each.default)}
        for place, each in enumerate(positional, 1)
    } | {
        each.opts[0]: {
            "spellings": each.opts + each.secondary_opts,
            "takes_value": not each.is_flag,
            "repeats": each.multiple,
            "required": each.required,
            "default": repr(each.default),
        }
        for each in options
    }


def record():
    names = {path: describe(path) for path in public_paths()}
    return {"names": names, "commands": commands()}


if __name__ == "__main__":  # with a release first on PYTHONPATH, this prints its surface-*.json
    print(json.dumps(record(), indent=1))
