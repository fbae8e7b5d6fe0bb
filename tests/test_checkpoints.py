import resource
import signal
import subprocess
import sys
import time

import pytest
from scipy import stats

import smcinfer as smc
from smcinfer.cli.main import main
from smcinfer.inference import extending

QUICK = {"draws": 150, "warmup": 100, "chains": 3, "seed": 1}
COMMAND = "fit eurusd --end 2015-06 --draws 15000 --warmup 100 --chains 2 --workers 1"


def assert_same_draws(first, second):
    for group in ("posterior", "sample_stats", "warmup_posterior"):
        assert getattr(first, group).identical(getattr(second, group))


def start(folder, *options, **popen):
    command = [sys.executable, "-m", "smcinfer", *COMMAND.split(), "--out", folder, *options]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **popen
    )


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


def test_a_full_disk_leaves_the_last_checkpoint_whole(tmp_path):
    def small_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))

    run = start(tmp_path, preexec_fn=small_disk)
    _, err = run.communicate()
    assert (run.returncode, "Cannot write" in err, "Traceback" in err) == (2, True, False)
    assert [path.name for path in tmp_path.iterdir()] == ["fit.nc"]
    assert smc.load(tmp_path / "fit.nc").extend(10).posterior.sizes["draw"] >= 110


@pytest.mark.parametrize("proposal", ["independence", "random-walk"])
def test_a_finished_fit_can_be_extended(eurusd, tmp_path, proposal):
    settings, path = QUICK | {"proposal": proposal}, tmp_path / "fit.nc"
    short = smc.fit(eurusd[:40], **settings, checkpoint=path)
    long = smc.fit(eurusd[:40], **settings | {"draws": 333})
    assert_same_draws(short.extend(183), long)
    assert_same_draws(
        smc.fit(eurusd[:40], **settings | {"draws": 333}, checkpoint=path, resume=True), long
    )
    assert_same_draws(smc.load(path), long)


def test_ctrl_c_keeps_the_draws_without_a_checkpoint(eurusd, monkeypatch):
    whole, run_chains = smc.fit(eurusd[:40], **QUICK), extending.run_chains

    def interrupted(target, proposal, points, iterations, *rest):
        if iterations.start:
            raise KeyboardInterrupt
        return run_chains(target, proposal, points, iterations, *rest)

    monkeypatch.setattr(extending, "run_chains", interrupted)
    with pytest.warns(smc.SmcinferWarning, match="stopped after 100 of its 150"):
        partial = smc.fit(eurusd[:40], **QUICK)
    assert partial.posterior.identical(whole.posterior.isel(draw=slice(100)))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"resume": False}, "resume=True"),
        ({"y": smc.datasets.eurusd()[:41]}, "data differ, first at 2015-02-27"),
        ({"seed": 2}, "seed"),
        ({"chains": 2}, "chains"),
        ({"warmup": 0}, "warmup"),
        ({"estimator": smc.BPF(50)}, "estimator"),
        ({"proposal": "random-walk"}, "proposal"),
        (
            {"model": smc.StochasticVolatility(priors={"mu": stats.norm(0, 100.00001)})},
            "model",
        ),
        ({"model": smc.StochasticVolatility("t")}, "model"),
        ({"draws": 100}, "set for 150"),
    ],
)
def test_other_data_or_settings_are_refused_and_the_file_kept(eurusd, tmp_path, change, cause):
    settings = QUICK | {"y": eurusd[:40], "checkpoint": tmp_path / "fit.nc"}
    smc.fit(**settings)
    before = (tmp_path / "fit.nc").read_bytes()
    with pytest.raises(smc.InputError, match=cause):
        smc.fit(**settings | {"resume": True} | change)
    assert (tmp_path / "fit.nc").read_bytes() == before


def test_a_changed_likelihood_is_refused(eurusd, own_sv, tmp_path):
    settings = QUICK | {"estimator": smc.BPF(16), "checkpoint": tmp_path / "fit.nc", "resume": True}
    smc.fit(eurusd[:20], own_sv(), **settings)
    with pytest.raises(smc.InputError, match="no longer come out the same"):
        smc.fit(eurusd[:20], own_sv(log_density=lambda x: -x * x), **settings)


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        (lambda y: smc.BPF(10**9), "1,000,000,000 particles is past the limit of 10,000,000"),
        (lambda y: smc.fit(y, draws=10**9), "draws is past the limit"),
        (lambda y: smc.fit(y, chains=10**9), "chains is past the limit"),
        (lambda y: smc.fit(y, draws=10**7, chains=10**4), r"would need [\d,.]+ GB"),
    ],
)
def test_a_request_past_the_limits_is_refused_at_once(eurusd, request_, cause):
    with pytest.raises(smc.InputError, match=cause):
        request_(eurusd)


def test_a_series_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setitem(smc.limits.MOST, "observations", 3)
    with pytest.raises(smc.InputError, match="4 observations is past the limit of 3"):
        smc.likelihood([1.0, 2, 3, 4])
