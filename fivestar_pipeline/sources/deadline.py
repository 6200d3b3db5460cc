"""Asking a source in the background: under one deadline for all its requests, or one step ahead of other work."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextvars import ContextVar
from functools import partial
from typing import TypeVar

from fivestar_pipeline.errors import FivestarError

Result = TypeVar("Result")

# Work that heeds the deadline needs a moment after it to hand over what it has.
_GRACE_SECONDS = 2
_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)


class OutOfTime(FivestarError):
    def __init__(self) -> None:
        super().__init__("The source was too slow this time. The sensor's next look goes on from here.")


def has_deadline() -> bool:
    return _deadline.get() < math.inf


def seconds_left(after_seconds: float = 0) -> float:
    """What would be left after a wait of this long. It raises when that is nothing."""
    if (left := _deadline.get() - time.monotonic() - after_seconds) <= 0:
        raise OutOfTime
    return left


def within(seconds: float, work: Callable[[], Result]) -> Result:
    """Work that does not end by itself, such as a reply that trickles or a slow disk, is left behind."""

    def bounded() -> Result:
        _deadline.set(time.monotonic() + seconds)
        return work()

    outcome = in_background(bounded)
    if not wait([outcome], seconds + _GRACE_SECONDS).done:
        raise OutOfTime
    return outcome.result()


def one_ahead(keys: Sequence[str], work: Callable[[str], Result]) -> Iterator[Future[Result]]:
    """Each key's finished work. The next key's is done while the caller is busy with this one."""
    started = (in_background(partial(work, key)) for key in keys)
    coming = next(started, None)
    while coming:
        wait([done := coming])
        coming = next(started, None)
        yield done


def in_background(work: Callable[[], Result]) -> Future[Result]:
    """An executor's threads are waited for at exit, so that Ctrl-C would not end a download."""
    outcome: Future[Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome
