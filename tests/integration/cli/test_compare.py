import pandas as pd

from tests.helpers import allow

pytestmark = [allow.short_series, allow.short_chains]
QUICK = "--end 2015-02 --draws 100 --warmup 50 --seed 1"


def test_compare_has_a_row_per_filter_and_count(run, tmp_path):
    status, out, _ = run(f"compare eurusd {QUICK} --particles 16,32 --trials 2 --out results")
    assert status == 0
    assert "shift" in out
    rows = pd.read_csv("results/comparison.csv")["estimator"].tolist()
    assert rows == ["BPF(16)", "NuPF(16)", "BPF(32)", "NuPF(32)"]
    assert (tmp_path / "results" / "comparison.png").stat().st_size > 10_000


@allow.noisy_likelihood
def test_compare_ranks_models(run):
    status, out, _ = run("compare eurusd --end 2015-02 --models sv,sv-t --draws 300 --warmup 100")
    assert status == 0
    assert all(word in out for word in ("log_evidence", "sv-t", "The data favour"))
