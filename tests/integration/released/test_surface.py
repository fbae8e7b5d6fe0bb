"""Whatever a release offered is still there. Later releases may add to it."""

import inspect
import json
from pathlib import Path

import pytest

import smcinfer as smc
from tests.helpers import allow
from tests.integration.released import cases, surface

RELEASES = {
    path.stem.removeprefix("surface-"): json.loads(path.read_text())
    for path in sorted(Path(__file__).parent.glob("surface-*.json"))
}
NAMES, COMMANDS = (
    [(release, name) for release, offered in RELEASES.items() for name in offered[part]]
    for part in ("names", "commands")
)
# A default of the nested filter may be improved, as may the choice of an estimator anywhere.
FREE_DEFAULTS = {"smcinfer:nested": {"start"}}


def broken_calls(released, current, free_defaults=()):
    """The reasons why a call that suited the released arguments would fail or change."""
    old, new = ([[*line.split(" ", 2), None][:3] for line in each] for each in (released, current))
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    reasons = []
    for place, (name, kind, default) in enumerate(old):
        if name not in now:
            reasons.append(f"{name} is gone")
            continue
        new_place, new_kind, new_default = now.pop(name)
        if new_kind != kind and (kind, new_kind) != ("KEYWORD_ONLY", "POSITIONAL_OR_KEYWORD"):
            reasons.append(f"{name} is now {new_kind}")
        if "POSITIONAL" in kind and new_place != place:
            reasons.append(f"{name} has moved")
        if default not in (None, new_default) and not (name in free_defaults and new_default):
            reasons.append(f"{name} has another default")
    return reasons + [
        f"{name} is new and required"
        for name, (_, kind, default) in now.items()
        if default is None and not kind.startswith("VAR_")
    ]


@pytest.mark.parametrize(
    ("function", "reasons"),
    [
        (lambda a, b=1, d=0, *, e=0, c=2: 0, []),
        (lambda a, *, c=2: 0, ["b is gone"]),
        (lambda a, d=0, b=1, *, c=2: 0, ["b has moved"]),
        (lambda a, *, b=1, c=2: 0, ["b is now KEYWORD_ONLY"]),
        (lambda a, b=1, *, c=3: 0, ["c has another default"]),
        (lambda a, b=1, *, c=2, d: 0, ["d is new and required"]),
    ],
)
def test_the_check_allows_additions_and_nothing_else(function, reasons):
    released = surface.arguments(lambda a, b=1, *, c=2: 0)
    assert broken_calls(released, surface.arguments(function)) == reasons


@pytest.mark.parametrize(("release", "path"), NAMES)
def test_a_released_name_keeps_its_arguments_and_members(release, path):
    assert path in surface.public_paths()
    released, found = RELEASES[release]["names"][path], surface.resolve(path)
    if "arguments" in released:
        free = FREE_DEFAULTS.get(path, ())
        assert not broken_calls(released["arguments"], surface.arguments(found), free)
    if "bases" in released:
        assert set(released["bases"]) <= {base.__name__ for base in found.__mro__}
    for name, arguments in released.get("members", {}).items():
        if arguments is None:
            assert name in surface.members(found)
            assert not inspect.isfunction(getattr(found, name, None)), f"{name} is now a method"
        else:
            assert not broken_calls(arguments, surface.arguments(getattr(found, name))), name


@allow.short_series
def test_attributes_that_constructors_set_are_kept():
    y, model, estimator = cases.returns(20), cases.persistent(), smc.BPF(8)
    loglik = smc.likelihood(y, model, estimator)
    assert (len(loglik.y), loglik.model, loglik.estimator) == (20, model, estimator)
    assert loglik.particles == 8
    assert loglik.estimate(cases.PARAMS, 2, 1)._fields[:3] == (
        "log_likelihood",
        "standard_error",
        "sd",
    )
    density = smc.plugins.emcee.LogProbability(y, model, estimator, seed=1)
    assert (density.names, density.ndim, density.estimator) == ([*cases.PARAMS], 3, estimator)
    assert smc.load(cases.SAVED / "nested-v1.nc").model.priors.keys() == cases.PARAMS.keys()


@pytest.mark.parametrize(("release", "command"), COMMANDS)
def test_a_released_command_keeps_its_flags(release, command):
    released, current = RELEASES[release]["commands"][command], surface.commands()[command]
    assert released.keys() <= current.keys()
    for flag, new in current.items():
        old = released.get(flag, new | {"required": False})
        assert set(old.get("spellings", ())) <= set(new.get("spellings", ())), flag
        assert new.get("takes_value") == old.get("takes_value"), flag
        assert new.get("repeats") or not old.get("repeats"), flag
        assert old["required"] or not new["required"], flag
        # A default may give way to a choice that is made automatically.
        assert old["required"] or new["default"] in (old["default"], "None", "'auto'"), flag
