"""Work started before the step that needs it, so that the second core is busy while Dagster loads and records.

Only pure work is done ahead. The step still takes the result, or its error, and commits it.
"""

import threading
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from typing import Generic, TypeVar

Result = TypeVar("Result")


class Ahead(Generic[Result]):
    """Results by a token that names all that they depend on. Only the latest few are kept, which bounds memory."""

    def __init__(self, kept: int) -> None:
        self._kept = kept
        self._started: dict[Hashable, Future[Result]] = {}

    def start(self, token: Hashable, work: Callable[[], Result]) -> None:
        if token in self._started:
            return
        future = self._started[token] = Future()
        for stale in list(self._started)[: -self._kept]:
            self._started.pop(stale, None)

        def run() -> None:
            try:
                future.set_result(work())
            except BaseException as error:
                future.set_exception(error)

        # A daemon, so that an interrupted command does not wait for it.
        threading.Thread(target=run, daemon=True).start()

    def take(self, token: Hashable, work: Callable[[], Result]) -> Result:
        """What was started under this token; or else the work, done now."""
        future = self._started.pop(token, None)
        return future.result() if future else work()
