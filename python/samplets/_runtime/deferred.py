"""A value that is worked out when it is first asked for."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

_T = TypeVar("_T")


class Deferred(Generic[_T]):
    """It then lets go of the work's inputs. Work that is interrupted starts again next time."""

    def __init__(self, work: Callable[[], _T]) -> None:
        self._work, self._lock = work, threading.Lock()

    def __call__(self) -> _T:
        with self._lock:
            value = self._work()
            self._work = lambda: value
        return value
