import os

import pytest

import smcinfer as smc
from smcinfer import limits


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


@pytest.mark.parametrize(
    "files",
    [
        {"own": "0::/job/step", "job/memory.max": "300000000", "job/step/memory.max": "max"}
        | {"job/step/cpu.max": "50000 100000", "cpu.max": "max 100000"},
        {
            "own": "4:memory:/job\n3:cpu,cpuacct:/job",
            "memory/job/memory.limit_in_bytes": "300000000",
        }
        | {"cpu/job/cpu.cfs_quota_us": "100000", "cpu/job/cpu.cfs_period_us": "100000"}
        | {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"},
    ],
    ids=["version 2", "version 1"],
)
def test_a_containers_limits_are_kept_to(files, tmp_path, monkeypatch):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(limits, "_CGROUPS", tmp_path)
    monkeypatch.setattr(limits, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert (limits.machine_memory(), limits.usable_cores()) == (3e8, 1)


def test_ulimit_is_kept_to(monkeypatch):
    resource = pytest.importorskip("resource")
    monkeypatch.setattr(
        resource, "getrlimit", lambda of: (2e8 if of == resource.RLIMIT_AS else -1, -1)
    )
    with pytest.raises(smc.InputError, match=r"0\.3 GB of memory, and this machine has 0\.2"):
        limits.require_memory("It", 3e8)
