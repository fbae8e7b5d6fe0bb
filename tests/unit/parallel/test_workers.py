import sys

import pytest

import smcinfer as smc
from tests.helpers import allow

pytestmark = [allow.short_series, allow.short_chains]
QUICK = {"draws": 150, "warmup": 100, "chains": 2, "seed": 1}


def test_a_terminal_gets_a_progress_bar(eurusd, monkeypatch, capsys):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    smc.fit(eurusd[:30], **QUICK)
    out, err = capsys.readouterr()
    assert not out
    assert all(word in err for word in ("warm-up", "100%", "left"))


@pytest.mark.filterwarnings("error:.*ipywidgets")
def test_a_notebook_without_widgets_gets_no_warning_from_the_bar(eurusd, monkeypatch):
    monkeypatch.setattr("rich.console._is_jupyter", lambda: True)
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    assert smc.fit(eurusd[:30], **QUICK).finished
