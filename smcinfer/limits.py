"""The largest requests that are accepted, so that a slip fails at once and not after an hour."""

import os
from pathlib import Path

from smcinfer.errors import InputError

MOST = {"observations": 20_000_000, "particles": 10_000_000, "draws": 20_000_000, "chains": 10_000}
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def require_within(what: str, count: int) -> None:
    if count > MOST[what]:
        raise InputError(f"{count:,} {what} is past the limit of {MOST[what]:,}.")


def machine_memory() -> float:
    """In bytes; infinite where the system does not say."""
    try:
        total = float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, ValueError, OSError):
        return float("inf")
    try:
        return min(total, int(_CONTAINER_LIMIT.read_text()))
    except (OSError, ValueError):
        return total


def require_memory(what: str, size: float) -> None:
    if size > 1e8 and size > (total := machine_memory()):
        raise InputError(
            f"{what} would need {size / 1e9:,.1f} GB of memory, "
            f"and this machine has {total / 1e9:,.1f} GB."
        )
