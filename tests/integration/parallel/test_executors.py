import importlib
import json
import os
import signal
import threading
from concurrent.futures import Executor, ThreadPoolExecutor

import pandas as pd
import pytest

import smcinfer as smc
from smcinfer.cli.cluster import cluster
from smcinfer.parallel import parcels
from tests.helpers import allow

pytestmark = [allow.short_series, allow.short_chains]

QUICK = {"draws": 300, "warmup": 100, "chains": 3, "seed": 1}
OWN_MODULE = """
import numpy as np
from scipy import stats
import smcinfer as smc

class TooWide(Exception):
    pass

def normal(error, scale):
    return -0.5 * (error / scale) ** 2 - np.log(scale)

def log_density(x, y, scale):
    return normal(y - x, scale)

def checked(scale):
    import os
    if os.getpid() != HOME:
        raise TooWide("said on a worker")
    return {}

HOME = __import__("os").getpid()
parts = dict(
    priors={"scale": stats.uniform(0.1, 2)},
    initial=lambda noise: noise,
    move=lambda x, noise: 0.7 * x + noise,
    log_density=log_density,
)
model, failing = smc.Model(**parts), smc.Model(**parts, constants=checked)
"""


@pytest.fixture(scope="module")
def client():
    with cluster("local", 2) as where:
        yield where["executor"]


@pytest.fixture(params=["process_pool", "client"])
def executor(request):
    found = request.getfixturevalue(request.param)
    found.submit(os.getpid).result()  # started before any module is added to the path
    return found


class Killing(Executor):
    """The worker that first runs one of the tasks is killed, with its work done but unreported."""

    def __init__(self, client, fatal, marker):
        self.inner, self.countdown, self.marker = client.get_executor(pure=False), fatal, marker

    def submit(self, function, *arguments):
        self.countdown -= 1
        fatal, marker = self.countdown == 0, self.marker

        def run():
            result = function(*arguments)
            if fatal and not marker.exists():
                marker.touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return result

        return self.inner.submit(run)


def assert_same(fit, other):
    assert fit.posterior.equals(other.posterior)
    assert fit.sample_stats.equals(other.sample_stats)
    assert fit.warmup_posterior.equals(other.warmup_posterior)


@pytest.mark.slow
def test_a_cluster_gives_the_local_draws_though_a_worker_is_killed(eurusd, client, tmp_path):
    killing = Killing(client, 11, tmp_path / "killed")
    assert_same(smc.fit(eurusd, **QUICK, executor=killing), smc.fit(eurusd, **QUICK))
    assert killing.marker.exists()


@pytest.mark.slow
@allow.warning("flat was not fitted")
def test_many_series_survive_a_killed_worker(eurusd, client, tmp_path):
    series = {"early": eurusd[:60], "flat": 0 * eurusd, "late": eurusd[-60:]}
    killing = Killing(client, 3, tmp_path / "killed")
    many = smc.fit_many(series, **QUICK, executor=killing)
    assert killing.marker.exists()
    pd.testing.assert_frame_equal(many.table, smc.fit_many(series, **QUICK).table)
    assert "constant" in many.failures["flat"]
    assert len(many.fits["late"].volatility(paths=20)) == 60


@pytest.mark.slow
def test_a_model_and_its_errors_travel_without_its_file(executor, eurusd, tmp_path, monkeypatch):
    name = f"own_{tmp_path.name}"
    (tmp_path / f"{name}.py").write_text(OWN_MODULE)
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module(name)
    (tmp_path / f"{name}.py").unlink()
    arguments = eurusd[:20], module.model, smc.BPF(16)
    local = smc.fit(*arguments, **QUICK)
    assert_same(smc.fit(*arguments, **QUICK, executor=executor), local)
    many = smc.fit_many({"only": arguments[0]}, *arguments[1:], **QUICK, executor=executor)
    assert_same(many.fits["only"], local)
    assert many.fits["only"].model is module.model
    with pytest.raises(module.TooWide, match="said on a worker"):
        smc.fit(eurusd[:20], module.failing, smc.BPF(16), **QUICK, executor=executor)


def test_extending_and_comparing_use_the_executor(eurusd, small_fit):
    class Counting(ThreadPoolExecutor):
        tasks = 0

        def submit(self, *arguments):
            self.tasks += 1
            return super().submit(*arguments)

    with Counting(2) as pool:
        assert_same(small_fit.extend(50, executor=pool), small_fit.extend(50))
        assert pool.tasks == 2
        arguments = eurusd[:30], None, {"BPF": smc.BPF(16)}, 100, 0
        sent = smc.compare(*arguments, seed=1, trials=40, executor=pool)
        assert pool.tasks > 2 + 40
    assert_same(sent.fits["BPF"], smc.compare(*arguments, seed=1, trials=40).fits["BPF"])


@pytest.mark.slow
def test_the_command_line_runs_on_a_scheduler(run, client, eurusd):
    pd.DataFrame({"a": eurusd[:50], "b": -eurusd[:50]}).to_csv("two.csv")
    for command in ("fit eurusd --end 2015-02", "fit two.csv --all-columns"):
        line = f"{command} --draws 100 --warmup 50 --seed 1 --json"
        before = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)
        status, out, _ = run(f"{line} --scheduler {client.scheduler.address}")
        assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) > before
        assert (status, json.loads(out)) == (0, json.loads(run(line)[1]))


@pytest.mark.slow
def test_what_cannot_be_sent_is_named(eurusd, own_sv, process_pool, monkeypatch):
    with pytest.raises(smc.InputError, match="executor must be"):
        smc.fit(eurusd[:20], **QUICK, executor="tcp://host:8786")
    lock = threading.Lock()
    model = own_sv(constants=lambda: {"held": float(lock.locked())})
    with pytest.raises(smc.InputError, match=r"cannot be sent.*lock"):
        smc.fit(eurusd[:20], model, smc.BPF(16), **QUICK, executor=process_pool)
    monkeypatch.setattr(parcels, "__version__", "0.0.0")
    with pytest.raises(smc.InputError, match=r"the client 0\.0\.0"):
        smc.fit(eurusd[:20], **QUICK, executor=process_pool)
