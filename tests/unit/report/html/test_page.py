from dataclasses import replace

import pandas as pd
import pytest

import smcinfer as smc
from smcinfer.errors import warn
from smcinfer.inference.result import Result, outline_of
from smcinfer.report.html.page import page
from tests.helpers import allow, pages
from tests.helpers.paths import SAVED

pytestmark = [allow.short_series, allow.short_chains, allow.warning("rest on a few extreme")]


def test_a_report_has_its_parts_in_order(small_fit, tmp_path):
    small_fit.report(tmp_path / "new/report.html")
    content = (tmp_path / "new/report.html").read_text(encoding="utf-8")
    order = ["verdict", "data", "model", "method", "estimates", "plots", "forecast", "call"]
    assert pages.sections(content) == order
    assert small_fit.warnings
    assert all(line in pages.section(content, "verdict") for line in small_fit.warnings)
    assert "phi ~ beta(a=120, b=2) on (0, 1)" in pages.section(content, "model")
    assert f"{small_fit.summary()['mean']['phi']:.3f}" in pages.section(content, "estimates")
    assert f"{small_fit.forecast()['var_1'][20]:.3f}" in pages.section(content, "forecast")
    assert content.count("<img") == 5


def test_every_public_result_has_a_report():
    classes = [getattr(smc, name) for name in smc.__all__ if name[0].isupper()]
    reporting = {kind.__name__ for kind in classes if issubclass(kind, Result)}
    assert reporting >= {"Fit", "MLEResult", "Nested", "Backtest", "FilterResult", "ManyFits"}
    assert reporting >= {"Comparison", "ModelComparison"}


def test_a_notebook_shows_tables_and_escapes_names(small_fit):
    shown = replace(small_fit, y=small_fit.y.rename("<b>x</b>"))._repr_html_()
    assert "<b>" not in shown
    assert "&lt;b&gt;x&lt;/b&gt;" in shown
    assert f"<td>{small_fit.summary()['mean']['phi']:.3f}</td>" in shown
    assert "<img" not in shown


def test_a_part_that_needs_the_users_model_is_left_out_with_the_reason(small_fit):
    outline = outline_of(replace(small_fit, model=None))
    content = page(replace(outline, plots=outline.plots[:1]), [])
    assert "The states plot is left out. This needs the model" in content
    assert "The forecast is left out." in content
    assert "estimates" in pages.sections(content)


def test_a_warning_from_the_forecast_reaches_both_the_page_and_the_caller(small_fit):
    def forecast():
        warn("It rests on a few draws.")
        return small_fit.forecast(1).iloc[[0] * 400].set_axis(range(1, 401))

    outline = replace(outline_of(small_fit), plots=(), forecast=forecast)
    with pytest.warns(smc.SmcinferWarning, match="rests on a few"):
        content = page(outline, [])
    assert "It rests on a few draws." in pages.section(content, "verdict")
    assert " 400 " in pages.section(content, "forecast")


@pytest.mark.parametrize("name", ["fit-v1-unfinished.nc", "mle-v1.nc", "nested-v1.nc"])
def test_released_files_have_reports(name):
    result = smc.load(SAVED / name)
    content = page(outline_of(result), result.warnings, made={})
    assert all(line in pages.section(content, "verdict") for line in result.warnings)
    assert f"seed={result.seed}" in pages.call(content)


def test_a_bad_place_is_refused_before_anything_is_drawn(small_fit, tmp_path):
    with pytest.raises(smc.InputError, match="a folder has that name"):
        small_fit.report(tmp_path)


@pytest.mark.slow
def test_a_model_of_anything_shows_its_states_and_forecasts(level, tmp_path):
    model, y, *_ = level
    smc.fit(y, model, smc.BPF(32), 100, 100, 2, seed=1).report(tmp_path / "fit.html")
    content = (tmp_path / "fit.html").read_text(encoding="utf-8")
    assert "each hidden state" in pages.section(content, "plots")
    assert "predictive mean" in pages.section(content, "forecast")
    assert "left out" not in content
    assert "# model: as first given" in pages.call(content)
    smc.run_filter(pd.Series(y), model, {"mu": 1.0}, seed=1).report(tmp_path / "run.html")
    assert (tmp_path / "run.html").read_text(encoding="utf-8").count("<img") == 1


@pytest.mark.slow
def test_a_long_series_has_a_report_small_enough_to_mail(tmp_path):
    smc.fit(smc.datasets.eurusd(full=True), seed=1).report(tmp_path / "report.html")
    assert (tmp_path / "report.html").stat().st_size < 2_000_000
