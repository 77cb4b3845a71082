"""A value that is computed when it is first asked for."""

from collections.abc import Callable
from copy import copy
from typing import Any


class Deferred:
    """A pickle or a deep copy of it is the value itself."""

    def __init__(self, compute: Callable[[], Any]) -> None:
        self._compute: Callable[[], Any] | None = compute
        self._value = None

    def get(self) -> Any:
        """The value. Whatever was needed to compute it is then let go."""
        if compute := self._compute:
            self._value = compute()
            self._compute = None
        return self._value

    def __reduce__(self) -> tuple[Any, ...]:
        return copy, (self.get(),)
