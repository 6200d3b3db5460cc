"""Ends the process promptly after Ctrl-C, whatever it is in the middle of. The store is made to survive a kill."""

import atexit
import os
import signal
import sys
import threading
import time
from contextlib import suppress

INTERRUPTED = 130
_TO_TIDY_UP_SECONDS = 1


class Interruption:
    def __init__(self) -> None:
        self._has_come = threading.Event()

    def say(self) -> None:
        if not self._has_come.is_set():
            self._has_come.set()
            print("Interrupted. What was stored is intact; run the command again to finish.", file=sys.stderr)

    def watch(self) -> None:
        """Python raises Ctrl-C only between calls, a library may swallow it, and threads are waited for at exit."""
        heard, told = os.pipe()
        os.set_blocking(told, False)
        signal.set_wakeup_fd(told)
        threading.Thread(target=self._wait, args=(heard,), daemon=True).start()
        # It runs after the temporary files are removed, and before threads at work can crash Python's shutdown.
        atexit.register(lambda: self._end() if self._has_come.is_set() else None)

    def _wait(self, heard: int) -> None:
        while signal.SIGINT not in os.read(heard, 64):
            pass
        time.sleep(_TO_TIDY_UP_SECONDS)
        self._end()

    def _end(self) -> None:
        with suppress(OSError, ValueError):
            self.say()
            sys.stdout.flush()
        os._exit(INTERRUPTED)
