"""The call at the foot of a report gives the same result again."""

import itertools
import shlex
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

import smcinfer as smc
from smcinfer.cli.main import main
from smcinfer.inference.result import outline_of
from smcinfer.report.html.page import page
from tests.helpers import allow, pages

pytestmark = [
    allow.short_series,
    allow.short_chains,
    allow.noisy_likelihood,
    allow.biased_likelihood,
    allow.degenerate_particles,
]

SHORT = {"draws": 150, "warmup": 100, "chains": 2}
MODEL = smc.StochasticVolatility(priors={"phi": stats.beta(20, 2)}, fixed={"mu": -1.0})
SEASONAL = smc.StochasticVolatility(lags=1, seasonal="weekday", fixed={"phi": 0.9})
RUNS = {
    "fit": lambda y: smc.fit(y, MODEL, **SHORT),
    "with a mean": lambda y: smc.fit(y, SEASONAL, **SHORT),
    "backtest with a mean": lambda y: smc.backtest(y, [SEASONAL], 60, param_particles=100),
    "fit with ess": lambda y: smc.fit(y, MODEL, ess=100, draws=9000),
    "extended": lambda y: smc.fit(
        y, MODEL, smc.NuPF(32, step=0.2), proposal="random-walk", start={"phi": 0.8}, **SHORT
    ).extend(50),
    "many": lambda y: smc.fit_many({"a": y, "b": -y[5:]}, MODEL, **SHORT),
    "models": lambda y: smc.compare(y, ["sv", "sv-t"], **SHORT),
    "estimators": lambda y: smc.compare(y, MODEL, [smc.BPF(32), smc.NuPF(32)], **SHORT),
    "nested": lambda y: smc.nested(y[:70], MODEL, param_particles=100, risks=[0.1]).update(y),
    "jittered": lambda y: smc.nested(y, MODEL, smc.BPF(32), 100, start="prior"),
    "backtest": lambda y: smc.backtest(y, [MODEL], 60, param_particles=100),
    "filter": lambda y: smc.run_filter(y, MODEL, {"phi": 0.9, "sigma": 0.3}),
}


@pytest.fixture(autouse=True)
def drawn_seeds(monkeypatch):
    """A run with no seed draws another each time, but the same ones in every test."""
    seeds = itertools.count(1)
    monkeypatch.setattr("secrets.randbits", lambda _: next(seeds))


def figures(result):
    if isinstance(result, smc.FilterResult):
        return result.states
    table = result.table if hasattr(result, "table") else result.summary()
    return table.drop(columns="ess_per_second", errors="ignore")


def repeated(result, y):
    scope = {"y": y}
    exec(pages.call(page(outline_of(result), [], made={})), scope)
    return scope["result"]


@pytest.mark.slow
@allow.warning("sds from an exact", "Few parameter particles moved", "used all its draws")
@pytest.mark.parametrize("name", RUNS)
def test_the_python_call_repeats_an_unseeded_run(name, eurusd, tmp_path):
    y = eurusd[:80].rename("two\nlines")
    result = RUNS[name](y)
    again = repeated(result, {"a": y, "b": -y[5:]} if name == "many" else y)
    pd.testing.assert_frame_equal(figures(again), figures(result))
    assert "<table>" in result._repr_html_()


@pytest.mark.slow
def test_the_python_call_finds_the_same_maximum(best, eurusd):
    assert (abs(repeated(best, eurusd).params - best.params) < 0.02 * best.bse).all()


@pytest.mark.slow
def test_commands_share_a_folder_and_their_reports_repeat_them(run, capsys):
    short = "eurusd --end 2015-04 --draws 150 --warmup 100 --out=both"
    printed = run(f"fit {short}")[1]
    first = Path("both/report.html").read_text(encoding="utf-8")
    assert run(f"compare {short} --models sv,sv-t")[0] == 0
    assert Path("both/report.html").read_text(encoding="utf-8") == first
    assert "The data favour" in Path("both/report-2.html").read_text(encoding="utf-8")
    assert main(shlex.split(pages.call(first))[1:]) == 0
    assert capsys.readouterr().out == printed


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "fit pair.csv --all-columns --kind returns --draws 100 --warmup 100 --json",
        "mle eurusd --fix mu=-1.3,phi=0.2",
        "nested eurusd --end 2015-04 --param-particles 100",
        "backtest eurusd --end 2015-06 --param-particles 100",
        "compare eurusd --end 2015-04 --draws 100 --warmup 100",
        "forecast fit.nc --horizon 3",
    ],
)
def test_every_out_folder_has_a_report_with_all_its_figures(line, run, eurusd, small_fit):
    pd.DataFrame({"a": eurusd[:60], "b": -eurusd[:60]}).to_csv("pair.csv")
    small_fit.save("fit.nc")
    assert run(f"{line} --out out{'' if 'fit.nc' in line else ' --seed 1'}")[0] == 0
    content = Path("out/report.html").read_text(encoding="utf-8")
    assert content.count("<img") == len(list(Path("out").glob("*.png")))
    assert ("forecast" in pages.sections(content)) == Path("out/forecast.csv").exists()
    assert pages.call(content).startswith(f"smcinfer {line}")
