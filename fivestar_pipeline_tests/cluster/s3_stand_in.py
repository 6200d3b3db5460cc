"""moto's S3 server on loopback, behind a gate at which a test can hold or refuse a request."""

import io
import logging
import re
import threading
from contextlib import contextmanager
from dataclasses import dataclass, field

_DENIED = b"<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>"


@dataclass
class Hold:
    pattern: str
    sender: str | None = None
    """The access key of the request that is held, once there is one."""
    released: threading.Event = field(default_factory=threading.Event)
    delivered: bool = False


def _deny(start_response):
    start_response("403 Forbidden", [("Content-Length", str(len(_DENIED)))])
    return [_DENIED]


class S3StandIn:
    def __init__(self):
        from moto.server import create_backend_app
        from werkzeug.serving import make_server

        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self._moto = create_backend_app("s3")
        # moto tests a condition and then writes, where S3 does both in one step.
        self._one_at_a_time = threading.Lock()
        self.server = make_server("127.0.0.1", 0, self._answer, threaded=True)
        self.url = f"http://127.0.0.1:{self.server.port}"
        self.reset()

    def reset(self):
        self.writes = []
        """(access key, path) of each PUT that was carried out."""
        self.refused = None
        """A pattern of the paths that may not be written."""
        self.ignores_conditions = False
        self._hold = None

    @contextmanager
    def holding(self, pattern):
        """Keeps the first matching PUT waiting. It is then dropped, unless the test has set `delivered`."""
        self._hold = hold = Hold(pattern)
        try:
            yield hold
        finally:
            self._hold = None
            hold.released.set()

    def _answer(self, environ, start_response):
        path, is_write = environ["PATH_INFO"], environ["REQUEST_METHOD"] == "PUT"
        sender = environ.get("HTTP_AUTHORIZATION", "").partition("Credential=")[2].partition("/")[0]
        # Before the lock is taken, since a sender may be paused or killed half-way.
        body = environ["wsgi.input"].read(size_bytes := int(environ.get("CONTENT_LENGTH") or 0))
        if len(body) < size_bytes:
            return _deny(start_response)
        environ = {**environ, "wsgi.input": io.BytesIO(body)}
        with self._one_at_a_time:
            hold = self._hold
            if held := is_write and hold and not hold.sender and re.search(hold.pattern, path):
                hold.sender = sender
        if held:
            hold.released.wait()
        if (held and not hold.delivered) or (is_write and self.refused and re.search(self.refused, path)):
            return _deny(start_response)
        if self.ignores_conditions:
            environ = {name: value for name, value in environ.items() if not name.startswith("HTTP_IF_")}
        with self._one_at_a_time:
            if is_write:
                self.writes.append((sender, path))
            return list(self._moto(environ, start_response))
