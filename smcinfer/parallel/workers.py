"""Threads or an executor for the chains, and their progress bar. The filters release the GIL."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
from functools import partial
from importlib.util import find_spec
from typing import Any, Self, TypeAlias, TypeVar

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from smcinfer.errors import require_count
from smcinfer.filters.estimator import Evaluator
from smcinfer.limits import usable_cores
from smcinfer.parallel.executors import ExecutorLike, checked_executor, outcome, submitted
from smcinfer.parallel.parcels import Parcel

T = TypeVar("T")
Tick: TypeAlias = Callable[[int], None]
_REFRESH_SECONDS = 0.2
_TASKS_FOR_AN_EXECUTOR = 16
_UNSEEN = Console(quiet=True)  # one for all, as each holds a `threading.local`; see `PerThread`


def thread_count(evaluator: Evaluator, values: dict[str, float], workers: int | None = None) -> int:
    """By default one per core, but code that runs as Python may be unsafe to share.

    It compiles the model first, at these parameter values.
    """
    shareable = evaluator.is_shareable(values)
    if workers is not None:
        return require_count("workers", workers)
    if not shareable:
        return 1
    return usable_cores()


def _can_animate(console: Console) -> bool:
    """In a notebook without ipywidgets, rich would print a warning at every refresh."""
    return find_spec("ipywidgets") is not None if console.is_jupyter else console.is_terminal


def _unwatched(function: Callable[[Any, Any, Tick], T], shared: Any, item: Any) -> T:
    """A task on an executor tells nobody of its progress."""
    return function(shared, item, lambda units: None)


class Workers:
    """A context in which tasks run. An error in one, or Ctrl-C, stops the others promptly."""

    def __init__(
        self,
        count: int,
        total: int,
        progress: bool,
        title: str = "",
        executor: ExecutorLike | None = None,
    ) -> None:
        self.executor = checked_executor(executor)
        self._last_sent: tuple[Any, Parcel] | None = None
        self._pool = ThreadPoolExecutor(count, thread_name_prefix="smcinfer")
        self.count, self._next_refresh = count, 0.0
        # The parts into which to divide work. An executor's size is not known.
        self.tasks = count if self.executor is None else _TASKS_FOR_AN_EXECUTOR
        self._stopping = threading.Event()
        self._title, self._finished = title, 0
        console = Console(stderr=True) if progress else _UNSEEN
        self._bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TimeRemainingColumn(),
            TextColumn("left"),
            console=console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            disable=not (progress and _can_animate(console)),
        )
        self._task = self._bar.add_task(title, total=total)

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        if not self._bar.disable:
            self._bar.stop()

    def stop(self) -> None:
        self._stopping.set()
        self._pool.shutdown(cancel_futures=True)

    def check(self) -> None:
        if self._stopping.is_set():
            raise CancelledError

    def add_total(self, units: int) -> None:
        """There is more work than was thought."""
        self._bar.update(self._task, total=(self._bar.tasks[0].total or 0) + units)

    def add_done(self, units: int) -> None:
        self._finished += units
        if time.monotonic() > self._next_refresh:
            self._next_refresh = time.monotonic() + _REFRESH_SECONDS
            self._bar.update(self._task, completed=self._finished, refresh=True)

    def share(self, function: Callable[[int, int], None]) -> None:
        """For brief work: run `function(share, shares)` once per thread, this one included."""
        others = [self._pool.submit(function, k, self.count) for k in range(1, self.count)]
        function(0, self.count)
        for future in others:
            future.result()

    def send(
        self, function: Callable[[Any, Any], T], shared: Any, items: Sequence[Any], units: int = 0
    ) -> list[T]:
        """`function(shared, item)` on the executor. Each item is so many units of work."""
        assert self.executor is not None
        if self._last_sent is None or self._last_sent[0] is not shared:
            self._last_sent = shared, Parcel(shared)
        results: dict[int, T] = {}
        with submitted(self.executor, function, self._last_sent[1], items) as ended:
            for number, future in ended:
                results[number] = outcome(future)
                self.add_done(units)
        return [results[number] for number in range(len(items))]

    def run(
        self, function: Callable[[Any, Any, Tick], T], shared: Any, items: Sequence[Any], units: int
    ) -> list[T]:
        """`function(shared, item, tick)` wherever work goes, for so many units of it in all."""
        if self.executor is None:
            return self.map(lambda k, tick: function(shared, items[k], tick), len(items))
        return self.send(partial(_unwatched, function), shared, items, units // len(items))

    def map_brief(
        self, function: Callable[[Any, Any], T], shared: Any, items: Sequence[Any]
    ) -> list[T]:
        """The same for brief work, on threads if there is no executor."""
        if self.executor is not None:
            return self.send(function, shared, items)
        results: list[Any] = [None] * len(items)

        def run(share: int, shares: int) -> None:
            results[share::shares] = [function(shared, item) for item in items[share::shares]]

        self.share(run)
        return results

    def announce(self, stage: str) -> None:
        self._bar.update(self._task, description=f"{self._title} {stage}".strip(), refresh=True)

    def map_each(self, function: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
        """Each item is one unit of work."""

        def run(number: int, tick: Callable[[int], None]) -> T:
            result = function(items[number])
            tick(1)
            return result

        return self.map(run, len(items))

    def map(self, function: Callable[[int, Callable[[int], None]], T], count: int) -> list[T]:
        """Run `function(number, tick)` for each number. It tells `tick` the units of work done."""
        ticks = [0] * count

        def tick(number: int, units: int = 1) -> None:
            ticks[number] += units
            self.check()

        futures = [self._pool.submit(function, k, partial(tick, k)) for k in range(count)]
        while True:
            done, pending = wait(futures, _REFRESH_SECONDS, FIRST_EXCEPTION)
            for future in done:
                future.result()
            self._bar.update(self._task, completed=self._finished + sum(ticks), refresh=True)
            if not pending:
                self._finished += sum(ticks)
                return [future.result() for future in futures]
