"""A lock on S3 that dies with its process: an object that its holder keeps rewriting, by conditional writes.

No clocks are compared. One who waits takes the lease once it has seen the object stand still for the holder's term.
"""

import json
import threading
import time
import uuid
from contextlib import suppress

from fivestar_pipeline.store.bucket import Bucket, Outrun

_FREE = b"{}"
_RENEWALS_PER_TERM = 4
_POLL_SECONDS = 0.5


class Lease:
    def __init__(self, bucket: Bucket, key: str, term_seconds: float) -> None:
        self._bucket, self._key, self._term_seconds = bucket, key, term_seconds
        self._holder = uuid.uuid4().hex
        self._etag: str | None = None
        self._renewing = threading.Lock()
        self._ended = threading.Event()
        self._heartbeat = threading.Thread(target=self._keep, daemon=True)

    def __enter__(self) -> "Lease":
        self._acquire()
        self._heartbeat.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        self._heartbeat.join()
        # One that cannot be given back runs out.
        with suppress(OSError):
            self._bucket.swap(self._key, _FREE, self._etag)

    def renew(self) -> None:
        """Raises Outrun when another has taken it, as happens to a process that was paused for a whole term."""
        with self._renewing:
            # After a renewal whose answer was lost, the ETag that is remembered is out of date.
            record, etag = self._read()
            if record.get("holder") != self._holder:
                raise Outrun("this run was silent for so long that another took its turn")
            self._etag = self._bucket.swap(self._key, self._claim(), etag)

    def _acquire(self) -> None:
        watched, since = None, time.monotonic()
        while True:
            record, etag = self._read()
            if etag != watched:
                watched, since = etag, time.monotonic()
            if not record or time.monotonic() - since > record["term_seconds"]:
                with suppress(Outrun):
                    self._etag = self._bucket.swap(self._key, self._claim(), etag)
                    return
            time.sleep(_POLL_SECONDS)

    def _keep(self) -> None:
        while not self._ended.wait(self._term_seconds / _RENEWALS_PER_TERM):
            # An outage may pass, and a lease that was lost is found out before the commit.
            with suppress(OSError):
                self.renew()

    def _claim(self) -> bytes:
        """Never the same twice, so that the ETag changes."""
        claim = {"holder": self._holder, "term_seconds": self._term_seconds, "beat": uuid.uuid4().hex}
        return json.dumps(claim).encode()

    def _read(self) -> tuple[dict, str | None]:
        """The claim, which is empty when the lease is free or damaged, and its ETag."""
        try:
            content, etag = self._bucket.get(self._key)
        except FileNotFoundError:
            return {}, None
        try:
            record = json.loads(content)
            return {"holder": record["holder"], "term_seconds": float(record["term_seconds"])}, etag
        except (ValueError, KeyError, TypeError):
            return {}, etag
