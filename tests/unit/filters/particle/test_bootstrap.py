import pytest

import smcinfer as smc


@pytest.mark.parametrize(
    "settings", [{"particles": 0}, {"particles": 2.5}, {"resampling": "x"}, {"ess_threshold": 2}]
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(smc.InputError, match=next(iter(settings))):
        smc.BPF(**settings)


def test_heavy_tails_are_sorted_too():
    """Wild states crowd the sort's buckets; with flat weights, resampling keeps each quantile."""
    model = smc.Model(
        initial=lambda noise: noise**15, move=lambda x: x, log_density=lambda x, t: -abs(x) * t
    )
    found, exact = (
        smc.likelihood([1.0, 2.0], model, smc.BPF(20_000, **s))(seed=1)
        for s in ({"resampling": "continuous"}, {})
    )
    assert found == pytest.approx(exact, abs=1e-3)
