"""Progress on a terminal. A pipe, a notebook and a quick command get none.

``with progress("Days", total) as advance:`` adds a bar to those of the library's own tasks.
"""

import math
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from time import monotonic
from typing import Any

from goceframes._work import Task, watched
from goceframes._work import task as progress

__all__ = ["erase_for_good", "erased", "progress", "shown"]

QUIET_SECONDS = 2.0
"""How long a command runs, or has printed nothing, before it shows progress."""
_BRIEF_SECONDS = 0.5
"""A task that is younger gets no line, so that short ones do not flicker."""
_FRAME_SECONDS = 0.2


def seconds_left(task: Task, now: float) -> float | None:
    """At the pace so far. None before the first part, and once the estimate is overtaken."""
    if not task.total or not task.done:
        return None
    expected = (task.advanced - task.started) * task.total / task.done
    left = task.started + expected - now
    return left if left > 0 else None


def _clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


def _table(tasks: list[Task], now: float) -> Any:
    from rich.progress_bar import ProgressBar
    from rich.table import Table
    from rich.text import Text

    table = Table.grid(padding=(0, 1))
    for task in tasks:
        total = task.total if task.done else None
        share = f"{min(task.done / total, 1):4.0%}" if total else ""
        left = seconds_left(task, now)
        time = f"{_clock(now - task.started)} so far" if left is None else f"{_clock(left)} left"
        table.add_row(
            Text("".join(filter(str.isprintable, task.label))),
            ProgressBar(total, task.done, width=30),
            share,
            time,
        )
    return table


class _Display:
    """Draws from a thread of its own, so that the clock also runs during a long call."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self._live: Any = None
        self.quiet_since = monotonic()

    def follow(self, tasks: list[Task], finished: threading.Event) -> None:
        whole = Task("Working", None)
        self.quiet_since = whole.started
        with suppress(OSError):  # the terminal may be closed, and the work goes on
            while not finished.wait(_FRAME_SECONDS):
                with self.lock:
                    now = monotonic()
                    if now - self.quiet_since >= QUIET_SECONDS:
                        long = [one for one in tasks[:] if now - one.started >= _BRIEF_SECONDS]
                        self._draw(_table(long or [whole], now))

    def _draw(self, table: Any) -> None:
        from rich.console import Console
        from rich.live import Live

        if self._live is None:
            self._live = Live(
                console=Console(stderr=True),
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._live.start()
            self._live.console.show_cursor()  # or a suspended job leaves the shell without one
        self._live.update(table, refresh=True)

    def erase(self) -> None:
        live, self._live, self.quiet_since = self._live, None, monotonic()
        if live is not None:
            with suppress(OSError):
                live.stop()


_DISPLAY = _Display()


@contextmanager
def erased() -> Iterator[None]:
    """Keep the bars off the terminal while something else is printed."""
    with _DISPLAY.lock:
        _DISPLAY.erase()
        yield


def erase_for_good() -> None:
    """Before the process ends. It does not wait for a thread that stands still while it prints."""
    if _DISPLAY.lock.acquire(timeout=2 * _FRAME_SECONDS):
        _DISPLAY.erase()
        _DISPLAY.quiet_since = math.inf
        _DISPLAY.lock.release()


def _in_notebook() -> bool:
    """A cell's ``!command`` gets a terminal that cannot erase, and the kernel's environment."""
    return "JPY_PARENT_PID" in os.environ or "inline" in os.environ.get("MPLBACKEND", "")


@contextmanager
def shown() -> Iterator[None]:
    """Show the tasks of the block, if standard error is a terminal."""
    if not (sys.stderr and sys.stderr.isatty()) or _in_notebook():
        yield
        return
    finished = threading.Event()
    with watched() as tasks:
        drawing = threading.Thread(target=_DISPLAY.follow, args=(tasks, finished), daemon=True)
        drawing.start()
        try:
            yield
        finally:
            finished.set()
            drawing.join()
            _DISPLAY.erase()
