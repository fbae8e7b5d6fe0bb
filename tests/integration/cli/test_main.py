import importlib
import subprocess
import sys

import dask.config
import pytest

import smcinfer as smc
from smcinfer.inference.pmmh import metropolis


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fit absent.csv", "No such file"),
        ("fit empty.csv", "empty"),
        ("fit constant.csv", "constant"),
        ("fit infinite.csv", "inf"),
        ("fit eurusd --fix phi=1.2", "phi = 1.2 is outside"),
        ("fit eurusd --fix phi", "NAME=VALUE"),
        ("fit eurusd --out empty.csv/results", "Cannot write"),
        ("fit eurusd --out .", "--overwrite"),
        ("fit eurusd --particles 0", "particles must be"),
        ("fit eurusd --draws many", "--draws"),
        ("fit eurusd --model garch", "--model must be"),
        ("fit eurusd --sampler nuts", "--sampler must be"),
        ("fit eurusd --sampler emcee --walkers 5", "at least 6 walkers"),
        ("fit eurusd --sampler emcee --proposal random-walk", "no --proposal"),
        ("fit eurusd --all-columns", "needs a file"),
        ("fit constant.csv --all-columns --column 1", "the place of --column"),
        ("fit eurusd --scheduler nonsense://here", "No Dask scheduler"),
        ("fit eurusd --colour", "--colour"),
        ("compare eurusd --estimators bpf,kf", "'kf'"),
        ("compare eurusd --models sv,sv-t --estimators nupf", "cannot rank"),
        ("forecast empty.csv", "not a file that smcinfer saved"),
        ("simulate --params nu=5", "no parameter 'nu'"),
        ("fit eurusd --horizon 0", "--horizon"),
        ("compare eurusd --particles 1e3", "--particles"),
        ("compare eurusd --out empty.csv", "a file has that name"),
    ],
)
def test_a_mistake_gets_one_sentence_before_sampling(run, tmp_path, monkeypatch, line, cause):
    monkeypatch.delattr(metropolis, "_run_task")
    files = {"empty.csv": "", "constant.csv": "5\n" * 50, "infinite.csv": "1\ninf\n", "fit.nc": ""}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err


@pytest.mark.parametrize(
    "code", ["import smcinfer.plugins", "from smcinfer.cli.main import main; main(['--help'])"]
)
def test_importing_and_help_load_nothing_heavy(code):
    command = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    loaded = set(subprocess.run(command, capture_output=True, text=True).stdout.split())
    assert "smcinfer" in loaded
    assert not loaded & {"arviz", "matplotlib", "numba", "pandas", "scipy", "statsmodels"}
    assert not loaded & {"dask", "distributed", "emcee", "pymc", "pytensor"}


def test_a_missing_extra_gives_the_install_command(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, _, err = run("fit eurusd --scheduler local")
    assert (status, err.count("\n")) == (2, 1)
    assert 'pip install "smcinfer[dask]"' in err
    monkeypatch.setitem(sys.modules, "pymc", None)
    monkeypatch.delitem(sys.modules, "smcinfer.plugins.pymc", raising=False)
    with pytest.raises(ImportError, match=r'pip install "smcinfer\[pymc\]"'):
        importlib.import_module("smcinfer.plugins.pymc")


def test_every_public_name_loads():
    assert all(getattr(smc, name) is not None for name in smc.__all__)


def test_a_scheduler_that_does_not_answer_is_not_left_as_dasks_default(run):
    """xarray would ask it for a lock whenever it next wrote a file."""
    assert run("fit eurusd --scheduler nonsense://here")[0] == 2
    assert dask.config.get("scheduler", None) is None
