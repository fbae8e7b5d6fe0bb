"""Threads for the chains, and their progress bar. The filters release the GIL."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
from functools import partial
from typing import Any, Self, TypeVar

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from smcinfer.models.program import Program

T = TypeVar("T")
_REFRESH_SECONDS = 0.2


def default_threads(program: Program) -> int:
    """One per core; but a model that runs as Python holds the GIL, and may be unsafe to share."""
    if program.interpreted:
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """A context in which tasks run. An error in one, or Ctrl-C, stops the others promptly."""

    def __init__(self, count: int, total: int, progress: bool, title: str = "") -> None:
        self._pool = ThreadPoolExecutor(count, thread_name_prefix="smcinfer")
        self._stopping = threading.Event()
        self._title, self._finished = title, 0
        console = Console(stderr=True)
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
            disable=not (progress and (console.is_terminal or console.is_jupyter)),
        )
        self._task = self._bar.add_task(title, total=total)

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._pool.shutdown(cancel_futures=True)
        if not self._bar.disable:
            self._bar.stop()

    def announce(self, stage: str) -> None:
        self._bar.update(self._task, description=f"{self._title} {stage}".strip(), refresh=True)

    def map_each(self, function: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
        """Each item is one unit of work."""

        def run(number: int, tick: Callable[[], None]) -> T:
            result = function(items[number])
            tick()
            return result

        return self.map(run, len(items))

    def map(self, function: Callable[[int, Callable[[], None]], T], count: int) -> list[T]:
        """Run `function(number, tick)` for each number. It calls `tick` after each unit of work."""
        ticks = [0] * count

        def tick(number: int) -> None:
            ticks[number] += 1
            if self._stopping.is_set():
                raise CancelledError

        futures = [self._pool.submit(function, k, partial(tick, k)) for k in range(count)]
        while True:
            done, pending = wait(futures, _REFRESH_SECONDS, FIRST_EXCEPTION)
            for future in done:
                future.result()
            self._bar.update(self._task, completed=self._finished + sum(ticks), refresh=True)
            if not pending:
                self._finished += sum(ticks)
                return [future.result() for future in futures]
