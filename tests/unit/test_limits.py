import pytest

import smcinfer as smc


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
