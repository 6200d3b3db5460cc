"""Makes Dagster's default SQLite event log quick for a run from the command line.

Dagster builds an engine and opens the database for every event, which compiles each statement anew and syncs each
write. For the hundred events of a month that takes longer than rating it. The files on disk stay as Dagster makes them.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import dagster as dg
import sqlalchemy
from dagster._core.storage.event_log import SqliteEventLogStorage
from dagster._core.storage.sqlite import SQLITE_BUSY_TIMEOUT_SECONDS


@contextmanager
def kept_connections(instance: dg.DagsterInstance) -> Iterator[None]:
    """Any other storage is left alone. The UI sees a run's own log when this ends."""
    storage = instance.event_log_storage
    if type(storage) is not SqliteEventLogStorage:
        yield
        return
    engines: dict[str, sqlalchemy.Engine] = {}
    lock = threading.Lock()

    with ExitStack() as stack:

        @contextmanager
        def connect(shard: str) -> Iterator[sqlalchemy.Connection]:
            with lock:
                if shard not in engines:
                    engines[shard] = _engine(storage.conn_string_for_shard(shard))
                    stack.callback(engines[shard].dispose)
                    storage._initdb(engines[shard])
                with engines[shard].begin() as connection:
                    yield connection

        vars(storage)["_connect"] = connect
        stack.callback(vars(storage).pop, "_connect")
        yield


def _engine(address: str) -> sqlalchemy.Engine:
    engine = sqlalchemy.create_engine(address, connect_args={"timeout": SQLITE_BUSY_TIMEOUT_SECONDS})
    # Dagster's databases use a write-ahead log, in which a power cut then costs the last events and corrupts nothing.
    sqlalchemy.event.listen(engine, "connect", lambda connection, _: connection.execute("PRAGMA synchronous=NORMAL"))
    return engine
