"""Lets `jpc bench` draw a bar for a task that lasts in one of its worker processes."""

import threading
from collections.abc import Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from multiprocessing.context import BaseContext
from typing import Any

from jpc_cli.output import bars
from jpc_env.core.progress import Task

_LABEL_BYTES = 100


class SlowTask:
    """A worker's task, in memory that it shares with its parent. No label means no task."""

    def __init__(self, context: BaseContext) -> None:
        self._label: Any = context.RawArray("c", _LABEL_BYTES)
        self._counts = context.RawArray("d", 2)

    @contextmanager
    def publish(self, task: Task) -> Iterator[None]:
        """The worker's watcher."""

        ended = threading.Event()

        def write() -> None:
            pause = bars.DELAY
            while not ended.wait(pause):
                self._counts[:] = [task.done, task.total or 0]
                self._label.value = task.label.encode()[: _LABEL_BYTES - 1]
                pause = bars.POLL

        writer = threading.Thread(target=write, daemon=True)
        writer.start()
        try:
            yield
        finally:
            ended.set()
            writer.join()
            self._label.value = b""

    def wait_for(self, job: Future[Any]) -> Any:
        """In the parent: the job's result, with a bar meanwhile whenever there is a task."""

        def is_running() -> bool:
            return not wait([job], bars.POLL).done

        while is_running():
            if label := self._label.value:
                with bars.bar(label.decode(errors="ignore"), transient=True) as move:
                    while self._label.value == label and is_running():
                        move(self._counts[0], self._counts[1] or None)
        return job.result()
