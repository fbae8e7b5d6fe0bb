"""The short cuts of a command that owns its process change nothing that it writes."""

import subprocess
import sys

import pytest

from smcinfer.cli.main import main
from smcinfer.limits import usable_cores
from tests.helpers import allow
from tests.helpers.paths import ROOT

ASIDE = """
import os, time, warnings
from smcinfer.cli.process import aside, take_over
take_over([])
for work in (os.getppid, lambda: 1 / 0, lambda: warnings.warn("odd") or 1, lambda: os._exit(3)):
    with aside(work) as outcome:
        print({os.getpid(): "aside"}.get(found := outcome(), found))
with aside(lambda: time.sleep(1000)):
    pass
"""
COMMAND = "import sys; from smcinfer.cli.main import main; main(); print(*sys.modules)"


def python(code, *arguments):
    command = [sys.executable, "-c", code, *arguments]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.skipif(sys.platform != "linux" or usable_cores() < 2, reason="needs a second process")
def test_work_that_fails_or_warns_aside_is_left_to_the_caller_and_none_outlives_it():
    assert python(ASIDE).split() == ["aside", "None", "None", "None"]


@pytest.mark.slow
@allow.short_chains
def test_a_command_writes_the_same_files_in_its_own_process_and_never_loads_dask(tmp_path):
    line = ["fit", "eurusd", "--draws", "50", "--warmup", "50", "--seed", "1", "--out"]
    assert main([*line, str(tmp_path / "guest")]) == 0
    loaded = python(COMMAND, *line, str(tmp_path / "own")).split()
    assert "scipy.stats" in loaded
    assert "dask.array" not in loaded
    for name in ("summary.csv", "forecast.csv", "trace.png", "acf.png", "pair.png"):
        assert (tmp_path / "own" / name).read_bytes() == (tmp_path / "guest" / name).read_bytes()
