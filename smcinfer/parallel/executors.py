"""Tasks on the user's executor, such as a process pool or a Dask cluster, which schedules them."""

import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, Protocol, TypeAlias

from smcinfer.errors import InputError
from smcinfer.parallel.parcels import Parcel


class DaskClient(Protocol):
    def get_executor(self, **options: Any) -> Executor: ...


ExecutorLike: TypeAlias = Executor | DaskClient


class _Raised(NamedTuple):
    error: Parcel  # its class may be the user's own
    trace: str


def checked_executor(executor: ExecutorLike | None) -> Executor | None:
    if executor is None or isinstance(executor, Executor):
        return executor
    if hasattr(executor, "get_executor"):  # a Dask client
        return executor.get_executor(pure=False)
    raise InputError(
        f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}."
    )


@contextmanager
def submitted(
    executor: Executor, function: Callable[[Any, Any], Any], shared: Parcel, items: Sequence[Any]
) -> Iterator[Iterator[tuple[int, Future[Any]]]]:
    """Runs `function(shared, item)`, and gives each item's number and future as it ends.

    Leaving the context cancels the tasks that remain.
    """
    numbers: dict[Future[Any], int] = {}
    ended: SimpleQueue[Future[Any]] = SimpleQueue()
    try:
        for number, item in enumerate(items):
            future = executor.submit(_run_task, function, shared, item)
            numbers[future] = number
            future.add_done_callback(ended.put)
        yield ((numbers[future], future) for future in (_next_ended(ended) for _ in items))
    finally:
        for future in numbers:
            future.cancel()


def _next_ended(ended: SimpleQueue[Future[Any]]) -> Future[Any]:
    """On Windows, Ctrl-C does not interrupt a wait that has no timeout."""
    while True:
        with suppress(Empty):
            return ended.get(timeout=0.2)


def outcome(future: Future[Any]) -> Any:
    """The task's result, or its exception raised here."""
    result = future.result()
    if isinstance(result, _Raised):
        error = result.error.open()
        error.add_note(f"On the worker:\n{result.trace}")
        raise error
    return result


def _run_task(function: Callable[[Any, Any], Any], shared: Parcel, item: Any) -> Any:
    try:
        return function(shared.kept(), item)
    except Exception as error:
        return _Raised(Parcel(error), "".join(traceback.format_tb(error.__traceback__)))
