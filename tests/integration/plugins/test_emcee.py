import json
import pickle

import smcinfer as smc
from smcinfer.plugins.emcee import LogProbability, sample
from tests.helpers import allow

pytestmark = [allow.short_series, allow.short_chains]
QUICK = {"warmup": 20, "walkers": 8, "seed": 1}


def test_copies_in_a_pool_never_repeat_their_numbers(eurusd, own_sv, process_pool):
    log_probability = LogProbability(eurusd[:30], own_sv(), smc.BPF(16))
    point = [-1.0, 0.95, 0.2]
    found = [*process_pool.map(log_probability, [point] * 40)]
    found += [pickle.loads(pickle.dumps(log_probability))(point) for _ in range(10)]
    assert len(set(found)) == 50


def test_draws_do_not_depend_on_how_the_run_is_divided(eurusd, process_pool, tmp_path):
    whole = sample(eurusd[:40], draws=130, workers=1, **QUICK)
    sample(eurusd[:40], draws=30, executor=process_pool, **QUICK).save(tmp_path / "fit.nc")
    pieces = smc.load(tmp_path / "fit.nc").extend(100, workers=2)
    assert pieces.posterior.equals(whole.posterior)
    assert pieces.sample_stats.equals(whole.sample_stats)


def test_the_command_line_gives_what_python_gives(run, eurusd):
    _, out, _ = run(
        "fit eurusd --end 2015-02 --sampler emcee --draws 40 --warmup 20 --seed 1 --json"
    )
    expected = sample(eurusd[:"2015-02"], draws=40, warmup=20, seed=1).summary()
    assert json.loads(out)["summary"]["phi"]["mean"] == expected.loc["phi", "mean"]
