"""Progress bars on standard error: a command's own, and one for any task that lasts."""

import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from rich.console import Console, RenderableType
from rich.progress import Progress, TimeElapsedColumn

from jpc_env.core.progress import Task

DELAY = 2.0  # seconds for which a task goes unshown
POLL = 0.1  # seconds between looks at a task

_console = Console(stderr=True)  # rich draws nested bars together if they share it


class _Bar(Progress):
    """The bar of one task, at which rich looks whenever it draws. It is hidden at first."""

    def __init__(self, task: Task, delay: float, transient: bool) -> None:
        self._task = task
        self._delay = delay
        super().__init__(
            *Progress.get_default_columns(),
            TimeElapsedColumn(),
            console=_console,
            refresh_per_second=1 / POLL,
            transient=transient,
            redirect_stdout=False,
            disable=transient and not _console.is_terminal,
        )
        self.add_task(task.label, total=None)

    def get_renderables(self) -> Iterable[RenderableType]:
        for row in self.tasks:
            self.update(row.id, completed=self._task.done, total=self._task.total)
            if (row.elapsed or 0) >= self._delay:
                yield from super().get_renderables()


@contextmanager
def bar(label: str, transient: bool = False) -> Iterator[Callable[..., Any]]:
    """Gives a function of (done, total) that moves a bar. A `transient` one leaves no trace."""
    task = Task(label)
    with _Bar(task, 0, transient):
        yield lambda done, total: vars(task).update(done=done, total=total)


@contextmanager
def when_slow(task: Task) -> Iterator[None]:
    """The watcher of every command: a bar after `DELAY`, or one line if there is no terminal."""
    if _console.is_terminal:
        with _Bar(task, DELAY, transient=True):
            yield
        return
    note = f"note: {task.label.lower()}, which takes a while.\n"
    timer = threading.Timer(DELAY, sys.stderr.write, [note])
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()
