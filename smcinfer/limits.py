"""The largest requests that are accepted, so that a slip fails at once and not after an hour."""

import ctypes
import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from smcinfer.errors import InputError

MOST = {"observations": 20_000_000, "particles": 10_000_000, "draws": 20_000_000, "chains": 10_000}
_CGROUPS, _OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
_ALWAYS_UNPACKED, _MOST_EXPANSION = 50_000_000, 100


def require_within(what: str, count: int) -> None:
    if count > MOST[what]:
        raise InputError(f"{count:,} {what} is past the limit of {MOST[what]:,}.")


def _cgroup_settings(controller: str, *files: str) -> Iterator[list[float]]:
    """The numbers in these files, for each control group that holds this process and sets them."""
    groups = {Path()}
    with suppress(OSError, ValueError):
        for line in _OWN_CGROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controller in controllers.split(",") or not controllers:
                own = Path(path.lstrip("/"))
                groups |= {own, *own.parents}
    for root in (_CGROUPS, _CGROUPS / controller):  # versions 2 and 1
        for group in groups:
            with suppress(OSError, ValueError):  # "max" and -1 mean no limit
                text = " ".join((root / group / name).read_text() for name in files)
                numbers = [float(word) for word in text.split()]
                if min(numbers) > 0:
                    yield numbers


def _physical_memory() -> float:
    if sys.platform == "win32":
        # MEMORYSTATUSEX begins with its own length, and its second word is the total.
        status = (ctypes.c_uint64 * 8)(64)
        return status[1] if ctypes.windll.kernel32.GlobalMemoryStatusEx(status) else math.inf
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return math.inf


def machine_memory() -> float:
    """The bytes that this process may use: the least of the machine's, a container's and ulimit."""
    limits = [_physical_memory()]
    for name in ("memory.max", "memory.limit_in_bytes"):
        limits += [numbers[0] for numbers in _cgroup_settings("memory", name)]
    with suppress(ImportError):  # Windows has no such limits
        import resource

        limits += [resource.getrlimit(of)[0] for of in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return float(min((limit for limit in limits if limit > 0), default=math.inf))


def usable_cores() -> int:
    """Those that this process may run on, or as many as its container's quota pays for."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quotas = [
        math.ceil(numbers[0] / numbers[-1])
        for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"])
        for numbers in _cgroup_settings("cpu", *files)
    ]
    return min([cores or 1, *quotas])


def require_memory(what: str, size: float) -> None:
    if size > 1e8 and size > (total := machine_memory()):
        raise InputError(
            f"{what} would need {size / 1e9:,.1f} GB of memory, "
            f"and this machine has {total / 1e9:,.1f} GB."
        )


def most_unpacked(packed: int) -> int:
    """The bytes that a file of this size may expand to. Real data shrink by 3 to 20 times."""
    return max(_ALWAYS_UNPACKED, _MOST_EXPANSION * packed)
