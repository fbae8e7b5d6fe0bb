import numpy as np
import pytest

import smcinfer as smc
from smcinfer.report.arviz_bridge import arviz
from tests.helpers.paths import SAVED

pytestmark = pytest.mark.arviz

FILES = ["fit-v1.nc", "fit-v2.nc", "nested-v1.nc"]


def test_arviz_reads_the_draws(small_fit):
    table = arviz().summary(small_fit.to_arviz(), round_to="none")
    np.testing.assert_allclose(table["r_hat"].astype(float), small_fit.summary()["r_hat"])


def test_arviz_opens_the_file(small_fit, tmp_path):
    small_fit.save(tmp_path / "fit.nc")
    opened = arviz().from_netcdf(tmp_path / "fit.nc")
    np.testing.assert_array_equal(opened["posterior"]["mu"], small_fit.posterior["mu"])
    np.testing.assert_array_equal(opened["observed_data"]["y"], small_fit.y)
    small_fit.save(tmp_path / "fit.nc")  # while ArviZ has it open


@pytest.mark.parametrize("name", FILES)
def test_to_arviz_holds_the_draws_and_the_data(name):
    result = smc.load(SAVED / name)
    for converted in (result.to_arviz(), arviz().from_netcdf(SAVED / name)):
        for parameter, draws in result.posterior.items():
            np.testing.assert_array_equal(converted["posterior"][parameter], draws)
        np.testing.assert_array_equal(converted["observed_data"]["y"], result.y)
    means = arviz().summary(result.to_arviz(), kind="stats", round_to="none")["mean"]
    np.testing.assert_allclose(means.astype(float), result.posterior.mean().to_dataarray())


def test_those_files_cover_every_result_that_has_to_arviz():
    public = [getattr(smc, name) for name in smc.__all__]
    convertible = {kind for kind in public if hasattr(kind, "to_arviz")}
    assert {type(smc.load(SAVED / name)) for name in FILES} == convertible
