"""The Dagster instance that the command line and the UI share."""

import hashlib
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from fivestar_pipeline.errors import FivestarError, way_out
from fivestar_pipeline.settings import Settings
from fivestar_pipeline.store.files import LocalFiles

_LOCAL, _CLUSTER = (Path(__file__).with_name(name) for name in ("dagster.yaml", "cluster.yaml"))
# What earlier releases copied, by the start of its SHA-256. A copy that nobody has edited is still ours to replace.
_RELEASED = {"b781859ef2a0": _LOCAL, "2298ce721da8": _LOCAL, "43033b966083": _CLUSTER, "df5491d3fe35": _CLUSTER}
_SHARED_DATABASES = ("history/*.db", "history/runs/index.db", "schedules/*.db")


class InstanceError(FivestarError):
    """Dagster's own records cannot be read or written."""


def home_of(settings: Settings) -> Path:
    """DAGSTER_HOME when it is set, and else a folder in the store."""
    return Path(os.environ.get("DAGSTER_HOME") or settings.store_dir / "dagster").absolute()


def instance_home(settings: Settings) -> Path:
    """That folder, which is given the packaged configuration unless it has one of the operator's."""
    config = (home := home_of(settings)) / _LOCAL.name
    if config.exists():
        packaged = None if config.is_symlink() else _RELEASED.get(hashlib.sha256(config.read_bytes()).hexdigest()[:12])
    else:
        packaged = _CLUSTER if settings.text("POSTGRES_URL") else _LOCAL
    if packaged:
        LocalFiles(home).write(config.name, packaged.read_bytes())
    return home


def damage_in(home: Path, with_each_run: bool = True) -> str | None:
    """A message on its SQLite databases, if any is damaged."""
    patterns = (*_SHARED_DATABASES, *["history/runs/*.db"] * with_each_run)
    paths = dict.fromkeys(path for pattern in patterns for path in sorted(home.glob(pattern)))
    damaged = next(filter(_is_damaged, paths), None)
    return f"Dagster's database {damaged} is damaged. {_start_afresh(home)}" if damaged else None


@contextmanager
def using_instance(settings: Settings) -> Iterator[None]:
    """Dagster passes on the errors of several libraries, so the cause is looked for and not read from their types."""
    try:
        yield
    except FivestarError:
        raise
    except Exception as error:
        home, cause = home_of(settings), str(error).partition("\n")[0] or type(error).__name__
        advice = way_out(error) or f" Check that the disk has room. If it has: {_start_afresh(home)}"
        unknown = f"Dagster cannot keep its records in {home}: {cause}. What was stored is intact.{advice}"
        raise InstanceError(damage_in(home) or unknown) from error


def _start_afresh(home: Path) -> str:
    return (
        f"Stop `fivestar ui`, move the folders history and schedules out of {home}, and run the command again. "
        "Only the list of past runs is lost: the tables are not kept there."
    )


def _is_damaged(path: Path) -> bool:
    try:
        with closing(sqlite3.connect(f"{path.as_uri()}?mode=rw", uri=True)) as database:
            return database.execute("PRAGMA quick_check(1)").fetchone() != ("ok",)
    except sqlite3.DatabaseError as error:
        # One that is busy, or on a full disk, is not damaged.
        return not isinstance(error, sqlite3.OperationalError)
