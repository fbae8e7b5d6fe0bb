import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "prices.csv").write_bytes((ROOT / "data" / "eurusd_ecb.csv").read_bytes())
    text, scope = page.read_text(), {}
    for example in EXAMPLE.findall(text):
        exec(compile(example, page.name, "exec"), scope)
    for target in re.findall(r"\]\((?!http)([^)#]+)", EXAMPLE.sub("", text)):
        assert (page.parent / target).exists()
