import resource
import signal
import subprocess
import sys
import time

import pytest

import smcinfer as smc
from smcinfer.cli.main import main
from tests.helpers import allow
from tests.helpers.checks import assert_same_draws

COMMAND = "fit eurusd --end 2015-06 --draws 15000 --warmup 100 --chains 2 --workers 1"


def start(folder, *options, **popen):
    command = [sys.executable, "-m", "smcinfer", *COMMAND.split(), "--out", folder, *options]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **popen
    )


@pytest.mark.slow
@allow.short_series
@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_run_resumes_to_the_draws_of_an_unbroken_one(eurusd, tmp_path, how):
    run = start(tmp_path, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    while not (tmp_path / "fit.nc").exists():
        assert run.poll() is None
        time.sleep(0.01)
    run.send_signal(how)
    out, err = run.communicate()
    partial = smc.load(tmp_path / "fit.nc")
    assert not partial.finished
    if how == signal.SIGINT:
        assert (run.returncode, "r_hat" in out, "stopped after" in err) == (130, True, True)

    assert main([*COMMAND.split(), "--out", str(tmp_path), "--resume"]) == 0
    unbroken = smc.fit(
        eurusd[:"2015-06"], draws=15_000, warmup=100, chains=2, seed=partial.seed, workers=1
    )
    assert_same_draws(smc.load(tmp_path / "fit.nc"), unbroken)


@pytest.mark.slow
def test_a_full_disk_leaves_the_last_checkpoint_whole(tmp_path):
    def small_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))

    run = start(tmp_path, preexec_fn=small_disk)
    _, err = run.communicate()
    assert (run.returncode, "Cannot write" in err, "Traceback" in err) == (2, True, False)
    names = {path.name for path in tmp_path.iterdir()}
    assert {name for name in names if not name.endswith((".csv", ".png", ".txt"))} == {"fit.nc"}
    assert smc.load(tmp_path / "fit.nc").extend(10).posterior.sizes["draw"] >= 110
