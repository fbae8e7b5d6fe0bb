"""`--scheduler`: a connection to the user's Dask cluster, checked before any work is sent."""

import logging
import sys
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from smcinfer.errors import InputError, require_count, require_extra
from smcinfer.version import __version__

_CONNECT_SECONDS = 10


@contextmanager
def cluster(address: str | None, workers: int | None) -> Iterator[dict[str, Any]]:
    """The `executor` and `workers` arguments of a method. "local" starts processes here."""
    if address is None:
        yield {"workers": workers}
        return
    require_extra("dask", "distributed")
    from distributed import KilledWorker

    with _connect(address, workers) as client:
        _check_workers(client, address)
        try:
            yield {"executor": client, "workers": None if address == "local" else workers}
        except KilledWorker:
            raise InputError(
                "A task killed every Dask worker that tried it: look at their logs and memory."
            ) from None
        except (CancelledError, ConnectionError):
            raise InputError(f"The connection to the Dask scheduler {address} was lost.") from None


def _connect(address: str, workers: int | None) -> Any:
    from dask import config
    from distributed import Client

    if address == "local":
        count = None if workers is None else require_count("workers", workers)
        # Nobody sees the profile, and taking it can deadlock Python 3.11; see `PerThread`.
        with config.set({"distributed.worker.profile.enabled": False}):
            return Client(
                n_workers=count,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # or it takes port 8787
                set_as_default=False,
                silence_logs=logging.ERROR,
            )
    try:
        with config.set({"distributed.comm.timeouts.connect": _CONNECT_SECONDS}):
            return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}): "
            "give an address such as tcp://host:8786, or local."
        ) from None


def _check_workers(client: Any, address: str) -> None:
    if not client.nthreads():
        print(f"Waiting for a worker to join {address}", file=sys.stderr)
        client.wait_for_workers(1)

    def installed() -> str | None:  # nested, so that it travels by value and needs no smcinfer
        try:
            import smcinfer
        except ImportError:
            return None
        return smcinfer.__version__

    for worker, version in client.run(installed).items():
        if version != __version__:
            found = f"smcinfer {version}" if version else "no smcinfer"
            raise InputError(f"The worker {worker} has {found}: install {__version__} there.")
