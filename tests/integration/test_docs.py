import re

import pytest

import smcinfer as smc
from tests.helpers import allow
from tests.helpers.paths import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
# These show the samplers of the papers in runs so short that a chain can seem stuck.
ALLOWED = dict.fromkeys(["estimators.md", "fitting.md"], allow.warning("stuck, with up to"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@allow.short_series
@allow.short_chains
@allow.biased_likelihood
@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=ALLOWED.get(page.name, ()))
        for page in PAGES
        if EXAMPLE.search(page.read_text())
    ],
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "prices.csv").write_bytes((ROOT / "data" / "eurusd_ecb.csv").read_bytes())
    scope = {"__name__": "__main__"}
    for example in EXAMPLE.findall(page.read_text()):
        exec(compile(example, page.name, "exec"), scope)
    assert scope.keys() - {"__name__", "__builtins__"}, "the examples did nothing"


def test_links_lead_somewhere():
    for page in PAGES:
        prose = EXAMPLE.sub("", page.read_text())
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
            target = page.parent / file if file else page
            assert target.exists()
            assert not anchor or anchor in anchors(target)


def test_the_manual_lists_every_public_name_and_the_readme_every_page():
    api, readme = (ROOT / "docs" / "api.md").read_text(), PAGES[0].read_text()
    assert [name for name in smc.__all__ if not re.search(rf"`{name}\b", api)] == []
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
