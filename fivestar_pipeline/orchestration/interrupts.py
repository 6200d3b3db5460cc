"""Lets Ctrl-C stop a command. Dagster takes it for the failure of a step, and would retry that or go on."""

import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def interruptible() -> Iterator[None]:
    """Ends in KeyboardInterrupt if one came. Dagster swaps the signal's handler, but the wake-up socket still hears."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    heard, teller = socket.socketpair()
    with heard, teller:
        heard.setblocking(False)
        teller.setblocking(False)
        previous = signal.set_wakeup_fd(teller.fileno(), warn_on_full_buffer=False)
        try:
            yield
        finally:
            signal.set_wakeup_fd(previous)
            with suppress(BlockingIOError):
                if signal.SIGINT in heard.recv(4096):
                    raise KeyboardInterrupt
