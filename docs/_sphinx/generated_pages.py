"""Writes the pages that come from elsewhere: the reference, from the code, and the notebooks."""

import inspect
import io
from contextlib import redirect_stdout
from pathlib import Path

import smcinfer as smc
from smcinfer.cli import main as cli
from smcinfer.inference.result import Result

DOCS = Path(__file__).parents[1]
PLUGINS = {
    "emcee": ["LogProbability", "sample"],
    "pymc": ["add_likelihood"],
    "statsmodels": ["SimulatedLikelihoodModel"],
}
GROUPS = ["Methods", "Results", "Models", "Estimators", "Data", "Plugins", "Errors"]


def group_of(member):
    if member.__module__.startswith("smcinfer.returns"):
        return "Data"
    if not inspect.isclass(member):
        return "Methods"
    bases = {Result: "Results", smc.Likelihood: "Results", smc.Model: "Models"}
    bases |= {smc.Estimator: "Estimators", Exception: "Errors"}
    return next((group for base, group in bases.items() if issubclass(member, base)), "Methods")


def public_names():
    """Each group's names, with the autodoc directive for each."""
    groups = {group: {} for group in GROUPS}
    members = {name: getattr(smc, name) for name in smc.__all__}
    members |= {f"datasets.{name}": getattr(smc.datasets, name) for name in smc.datasets.__all__}
    for name, member in sorted(members.items(), key=lambda pair: inspect.isclass(pair[1])):
        if callable(member):
            groups[group_of(member)][name] = directive(name, member)
    for plugin, names in PLUGINS.items():
        for name in names:
            kind = "class" if name[0].isupper() else "function"
            members = "\n   :members:" if kind == "class" else ""
            path = f"plugins.{plugin}.{name}"
            groups["Plugins"][path] = f".. auto{kind}:: smcinfer.{path}{members}"
    return groups


def directive(name, member):
    if not inspect.isclass(member):
        return f".. autofunction:: smcinfer.{name}"
    if issubclass(member, Exception):
        return f".. autoexception:: smcinfer.{name}\n   :show-inheritance:"
    if issubclass(member, Result | smc.Likelihood):  # a method makes it, and never the user
        return (
            f".. autoclass:: smcinfer.{name}()\n   :members:\n   :inherited-members:\n"
            "   :special-members: __call__"
        )
    return f".. autoclass:: smcinfer.{name}\n   :members:"


def heading(title, mark):
    return f"{title}\n{mark * len(title)}\n\n"


def api_pages():
    for group, entries in public_names().items():
        listed = "".join(f"   {name}\n" for name in entries)
        yield (
            f"{group.lower()}.rst",
            f"{heading(group, '=')}.. currentmodule:: smcinfer\n\n"
            f".. autosummary::\n   :nosignatures:\n\n{listed}\n"
            + "".join(f"{entry}\n\n" for entry in entries.values()),
        )


def options_page():
    page = heading("Every option", "=")
    for command in cli.app.registered_commands:
        name = command.callback.__name__
        with redirect_stdout(io.StringIO()) as printed:
            cli.main([name, "--help"])
        block = "".join(f"   {line}\n" for line in printed.getvalue().splitlines())
        page += f"{heading(f'smcinfer {name}', '-')}.. code-block:: text\n\n{block}\n"
    return page


def write_folder(folder, pages):
    """A page that has not changed keeps its date, so that Sphinx does not read it again."""
    folder.mkdir(exist_ok=True)
    for path in folder.iterdir():
        if path.name not in pages:
            path.unlink()
    for name, content in pages.items():
        path = folder / name
        if not path.exists() or path.read_text(encoding="utf-8") != content:
            path.write_text(content, encoding="utf-8")


def generate(*_):
    write_folder(DOCS / "reference/generated", {**dict(api_pages()), "options.rst": options_page()})
    notebooks = {
        path.name: path.read_text(encoding="utf-8").replace("](../docs/", "](../")
        for path in DOCS.parent.glob("notebooks/*.ipynb")
    }
    write_folder(DOCS / "notebooks", notebooks)


def relink(_, __, source):
    """A link in the Markdown is right for the repository, where the notebooks are a level up."""
    source[0] = source[0].replace("](../notebooks/", "](notebooks/")
    source[0] = source[0].replace("](../../notebooks/", "](../notebooks/")


def setup(app):
    app.connect("config-inited", generate)
    app.connect("source-read", relink)
    return {"parallel_read_safe": True}
