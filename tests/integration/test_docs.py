"""The README and the manual: their examples run, their links lead somewhere, and none is lost."""

import inspect
import re
import shlex
import tomllib
from contextlib import ExitStack, redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import smcinfer as smc
from smcinfer.cli.main import main
from tests.helpers import allow
from tests.helpers.paths import ROOT

README = ROOT / "README.md"
MANUAL = sorted(page for page in (ROOT / "docs").rglob("*.md") if "_build" not in page.parts)
PAGES = [README, ROOT / "CONTRIBUTING.md", *MANUAL]
BLOCK = re.compile(r"^```(\S*)[^\n]*\n(.*?)^```", re.DOTALL | re.MULTILINE)
NUMBER = re.compile(r"-?\d+\.\d+")


def text_of(page):
    return page.read_text(encoding="utf-8")


def examples(page):
    """Each block that can run, with the output that the page shows for it, if any."""
    blocks = BLOCK.findall(text_of(page))
    for (language, code), (after, shown) in zip(blocks, [*blocks[1:], ("", "")], strict=False):
        if language == "console":
            command, shown = code.removeprefix("$ ").split("\n", 1)
            yield "sh", command, shown
        elif language in ("python", "sh"):
            yield language, code, shown if after == "text" and page == README else None


@pytest.fixture
def files(tmp_path, monkeypatch):
    """A folder with the files that the examples name, as a vendor might give them."""
    from arch.data import nasdaq, sp500

    monkeypatch.chdir(tmp_path)
    prices = sp500.load()["2017":].drop(columns="Adj Close")
    closes = {"S&P 500": prices["Close"], "NASDAQ": nasdaq.load()["Close"]["2017":]}
    pd.DataFrame(closes).to_csv("portfolio.csv")
    prices.iloc[[0, 100]] = np.nan
    prices.to_csv("prices.csv")


def run_commands(code):
    """Installing and `make` are left to CI, which does both."""
    for line in code.replace("\\\n", " ").splitlines():
        program, *words = shlex.split(line, comments=True)
        if program == "make":
            assert re.search(rf"^{words[0]}:", text_of(ROOT / "Makefile"), re.MULTILINE)
        elif program != "pip":
            assert program == "smcinfer"
            with ExitStack() as stack:
                if words[-2:-1] == [">"]:
                    stack.enter_context(
                        redirect_stdout(stack.enter_context(Path(words[-1]).open("w")))
                    )
                    words = words[:-2]
                assert main(words) == 0, line


def assert_same_output(printed, shown):
    """A seed repeats its draws only on one kind of machine, so the numbers may differ a little."""
    assert NUMBER.sub("", printed).split() == NUMBER.sub("", shown).split()
    found, expected = (np.array(NUMBER.findall(text), float) for text in (printed, shown))
    np.testing.assert_allclose(found, expected, rtol=0.05, atol=0.002)


# Every other page's examples must converge, and be exact.
ABOUT = {"diagnostics.md": [allow.short_chains], "estimators.md": [allow.biased_likelihood]}
WITH_EXAMPLES = [
    pytest.param(page, id=page.name, marks=ABOUT.get(page.name, []))
    for page in PAGES
    if any(examples(page))
]


@allow.short_series
@pytest.mark.slow
@pytest.mark.usefixtures("files")
@pytest.mark.parametrize("page", WITH_EXAMPLES)
def test_examples_run(page, capsys):
    scope = {"__name__": "__main__"}
    for language, code, shown in examples(page):
        capsys.readouterr()
        if language == "python":
            exec(compile(code, page.name, "exec"), scope)
        else:
            run_commands(code)
        printed = capsys.readouterr()
        if shown is not None:
            assert_same_output(printed.out if language == "python" else printed.err, shown)


def test_no_example_escapes_that_test():
    for page in PAGES:
        assert not re.search(r"^    (smcinfer|import|smc\.)", BLOCK.sub("", text_of(page)), re.M)
        languages = {language for language, _ in BLOCK.findall(text_of(page))}
        assert languages <= {"python", "sh", "console", "text", "{toctree}", "{include}"}


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", text_of(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    for page in [*PAGES, *ROOT.glob("notebooks/*.ipynb")]:
        prose = BLOCK.sub("", text_of(page))
        for file, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", prose):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            assert not anchor or anchor in anchors(target), (page.name, file, anchor)


def test_the_readme_lists_every_page():
    listed = [page for page in MANUAL if page.name not in ("index.md", "contributing.md")]
    readme = text_of(README)
    assert [page for page in listed if f"({page.relative_to(ROOT).as_posix()})" not in readme] == []


def test_everything_in_the_reference_has_a_docstring():
    public = {name: getattr(smc, name) for name in smc.__all__}
    for name, kind in list(public.items()):
        if inspect.isclass(kind) and not issubclass(kind, Exception):
            members = inspect.getmembers(kind)
            public |= {f"{name}.{key}": member for key, member in members if key[0] != "_"}
    described = (property, type(main), type)
    bare = [k for k, v in public.items() if isinstance(v, described) and not inspect.getdoc(v)]
    assert bare == []


def test_the_citation_names_this_release():
    project = tomllib.loads(text_of(ROOT / "pyproject.toml"))["project"]
    lines = text_of(ROOT / "CITATION.cff").splitlines()
    assert {f"version: {smc.__version__}", f"license: {project['license']}"} <= set(lines)
